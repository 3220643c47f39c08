import { Failure } from '../../events/failure.ts';
import type { Project, Service } from '../model.ts';
import { nearMiss } from '../problem.ts';

type Services = Record<string, Service>;

export class UnknownService extends Failure {
  constructor(
    readonly service: string,
    known: string[],
  ) {
    const hint = nearMiss(service, known) ?? `the project has ${known.join(', ')}`;
    super(`no service "${service}"`, { hint, exitCode: 2 });
  }
}

/**
 * The services that the active profiles enable. Naming a service activates its profiles. `borrowed` are those that
 * only a dependency's `profiles` enables.
 */
export function enabledServices(
  all: Services,
  profiles: string[],
  named: string[],
): { enabled: Services; borrowed: string[] } {
  const services = new Map(Object.entries(all));
  const active = new Set(profiles);
  const isEnabled = (service: Service): boolean =>
    !service.profiles?.length || active.has('*') || service.profiles.some((profile) => active.has(profile));

  const wanted = named.map((name) => {
    const service = services.get(name);
    if (service) return service;
    throw new UnknownService(name, [...services.keys()]);
  });
  for (const profile of wanted.filter((service) => !isEnabled(service)).flatMap((service) => service.profiles ?? [])) {
    active.add(profile);
  }

  const dormant = [...services].filter(([, service]) => !isEnabled(service));
  // A dependency's `profiles` may enable services whose own dependencies switch on more.
  for (;;) {
    const enabled = [...services].filter(([, service]) => isEnabled(service));
    const count = active.size;
    for (const dependency of enabled.flatMap(([, service]) => Object.values(service.depends_on ?? {}))) {
      for (const profile of dependency.profiles ?? []) active.add(profile);
    }
    if (active.size > count) continue;
    const borrowed = dormant.filter(([, service]) => isEnabled(service)).map(([name]) => name);
    return { enabled: Object.fromEntries(enabled), borrowed };
  }
}

/** Narrows the enabled services to the named ones and what they depend on. With no names, all stay. */
export function selectServices(
  all: Services,
  enabled: Services,
  named: string[],
): Pick<Project, 'services' | 'disabledServices'> {
  const selected = new Set(named.length > 0 ? named : Object.keys(enabled));
  for (const name of selected) {
    for (const dependency of Object.keys(enabled[name]?.depends_on ?? {})) {
      if (Object.hasOwn(enabled, dependency)) selected.add(dependency);
    }
  }
  const only = <T>(record: Record<string, T>, isSelected: boolean): [string, T][] =>
    Object.entries(record).filter(([name]) => selected.has(name) === isSelected);
  const narrow = (service: Service): Service =>
    named.length > 0 && service.depends_on
      ? { ...service, depends_on: Object.fromEntries(only(service.depends_on, true)) }
      : service;
  return {
    services: Object.fromEntries(only(all, true).map(([name, service]) => [name, narrow(service)])),
    disabledServices: Object.fromEntries(only(all, false)),
  };
}
