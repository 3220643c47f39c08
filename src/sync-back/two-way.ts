import type { Project } from '../compose/model.ts';
import { syncs } from '../events/actions.ts';

/** `--sync-back`: marks every sync rule as two-way. */
export function withTwoWayRules(project: Project): Project {
  const services = Object.entries(project.services).map(([name, service]) => {
    const watch = service.develop?.watch?.map((rule) => (syncs(rule) ? { ...rule, isTwoWay: true as const } : rule));
    return [name, watch ? { ...service, develop: { ...service.develop, watch } } : service];
  });
  return { ...project, services: Object.fromEntries(services) };
}
