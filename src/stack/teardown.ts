import type { Project } from '../compose/model.ts';
import { EngineError } from '../engine/engine.ts';
import { removeReplica } from './containers/lifecycle.ts';
import { removeStepContainers } from './containers/pre-start.ts';
import { label } from './labels.ts';
import { listReplicas, type Replica } from './replica.ts';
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
  const { engine, project } = scope;
  const ours = { [label.project]: project.name };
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
  await inReverseOrder(scope, replicas, (replica) => removeReplica(scope, replica, withVolumes));
  warnOfOrphans(scope, all);
  if (staying.size > 0) {
    scope.warn({
      message: `the services that a dependency's "profiles" brought in were left alone: ${[...staying].sort().join(', ')}`,
      hint: "remove them with  devwatch --profile '*' down",
    });
  }

  const external = new Set(
    [...Object.values(project.networks), ...Object.values(project.volumes)]
      .filter((x) => x.external)
      .map((x) => x.name),
  );
  const inUse = {
    network: [...staying]
      .flatMap((name) => Object.keys(project.services[name]?.networks ?? {}))
      .map((key) => project.networks[key]?.name),
    volume: all.flatMap(({ service, mounts }) => (staying.has(service) ? mounts.map(({ Name }) => Name) : [])),
  };
  const bound = (withVolumes && (await scope.hooks.binds?.undeclaredVolumes(scope))) || [];
  const declared = new Set([...Object.values(project.volumes).map(({ name }) => name), ...bound]);
  const [networks, volumes] = await Promise.all([
    engine.networks.list(ours),
    withVolumes ? engine.volumes.list(ours) : [],
  ]);
  // The engine leaves an anonymous volume that a recreate handed on, since it was then mounted by name.
  const anonymous = withVolumes ? replicas.flatMap(({ mounts }) => mounts.filter(isAnonymous)) : [];
  const removals = [
    ...networks.map(({ Name }) => ({ resource: 'network' as const, name: Name })),
    ...[...volumes.filter(({ Name }) => declared.has(Name)), ...anonymous].map(({ Name = '' }) => ({
      resource: 'volume' as const,
      name: Name,
    })),
  ].filter(({ resource, name }) => !external.has(name) && !inUse[resource].includes(name));
  await together(removals, async ({ resource, name }) => {
    try {
      await engine[`${resource}s`].remove(name);
      scope.emit({ type: 'stack', resource, name, step: 'removed' });
    } catch (error) {
      if (!(error instanceof EngineError && (error.status === 403 || error.status === 409))) throw error;
      scope.warn({
        message: `the ${resource} ${name} stays, because another container uses it`,
        hint: `see which with  docker ps -a --filter ${resource}=${name}`,
      });
    }
  });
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
