import type { Project } from '../compose/model.ts';

/** `--sync-back`: marks every sync rule as two-way. */
export function withTwoWayRules(project: Project): Project {
  const services = Object.entries(project.services).map(([name, service]) => {
    const watch = service.develop?.watch?.map((rule) =>
      rule.action.startsWith('sync') ? { ...rule, isTwoWay: true as const } : rule,
    );
    return [name, watch ? { ...service, develop: { ...service.develop, watch } } : service];
  });
  return { ...project, services: Object.fromEntries(services) };
}
