import type { AttributePath, Service } from '../model.ts';
import { childNode, type Node, nearestNode } from '../node.ts';
import { nearMiss, problem } from '../problem.ts';
import { type Resources, serviceReferences } from './normalise.ts';
import { type Fault, watchFaults } from './watch-rules.ts';

/** Refuses a model whose parts contradict each other. As in Compose, disabled services are not looked at. */
export function checkConsistency(resources: Resources, enabled: Record<string, Service>, tree: Node): void {
  const refuse = (parent: AttributePath, faults: Iterable<Fault>): void => {
    for (const [below, message, hint] of faults) {
      const path = [...parent, ...below];
      throw problem(nearestNode(tree, path), path, message, hint);
    }
  };
  for (const [name, service] of Object.entries(enabled)) {
    refuse(['services', name], attributeFaults(service));
    refuse(['services', name], mountFaults(service));
    refuse(['services', name], deployFaults(service));
    refuse(['services', name], resourceFaults(service, resources));
    refuse(['services', name], dependencyFaults(service, resources.services, enabled));
    refuse(['services', name], buildContextFaults(service, resources.services, enabled));
    refuse(['services', name], watchFaults(service));
  }
  refuse([], contentSourceFaults('secrets', resources, tree));
  refuse([], contentSourceFaults('configs', resources, tree));
  refuse([], externalVolumeFaults(resources));
  refuse(['services'], containerNameFaults(enabled));
  refuse(['services'], cycleFaults(enabled));
}

function* attributeFaults(service: Service): Iterable<Fault> {
  const { build, deploy, healthcheck, platform } = service;
  if (!service.image && !build && !service.provider) yield [[], 'has neither "image" nor "build"', 'add one of them'];
  if (build?.dockerfile && build.dockerfile_inline) {
    yield [['build', 'dockerfile_inline'], 'cannot be combined with "dockerfile"', 'keep one of them'];
  }
  if (platform && build?.platforms?.length && !build.platforms.includes(platform)) {
    yield [['build', 'platforms'], `lacks the service's platform`, `add ${platform}`];
  }
  if (service.network_mode && Object.keys(service.networks ?? {}).length > 0) {
    yield [['network_mode'], 'cannot be combined with "networks"', 'keep one of them'];
  }
  if (!['CMD', 'CMD-SHELL', 'NONE'].includes(healthcheck?.test?.[0] ?? 'NONE')) {
    yield [
      ['healthcheck', 'test'],
      'must start with CMD, CMD-SHELL or NONE',
      'put "CMD" first, or write the test as one string',
    ];
  }
  if (service.container_name && (service.scale ?? deploy?.replicas ?? 1) > 1) {
    yield [['container_name'], 'cannot name several replicas', 'remove it, or run one replica'];
  }
}

function* mountFaults(service: Service): Iterable<Fault> {
  for (const [index, mount] of (service.volumes ?? []).entries()) {
    if (mount.type === 'bind' && mount.source === undefined)
      yield [['volumes', index], 'needs "source"', 'add the path on the host'];
  }

  const targets = new Set(service.volumes?.map(({ target }) => target));
  for (const [index, tmpfs] of (service.tmpfs ?? []).entries()) {
    const [target = ''] = tmpfs.split(':');
    if (targets.has(target)) yield [['tmpfs', index], 'has the same target as another mount', 'keep one of them'];
    targets.add(target);
  }
}

/** Several attributes can be written both on the service and under `deploy`. The two must agree. */
function* deployFaults(service: Service): Iterable<Fault> {
  const { deploy } = service;
  const { limits, reservations } = deploy?.resources ?? {};
  const duplicates = [
    ['scale', 'replicas', deploy?.replicas],
    ['cpus', 'resources.limits.cpus', limits?.cpus],
    ['mem_limit', 'resources.limits.memory', limits?.memory],
    ['mem_reservation', 'resources.reservations.memory', reservations?.memory],
    ['pids_limit', 'resources.limits.pids', limits?.pids],
  ] as const;
  for (const [key, deployKey, value] of duplicates) {
    const isSet = key === 'scale' ? service.scale !== undefined : Boolean(Number(service[key]));
    if (isSet && value !== undefined && value !== service[key])
      yield [[key], `differs from deploy.${deployKey}`, 'keep one of them'];
  }
  for (const [index, device] of (reservations?.devices ?? []).entries()) {
    if (device.count !== undefined && device.device_ids) {
      yield [
        ['deploy', 'resources', 'reservations', 'devices', index],
        'has both "count" and "device_ids"',
        'keep one of them',
      ];
    }
  }
}

