import type { Project, Service } from '../../compose/model.ts';

function pick<T>(all: Record<string, T>, names: (string | undefined)[]): (T | undefined)[] {
  return names.map((name) => all[name ?? '']);
}

/** Everything that decides what a service's containers are. Its watch rules do not. */
export function settingsOf(project: Project, name: string): string {
  const service: Service = { ...project.services[name], develop: undefined, declared: undefined };
  const sources = (uses: { source?: string }[] = []): (string | undefined)[] => uses.map(({ source }) => source);
  return JSON.stringify([
    service,
    pick(project.networks, Object.keys(service.networks ?? {})),
    pick(project.volumes, sources(service.volumes?.filter(({ type }) => type === 'volume'))),
    pick(project.secrets, sources(service.secrets)),
    pick(project.configs, sources(service.configs)),
  ]);
}

export interface ReloadPlan {
  changed: string[];
  dropped: string[];
}

/** `applied` has the settings that each service was last deployed with. */
export function planReload(applied: ReadonlyMap<string, string>, project: Project): ReloadPlan {
  return {
    changed: Object.keys(project.services).filter((name) => applied.get(name) !== settingsOf(project, name)),
    dropped: [...applied.keys()].filter((name) => !project.services[name]),
  };
}
