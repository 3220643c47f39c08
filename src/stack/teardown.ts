import { serviceNamed } from '../build/settings.ts';
import type { Project } from '../compose/model.ts';
import { EngineError } from '../engine/engine.ts';
import { Failure } from '../events/failure.ts';
import { removeReplica } from './containers/lifecycle.ts';
import { removeStepContainers } from './containers/pre-start.ts';
import { label } from './labels.ts';
import { listOneOffs, listReplicas, type Replica } from './replica.ts';
import { removeHelpersOf } from './resources/helper-container.ts';
import { volumeKeysOf } from './resources/volumes.ts';
import type { StackScope } from './scope.ts';
import { isAnonymous } from './spec/mounts.ts';
import { together } from './together.ts';

export interface DownOptions {
  volumes: boolean;
  /** Remove only these services, and the networks and volumes that no other service uses. */
  services?: string[];
  /** Also remove one-off containers, and those of services that are no longer in the Compose file. */
  removeOrphans?: boolean;
  /** Seconds to wait for each container to stop, in place of its `stop_grace_period`. */
  timeout?: number;
}

/** Stops or removes containers, each after those that depend on it. */
export async function inReverseOrder(
  scope: StackScope,
  replicas: Replica[],
  end: (replica: Replica) => Promise<void>,
): Promise<void> {
  const { services, disabledServices } = scope.project;
  const dependenciesOf = ({ service, labels }: Replica): string[] => {
    const declared = services[service] ?? disabledServices[service];
    if (declared) return Object.keys(declared.depends_on ?? {});
    return (labels[label.dependsOn] ?? '').split(',').map((entry) => entry.replace(/:.*/, ''));
  };
  const removals = new Map<Replica, Promise<void>>();
  const remove = (replica: Replica): Promise<void> => {
    if (!removals.has(replica)) {
      // Labels from different edits of the file can form a cycle, which this placeholder ends.
      removals.set(replica, Promise.resolve());
      const dependents = replicas.filter((other) => dependenciesOf(other).includes(replica.service));
      const others = Promise.allSettled(dependents.map(remove));
      removals.set(
        replica,
        others.then(() => end(replica)),
      );
    }
    return removals.get(replica) as Promise<void>;
  };
  await together(replicas, remove);
}

/** What `depends_on.<service>.profiles` brought in is shared with other profiles, and so is what it depends on. */
function sharedServices({ services, borrowedServices }: Project): Set<string> {
  const shared = new Set(borrowedServices);
  for (const name of shared) {
    for (const dependency of Object.keys(services[name]?.depends_on ?? {})) shared.add(dependency);
  }
  return shared;
}

function isOrphan({ services, disabledServices }: Project, { service }: Replica): boolean {
  return !Object.hasOwn(services, service) && !Object.hasOwn(disabledServices, service);
}

/** The services that `down` leaves alone: those that were not named or, without names, the shared ones that exist. */
function keptServices(project: Project, replicas: Replica[], named: string[] | undefined): string[] {
  if (!named) return [...sharedServices(project)].filter((name) => replicas.some(({ service }) => service === name));
  return Object.keys({ ...project.services, ...project.disabledServices }).filter((name) => !named.includes(name));
}

/** Removes the project's containers, and then the networks and volumes that they leave unused. */
export async function takeDown(scope: StackScope, options: DownOptions): Promise<void> {
  const { project } = scope;
  const [replicas, oneOffs] = await Promise.all([listReplicas(scope), options.removeOrphans ? listOneOffs(scope) : []]);
  const keptNames = keptServices(project, replicas, options.services);
  const kept = replicas.filter(({ service }) => keptNames.includes(service));
  const removed = [...replicas, ...oneOffs].filter((container) =>
    isOrphan(project, container) ? options.removeOrphans : !keptNames.includes(container.service),
  );
  const withSteps = Object.keys(project.services).filter(
    (name) => project.services[name]?.pre_start && !keptNames.includes(name),
  );
  await together(withSteps, (name) => removeStepContainers(scope, name));
  await removeContainers(scope, removed);
  if (!options.removeOrphans) warnOfOrphans(scope, replicas);
  if (!options.services && keptNames.length > 0) {
    scope.warn({
      message: `the services that a dependency's "profiles" brought in were left alone: ${keptNames.sort().join(', ')}`,
      hint: "remove them with  devwatch --profile '*' down",
    });
  }
  await together(await unusedNetworks(scope, kept), (name) => removeUnlessUsed(scope, 'network', name));
  if (options.volumes)
    await removeVolumes(scope, await unusedVolumes(scope, { removed, kept, keptNames, named: options.services }));
}