function* resourceFaults(service: Service, resources: Resources): Iterable<Fault> {
  type Use = [
    section: 'networks' | 'volumes' | 'secrets' | 'configs' | 'models',
    name: string | undefined,
    path: AttributePath,
  ];
  const uses: Use[] = [
    ...Object.keys(service.networks ?? {}).map((name): Use => ['networks', name, ['networks', name]]),
    ...Object.keys(service.models ?? {}).map((name): Use => ['models', name, ['models', name]]),
    ...(service.volumes ?? []).map(
      ({ type, source }, index): Use => [
        'volumes',
        type === 'volume' && source ? source : undefined,
        ['volumes', index],
      ],
    ),
    ...(service.configs ?? []).map(({ source }, index): Use => ['configs', source, ['configs', index]]),
    ...(service.secrets ?? []).map(({ source }, index): Use => ['secrets', source, ['secrets', index]]),
    ...(service.build?.secrets ?? []).map(({ source }, index): Use => ['secrets', source, ['build', 'secrets', index]]),
  ];
  for (const [section, name, path] of uses) {
    if (name === undefined || Object.hasOwn(resources[section], name)) continue;
    const declare = `declare it under the top-level "${section}:"${section === 'volumes' ? ', or start a host path with "./"' : ''}`;
    yield [
      path,
      `the ${section.slice(0, -1)} "${name}" is not declared`,
      nearMiss(name, Object.keys(resources[section])) ?? declare,
    ];
  }
}

/** The fault for a reference to a service that does not exist or is not enabled. */
function missingService(name: string, path: AttributePath, all: Record<string, Service>): Fault {
  if (!Object.hasOwn(all, name)) {
    return [path, `there is no service "${name}"`, nearMiss(name, Object.keys(all)) ?? 'define it, or remove this'];
  }
  const profile = all[name]?.profiles?.[0];
  const optional = path[0] === 'depends_on' ? ', or add  required: false' : '';
  return [path, `the service "${name}" is in a profile that is not active`, `run with --profile ${profile}${optional}`];
}

function* dependencyFaults(
  service: Service,
  all: Record<string, Service>,
  enabled: Record<string, Service>,
): Iterable<Fault> {
  for (const [name, { required }] of Object.entries(service.depends_on ?? {})) {
    if (Object.hasOwn(required ? enabled : all, name)) continue;
    const reference = serviceReferences(service).find((other) => other.name === name);
    yield missingService(name, reference?.path ?? ['depends_on', name], all);
  }
}

function* buildContextFaults(
  service: Service,
  all: Record<string, Service>,
  enabled: Record<string, Service>,
): Iterable<Fault> {
  for (const [key, context] of Object.entries(service.build?.additional_contexts ?? {})) {
    const name = context.match(/^service:(.*)/)?.[1];
    const path = ['build', 'additional_contexts', key];
    if (name === undefined) continue;
    if (!Object.hasOwn(enabled, name)) yield missingService(name, path, all);
    if (!enabled[name]?.build)
      yield [path, `the service "${name}" has no "build"`, 'use docker-image://… for an image'];
  }
}

/** A secret or a config takes its content from exactly one source, unless it is external. */
function* contentSourceFaults(section: 'secrets' | 'configs', resources: Resources, tree: Node): Iterable<Fault> {
  const isSecret = section === 'secrets';
  const kinds = isSecret ? ['file', 'environment'] : ['file', 'environment', 'content'];
  const choices = kinds.map((kind) => `"${kind}"`).join(', ');
  for (const [name, { environment, external }] of Object.entries(resources[section])) {
    const node = nearestNode(tree, [section, name]);
    const given = kinds.filter((kind) => childNode(node, kind));
    const needsSource = isSecret ? !external : external === undefined;
    if (isSecret && environment === '')
      yield [[section, name, 'environment'], 'is empty', 'give the name of a variable'];
    if (given.length > 1) yield [[section, name], `has more than one of ${choices}`, 'keep one of them'];
    if (given.length === 0 && needsSource)
      yield [[section, name], `needs one of ${choices}`, 'add one, or  external: true'];
  }
}

function* externalVolumeFaults(resources: Resources): Iterable<Fault> {
  for (const [name, volume] of Object.entries(resources.volumes)) {
    const extra =
      volume.external && (['driver', 'driver_opts', 'labels'] as const).find((key) => volume[key] !== undefined);
    if (extra)
      yield [['volumes', name, extra], 'cannot be set on an external volume', 'remove it, or remove "external"'];
  }
}

function* containerNameFaults(services: Record<string, Service>): Iterable<Fault> {
  const owners = new Map<string, string>();
  for (const [name, { container_name }] of Object.entries(services)) {
    if (!container_name) continue;
    const owner = owners.get(container_name);
    if (owner) yield [[name, 'container_name'], `is also the name of the service "${owner}"`, 'give each its own'];
    owners.set(container_name, name);
  }
}

function* cycleFaults(services: Record<string, Service>): Iterable<Fault> {
  const dependenciesOf = (name: string): string[] => Object.keys(services[name]?.depends_on ?? {});
  const cleared = new Set<string>();
  for (const start of Object.keys(services)) {
    // A walk with its own stack, since a chain may be as long as the project is large.
    const trail = [{ name: start, next: dependenciesOf(start) }];
    const open = new Set([start]);
    for (let step = trail.at(-1); step; step = trail.at(-1)) {
      const name = step.next.pop();
      if (name === undefined) {
        cleared.add(step.name);
        open.delete(step.name);
        trail.pop();
      } else if (open.has(name)) {
        const cycle = [...[...open].slice([...open].indexOf(name)), name].join(' -> ');
        yield [
          [step.name, 'depends_on', name],
          `services depend on each other in a cycle: ${cycle}`,
          'remove one of these dependencies',
        ];
      } else if (!cleared.has(name)) {
        trail.push({ name, next: dependenciesOf(name) });
        open.add(name);
      }
    }
  }
}
