import type { Project } from '../compose/model.ts';
import { EngineError } from '../engine/engine.ts';
import { Failure } from '../events/failure.ts';
import { removeReplica } from './containers/lifecycle.ts';
import { removeStepContainers } from './containers/pre-start.ts';
import { label } from './labels.ts';
import { listReplicas, type Replica } from './replica.ts';
import { removeHelpersOf } from './resources/helper-container.ts';
import type { StackScope } from './scope.ts';
import { isAnonymous } from './spec/mounts.ts';
import { together } from './together.ts';

/** Ends containers, each after those that depend on it. */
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

/** Removes the containers of every service in the file but the shared ones, then the networks that they leave free. */
export async function takeDown(scope: StackScope, withVolumes: boolean): Promise<void> {
  const { project } = scope;
  const all = await listReplicas(scope);
  const shared = sharedServices(project);
  const staying = new Set(all.map(({ service }) => service).filter((service) => shared.has(service)));
  const replicas = all.filter(
    ({ service }) => !staying.has(service) && (service in project.services || service in project.disabledServices),
  );
  const withSteps = Object.keys(project.services).filter(
    (name) => project.services[name]?.pre_start && !staying.has(name),
  );
  await together(withSteps, (name) => removeStepContainers(scope, name));
  await inReverseOrder(scope, replicas, (replica) => removeReplica(scope, replica));
  warnOfOrphans(scope, all);
  if (staying.size > 0) {
    scope.warn({
      message: `the services that a dependency's "profiles" brought in were left alone: ${[...staying].sort().join(', ')}`,
      hint: "remove them with  devwatch --profile '*' down",
    });
  }

  await removeNetworks(scope, [...staying]);
  if (withVolumes)
    await removeVolumes(
      scope,
      replicas,
      all.filter(({ service }) => staying.has(service)),
    );
}

async function removeNetworks(scope: StackScope, stayingServices: string[]): Promise<void> {
  const { engine, project } = scope;
  const inUse = stayingServices.flatMap((name) => Object.keys(project.services[name]?.networks ?? {}));
  const kept = Object.entries(project.networks)
    .filter(([key, { external }]) => external || inUse.includes(key))
    .map(([, { name }]) => name);
  const found = await engine.networks.list({ [label.project]: project.name });
  await together(
    found.filter(({ Name }) => !kept.includes(Name)),
    ({ Name }) => removeUnlessUsed(scope, 'network', Name),
  );
}

/** Removes the project's volumes and the anonymous ones of `removed`. Fails if one had to stay for the data in it. */
async function removeVolumes(scope: StackScope, removed: Replica[], left: Replica[]): Promise<void> {
  const { engine, project, hooks } = scope;
  const declared = Object.values(project.volumes).flatMap(({ name, external }) => (external ? [] : name));
  const known = [...declared, ...((await hooks.binds?.undeclaredVolumes(scope)) ?? [])];
  const named = (await engine.volumes.list({ [label.project]: project.name })).filter(({ Name }) =>
    known.includes(Name),
  );
  const anonymous = removed.flatMap(({ mounts }) => mounts.filter(isAnonymous));
  const names = new Set([...named, ...anonymous].map(({ Name = '' }) => Name));
  for (const { Name = '' } of left.flatMap(({ mounts }) => mounts)) names.delete(Name);
  for (const { name, external } of Object.values(project.volumes)) if (external) names.delete(name);

  const kept: string[] = [];
  for (const name of names) if ((await hooks.mayRemoveVolume?.(name)) === false) kept.push(name);
  await together(
    [...names].filter((name) => !kept.includes(name)),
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
  const names = replicas
    .filter(({ service }) => !(service in project.services || service in project.disabledServices))
    .map(({ name }) => name);
  if (names.length === 0) return;
  warn({
    message: `orphan containers, whose services are not in the Compose file, were left alone: ${names.join(', ')}`,
    hint: `remove them with  docker rm -f ${names.join(' ')}`,
  });
}
