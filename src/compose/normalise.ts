import { posix } from 'node:path';
import type { Environment } from './interpolate.ts';
import type { AttributePath, Build, Dependency, Project, Service } from './model.ts';
import { dataOf, type Node } from './node.ts';

export type Resources = Pick<
  Project,
  'services' | 'networks' | 'volumes' | 'secrets' | 'configs' | 'models' | 'extensions'
>;

/** The assembled tree as the model, with what Compose implies: names, the default network and dependencies. */
export function normalise(tree: Node, projectName: string, environment: Environment, dir: string): Resources {
  const written = dataOf(tree) as Partial<Resources>;
  const services = mapValues(written.services, (service) => normaliseService(service, environment, dir));
  const usesDefault = Object.values(services).some((service) => service.networks?.default !== undefined);
  const named = <T extends { name: string; external?: boolean }>(
    section: Record<string, T | null> | undefined,
  ): Record<string, T> =>
    mapValues(
      section,
      (resource, key) =>
        ({ ...resource, name: resource?.name ?? (resource?.external ? key : `${projectName}_${key}`) }) as T,
    );
  return {
    services,
    networks: named({ ...(usesDefault && { default: null }), ...written.networks }),
    volumes: named(written.volumes),
    secrets: named(written.secrets),
    configs: named(written.configs),
    models: written.models ?? {},
    extensions: Object.fromEntries(Object.entries(written).filter(([key]) => key.startsWith('x-'))),
  };
}

export function mapValues<From, To>(
  record: Record<string, From> | undefined,
  change: (value: From, key: string) => To,
): Record<string, To> {
  return Object.fromEntries(Object.entries(record ?? {}).map(([key, value]) => [key, change(value, key)]));
}

function normaliseService(written: Service, environment: Environment, dir: string): Service {
  const service = { ...written };
  if (service.pull_policy === 'if_not_present') service.pull_policy = 'missing';
  if (service.build) service.build = normaliseBuild(service.build, environment, dir);
  if (service.volumes) {
    service.volumes = service.volumes.map((mount) => ({
      ...mount,
      target: posix.normalize(mount.target).replace(/(?<=.)\/$/, ''),
    }));
  }
  if (service.network_mode === undefined && !service.provider && Object.keys(service.networks ?? {}).length === 0) {
    service.networks = { default: null };
  }
  const implied = serviceReferences(service).map(({ name, path }): [string, Dependency] => [
    name,
    { condition: 'service_started', restart: path[0] !== 'volumes_from', required: true },
  ]);
  if (implied.length > 0) service.depends_on = { ...Object.fromEntries(implied.reverse()), ...service.depends_on };
  return service;
}

function normaliseBuild(written: Build, environment: Environment, dir: string): Build {
  const build = { ...written, context: written.context || dir };
  if (build.dockerfile === undefined && build.dockerfile_inline === undefined) build.dockerfile = 'Dockerfile';
  if (build.args) {
    const args = mapValues(build.args, (value, name) => value ?? environment.get(name) ?? null);
    build.args = Object.fromEntries(Object.entries(args).filter(([, value]) => value !== null));
  }
  return build;
}

/** The other services that a service needs without saying so in `depends_on`, and where it names them. */
export function serviceReferences(service: Service): { name: string; path: AttributePath }[] {
  const listed = (key: 'links' | 'volumes_from'): { name: string; path: AttributePath }[] =>
    (service[key] ?? []).flatMap((entry, index) =>
      key === 'volumes_from' && entry.startsWith('container:')
        ? []
        : [{ name: entry.split(':')[0] ?? '', path: [key, index] }],
    );
  const shared = (['network_mode', 'ipc', 'pid', 'uts'] as const).flatMap((key) =>
    service[key]?.startsWith('service:') ? [{ name: service[key].slice('service:'.length), path: [key] }] : [],
  );
  return [...listed('links'), ...shared, ...listed('volumes_from')];
}
