import type { Project } from '../compose/model.ts';
import { resolveRules } from '../rules/resolve.ts';
import type { Rule } from '../rules/rule.ts';
import { Sources } from './sources.ts';

/** A project with its rules resolved. */
export interface Setup {
  project: Project;
  rules: Map<string, Rule[]>;
  sources: Sources;
}

export function setupOf(project: Project): Setup {
  const resolved = Object.keys(project.services).map((name) => ({ name, ...resolveRules(project, name) }));
  return {
    project,
    rules: new Map(resolved.map(({ name, rules }) => [name, rules])),
    sources: new Sources(
      [...project.sources, ...resolved.flatMap(({ sources }) => sources)],
      resolved.flatMap(({ rules }) => rules.map(({ writtenRoot }) => writtenRoot)),
    ),
  };
}
