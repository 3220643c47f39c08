import type { Project, Service } from '../compose/model.ts';
import { Failure } from '../events/failure.ts';

const namespaces = ['network_mode', 'ipc', 'pid'] as const;

export const apiSocketConfig = '#apisocket';

export function replicaCount(service: Service): number {
  return service.scale ?? service.deploy?.replicas ?? 1;
}

export function containerName(project: Project, name: string, replica: number): string {
  return project.services[name]?.container_name || `${project.name}-${name}-${replica}`;
}

/** The selected services that this one depends on. */
export function dependenciesOf(project: Project, name: string): string[] {
  return Object.keys(project.services[name]?.depends_on ?? {}).filter((other) => other in project.services);
}

export function dependentsOf(project: Project, name: string): string[] {
  return Object.keys(project.services).filter((other) => project.services[other]?.depends_on?.[name]);
}

/** Whether another service waits for this one to finish. */
export function isJob(project: Project, name: string): boolean {
  return Object.values(project.services).some(
    (other) => other.depends_on?.[name]?.condition === 'service_completed_successfully',
  );
}

/** The services whose network, IPC or process namespace this one joins. */
export function namespaceOwners(service: Service): string[] {
  return namespaces.flatMap((key) => /^service:(.*)/.exec(service[key] ?? '')?.[1] ?? []);
}

/** The services whose containers must exist before this one's can be described. */
export function referencedServices(service: Service): string[] {
  const named = [...(service.volumes_from ?? []), ...(service.links ?? [])].filter((x) => !x.startsWith('container:'));
  return [...namespaceOwners(service), ...named.map((entry) => entry.replace(/:.*/, ''))];
}

/** The service as Compose applies and hashes it: references are container ids, and implied attributes are spelled out. */
export function appliedService(
  project: Project,
  name: string,
  containerOf: (service: string) => string | undefined,
): Service {
  const service = { ...project.services[name] };
  const idOf = (other: string, attribute: string): string => {
    const id = containerOf(other);
    if (id) return id;
    throw new Failure(`services.${name}.${attribute}: "${other}" has no container to share`, {
      place: project.placeOf(['services', name, attribute]),
      hint: `start it first:  devwatch up ${other}`,
    });
  };
  for (const key of namespaces) {
    const owner = /^service:(.*)/.exec(service[key] ?? '')?.[1];
    if (owner) service[key] = `container:${idOf(owner, key)}`;
  }
  service.volumes_from &&= service.volumes_from.map((entry) => {
    const [first = '', second = ''] = entry.split(':');
    return first === 'container' ? second : idOf(first, 'volumes_from');
  });
  if (service.build) service.platform ||= project.environment.DOCKER_DEFAULT_PLATFORM;
  return service.use_api_socket ? withApiSocket(service) : service;
}

function withApiSocket(service: Service): Service {
  const socket = '/var/run/docker.sock';
  const folder = '/run/secrets/docker';
  return {
    ...service,
    volumes: [...(service.volumes ?? []), { type: 'bind', source: socket, target: socket }],
    environment: { DOCKER_CONFIG: folder, ...service.environment },
    configs: [...(service.configs ?? []), { source: apiSocketConfig, target: `${folder}/config.json` }],
  };
}
