import type { Project } from '../compose/model.ts';
import { localHost } from '../host/paths.ts';
import { dockerfilePathOf, hasLocalContext } from '../rules/dockerignore.ts';
import { resolveRules } from '../rules/resolve.ts';
import type { Rule } from '../rules/rule.ts';
import { fileStateOf, Sources } from './reload/sources.ts';

/** A project with its rules resolved. */
export interface Setup {
  project: Project;
  rules: Map<string, Rule[]>;
  /** For each service, a text that changes whenever its rules or their ignore files do. */
  definitions: Map<string, string>;
  sources: Sources;
  /** The real path of each service's Dockerfile. */
  dockerfiles: Map<string, string>;
}

export function setupOf(project: Project): Setup {
  const resolved = Object.keys(project.services).map((name) => ({ name, ...resolveRules(project, name) }));
  const dockerfiles = Object.entries(project.services).flatMap(([name, { build }]) => {
    const file = hasLocalContext(build) && dockerfilePathOf(build);
    return file ? [[name, localHost.realPath(file)] as const] : [];
  });
  return {
    project,
    definitions: new Map(
      resolved.map(({ name, rules, sources }) => {
        const written = project.services[name]?.develop;
        return [name, JSON.stringify([written, rules.map(({ key }) => key), sources, sources.map(fileStateOf)])];
      }),
    ),
    dockerfiles: new Map(dockerfiles),
    rules: new Map(resolved.map(({ name, rules }) => [name, rules])),
    sources: new Sources(
      [...project.sources, ...resolved.flatMap(({ sources }) => sources)],
      resolved.flatMap(({ rules }) => rules.map(({ writtenRoot }) => writtenRoot)),
    ),
  };
}

/** Includes the services of inactive profiles. A service whose rules are invalid gets none, so that it can be removed. */
export function setupForRemoval(project: Project): Setup {
  const all = { ...project, services: { ...project.disabledServices, ...project.services } };
  const rulesOf = (name: string): Rule[] => {
    try {
      return resolveRules(all, name).rules;
    } catch {
      return [];
    }
  };
  const rules = new Map(Object.keys(all.services).map((name) => [name, rulesOf(name)]));
  return { ...setupOf({ ...project, services: {} }), project, rules };
}
