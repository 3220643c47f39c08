import type { Project, Service } from '../model.ts';
import { mapValues } from '../resolve/normalise.ts';
import { encodeJson, encodeYaml } from './encode.ts';
import { printedServiceHash } from './hash.ts';
import { type Format, type Ordered, present } from './present.ts';

/** The project as `docker compose config` prints it. */
export function printProject(project: Project, format: Format): string {
  const services = Object.values(project.services);
  const used = <T>(
    section: Record<string, T>,
    namesIn: (service: Service) => (string | undefined)[],
  ): Record<string, T> => {
    const names = new Set(services.flatMap(namesIn));
    return Object.fromEntries(Object.entries(section).filter(([name]) => names.has(name)));
  };
  const model = {
    name: project.name,
    services: mapValues(project.services, printedService),
    networks: used(project.networks, (service) => Object.keys(service.networks ?? {})),
    volumes: used(project.volumes, (service) =>
      (service.volumes ?? []).map(({ type, source }) => (type === 'volume' ? source : undefined)),
    ),
    secrets: used(project.secrets, (service) =>
      [...(service.secrets ?? []), ...(service.build?.secrets ?? [])].map(({ source }) => source),
    ),
    configs: used(project.configs, (service) => (service.configs ?? []).map(({ source }) => source)),
    models: format === 'yaml' ? used(project.models, (service) => Object.keys(service.models ?? {})) : undefined,
    ...project.extensions,
  };
  const presented = present(model, [], format) as Map<string, Ordered>;
  const text =
    format === 'yaml'
      ? encodeYaml(presented)
      : encodeJson(new Map([...presented].sort(([a], [b]) => (a < b ? -1 : 1))), '');
  // The output is a Compose file again, so it must survive interpolation.
  return `${text.replaceAll('$', '$$$$')}\n`;
}

export function printServiceNames(project: Project): string {
  return Object.keys(project.services)
    .sort()
    .map((name) => `${name}\n`)
    .join('');
}

/** A line for each of the named services, or for all where none is named. */
export function printHashes(project: Project, named: string[]): string {
  const lines = Object.entries(project.services)
    .filter(([name]) => named.length === 0 || named.includes(name))
    .map(([name, service]) => {
      const platform = service.platform || (service.build && project.environment.DOCKER_DEFAULT_PLATFORM);
      return `${name} ${printedServiceHash({ ...service, platform })}\n`;
    });
  return lines.sort().join('');
}

function printedService(service: Service): Service {
  const { build, develop } = service.declared ?? service;
  return { ...service, build, develop, env_file: undefined, label_file: undefined };
}
