import { variable } from '../../host/variables.ts';
import { variableContent } from '../combine/defaults.ts';
import type { AttributePath, Build, Dependency, FileObject, Project, Service, Variables } from '../model.ts';
import { dataOf, type Node } from '../node.ts';
import type { Environment } from '../read/interpolate.ts';

export type Resources = Pick<
  Project,
  'services' | 'networks' | 'volumes' | 'secrets' | 'configs' | 'models' | 'extensions'
>;

/** The assembled tree as the model, with what Compose implies: names, the default network and dependencies. */
export function normalise(tree: Node, projectName: string, environment: Environment): Resources {
  const written = dataOf(tree) as Partial<Resources>;
  const services = mapValues(written.services, (service) => normaliseService(service, environment));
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
    secrets: mapValues(named(written.secrets), withContent),
    configs: mapValues(named(written.configs), withContent),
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

function withContent({
  [variableContent]: content,
  ...object
}: FileObject & { [variableContent]?: string }): FileObject {
  return content === undefined ? object : { ...object, content };
}

function normaliseService(written: Service, environment: Environment): Service {
  const service = { ...written };
  if (service.pull_policy === 'if_not_present') service.pull_policy = 'missing';
  if (service.environment) service.environment = inherit(service.environment, environment);
  if (service.build) service.build = normaliseBuild(service.build, environment);
  if (service.deploy && service.scale !== undefined) service.deploy = { replicas: service.scale, ...service.deploy };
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

function normaliseBuild(written: Build, environment: Environment): Build {
  const build = { ...written };
  if (build.dockerfile === undefined && build.dockerfile_inline === undefined) build.dockerfile = 'Dockerfile';
  if (build.args) {
    const args = inherit(build.args, environment);
    build.args = Object.fromEntries(Object.entries(args).filter(([, value]) => value !== null));
  }
  return build;
}

function inherit(variables: Variables, environment: Environment): Variables {
  return mapValues(variables, (value, name) => value ?? variable(environment, name) ?? null);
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