/** For `up`: removes the containers of services that left the file, and one-off containers that have exited. */
export async function removeOrphans(scope: StackScope): Promise<void> {
  const { project } = scope;
  const [replicas, oneOffs] = await Promise.all([listReplicas(scope), listOneOffs(scope)]);
  const orphans = [
    ...replicas.filter((replica) => isOrphan(project, replica)),
    ...oneOffs.filter((oneOff) => isOrphan(project, oneOff) || ['exited', 'dead'].includes(oneOff.state)),
  ];
  await removeContainers(scope, orphans);
}

function removeContainers(scope: StackScope, containers: Replica[]): Promise<void> {
  return inReverseOrder(scope, containers, (container) =>
    removeReplica(scope, container).catch((error) => {
      // The container of `run --rm` is removed by its own command as soon as it stops.
      const isBeingRemoved = error instanceof EngineError && error.status === 409;
      if (!isBeingRemoved || container.labels[label.oneOff] === 'False') throw error;
    }),
  );
}

/** A stopped container cannot start again without its networks, so those of every kept container count as used. */
async function unusedNetworks({ engine, project }: StackScope, kept: Replica[]): Promise<string[]> {
  const used = new Set([
    ...Object.values(project.networks).flatMap(({ external, name }) => (external ? [name] : [])),
    ...kept.flatMap(({ networks }) => Object.keys(networks)),
  ]);
  const networks = await engine.networks.list({ [label.project]: project.name });
  return networks.map(({ Name }) => Name).filter((name) => !used.has(name));
}

interface Removal {
  removed: Replica[];
  kept: Replica[];
  keptNames: string[];
  named: string[] | undefined;
}

async function unusedVolumes(scope: StackScope, { removed, kept, keptNames, named }: Removal): Promise<string[]> {
  const { engine, project, hooks } = scope;
  const volumesOf = (services: string[]): (string | undefined)[] =>
    services.flatMap((name) => volumeKeysOf(serviceNamed(project, name))).map((key) => project.volumes[key]?.name);
  const declared = Object.values(project.volumes);
  const wanted = named
    ? volumesOf(named)
    : [...declared.map(({ name }) => name), ...((await hooks.binds?.undeclaredVolumes(scope)) ?? [])];
  const used = new Set([
    ...declared.flatMap(({ external, name }) => (external ? [name] : [])),
    ...volumesOf(keptNames),
    ...kept.flatMap(({ mounts }) => mounts.map(({ Name }) => Name)),
  ]);
  const existing = await engine.volumes.list({ [label.project]: project.name });
  const anonymous = removed.flatMap(({ mounts }) => mounts.filter(isAnonymous));
  const names = [...existing.filter(({ Name }) => wanted.includes(Name)), ...anonymous].map(({ Name = '' }) => Name);
  return [...new Set(names)].filter((name) => !used.has(name));
}

/** Fails if a volume had to stay for the data in it. */
async function removeVolumes(scope: StackScope, names: string[]): Promise<void> {
  const { engine, hooks } = scope;
  const kept: string[] = [];
  for (const name of names) if ((await hooks.mayRemoveVolume?.(name)) === false) kept.push(name);
  await together(
    names.filter((name) => !kept.includes(name)),
    async (name) => {
      await removeHelpersOf(engine, name);
      await removeUnlessUsed(scope, 'volume', name);
    },
  );
  if (kept.length > 0) throw keptVolumes(kept);
}

/** The failure of a `down --volumes` that could not keep a copy of the data in these volumes. */
export function keptVolumes(names: string[]): Failure {
  return new Failure(
    `these volumes were not removed, because no copy of their data could be kept: ${names.join(', ')}`,
    {
      hint: `to remove them with their data, run  docker volume rm ${names.join(' ')}`,
    },
  );
}

async function removeUnlessUsed(scope: StackScope, resource: 'network' | 'volume', name: string): Promise<void> {
  try {
    await scope.engine[`${resource}s`].remove(name);
    scope.emit({ type: 'stack', resource, name, step: 'removed' });
  } catch (error) {
    if (!(error instanceof EngineError && (error.status === 403 || error.status === 409))) throw error;
    scope.warn({
      message: `the ${resource} ${name} stays, because another container uses it`,
      hint: `see which with  docker ps -a --filter ${resource}=${name}`,
    });
  }
}

export function warnOfOrphans({ project, warn }: StackScope, replicas: Replica[]): void {
  if (/^(1|true)$/i.test(project.environment.COMPOSE_IGNORE_ORPHANS ?? '')) return;
  const names = replicas.filter((replica) => isOrphan(project, replica)).map(({ name }) => name);
  if (names.length === 0) return;
  warn({
    message: `orphan containers, whose services are not in the Compose file, were left alone: ${names.join(', ')}`,
    hint: 'remove them with  devwatch up --remove-orphans  or  devwatch down --remove-orphans',
  });
}
