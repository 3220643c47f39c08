import type { Project, Service, WatchRule } from '../compose/model.ts';
import { mapValues } from '../compose/resolve/normalise.ts';
import { suggestRules } from './infer.ts';

/** The project with the rules that `init` would propose. The files that they follow from become its sources. */
export function withProposedRules(project: Project): Project {
  const sources = new Set(project.sources);
  const services = mapValues(project.services, (service, name): Service => {
    const { rules, basis } = suggestRules(project, name);
    for (const file of basis) sources.add(file);
    const watch = rules.map(({ note: _note, ...rule }): WatchRule => ({ ...rule, isProposed: true }));
    return watch.length > 0 ? { ...service, develop: { ...service.develop, watch } } : service;
  });
  return { ...project, services, sources: [...sources] };
}
