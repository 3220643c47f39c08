import { posix } from 'node:path';
import { serviceNamed } from '../../build/settings.ts';
import { type ContainerSpec, EngineError, type Exec, type ExecOptions, isLostEngine } from '../../engine/engine.ts';
import type { StackEvent } from '../../events/events.ts';
import { explanationOf, Failure } from '../../events/failure.ts';
import { planSupervisor, supervisorLabel, wantsSupervisor } from '../../supervisor/plan.ts';
import { label } from '../labels.ts';
import { isUp, listReplicas, type Replica } from '../replica.ts';
import { removeVolumes, volumesToRenew } from '../resources/dependency-volumes.ts';
import type { StackScope } from '../scope.ts';
import { namespaceOwners } from '../service.ts';
import type { HeldMount } from '../spec/mounts.ts';
import { archiveOf } from '../spec/service-files.ts';
import { type Blueprint, containerSpec } from '../spec/spec.ts';
import { supervisedSpec } from '../spec/supervised.ts';
import { apiLevelOf } from '../spec/support.ts';
import { together } from '../together.ts';
import { type HookTarget, runHook } from './hooks.ts';
import type { PreStart } from './pre-start.ts';
import { explainRefusal } from './refusal.ts';
import { endProcess } from './stopping.ts';

/** Marks a container that is being replaced. Compose gives the same prefix to the one that replaces it. */
export const replacedNamePrefix = /^[0-9a-f]{12}_/;

export function report({ emit }: StackScope, { service, name }: HookTarget, step: StackEvent['step']): void {
  emit({ type: 'stack', service, resource: 'container', name, step });
}

async function replicaSpec(
  scope: StackScope,
  blueprint: Blueprint,
  replica: number,
  held?: HeldMount[],
): Promise<ContainerSpec> {
  const plan = await planSupervisor(scope, blueprint.name, blueprint.image);
  return supervisedSpec(containerSpec(blueprint, replica, held), plan);
}

export async function createReplica(scope: StackScope, blueprint: Blueprint, replica: number): Promise<HookTarget> {
  const created = await create(scope, blueprint.name, replica, await replicaSpec(scope, blueprint, replica));
  report(scope, created, 'created');
  return created;
}

export async function startReplica(
  scope: StackScope,
  blueprint: Blueprint,
  container: HookTarget,
  preStart: PreStart,
): Promise<void> {
  await prepare(scope, blueprint, container);
  await preStart(container);
  await start(scope, container);
  await runHooks(scope, container, 'post_start');
  report(scope, container, 'started');
}

/** Restarts the process alone where that is wanted and possible, and otherwise the container. */
export async function restartReplica(scope: StackScope, container: Replica): Promise<void> {
  await beforeStop(scope, container);
  if (!(await scope.hooks.supervisor?.restartProcess(container))) await restartContainer(scope, container);
  await runHooks(scope, container, 'post_start');
}

/** Restarts a replica after one of its dependencies. Only a container restart joins a shared namespace anew. */
export async function restartDependent(scope: StackScope, container: Replica): Promise<void> {
  if (namespaceOwners(serviceNamed(scope.project, container.service)).length === 0) {
    return restartReplica(scope, container);
  }
  await beforeStop(scope, container);
  await restartContainer(scope, container);
  await runHooks(scope, container, 'post_start');
}

async function restartContainer(scope: StackScope, container: Replica): Promise<void> {
  await scope.hooks.beforeStart?.(container.service, container.id);
  const began = performance.now();
  await endProcess(scope, container, 'restart').catch(async (error) => {
    throw await explainRefusal(scope, container.service, error);
  });
  scope.hooks.supervisor?.afterContainerRestart(container, performance.now() - began);
  if (container.labels[supervisorLabel.hold]) await scope.hooks.supervisor?.releaseHold(container.id);
}

export async function stopReplica(scope: StackScope, container: Replica): Promise<void> {
  if (!isUp(container)) return;
  await stop(scope, container);
  report(scope, container, 'stopped');
}

async function removeIfProtected({ engine, hooks }: StackScope, { service, id, name }: Replica): Promise<void> {
  if ((await hooks.beforeRemove?.(service, id)) === false && (await engine.containers.inspect(id))) {
    throw new Failure(`the container ${name} stays, because its files could not be kept`, {
      hint: `free some space and try again, or remove it without a copy:  docker rm ${id.slice(0, 12)}`,
    });
  }
  await engine.containers.remove(id, { force: true });
}

export async function removeReplica(scope: StackScope, container: Replica): Promise<void> {
  await stopReplica(scope, container);
  await scope.hooks.binds?.afterStop(scope, container);
  await removeIfProtected(scope, container);
  report(scope, container, 'removed');
}

function isBoundAt({ service }: Blueprint, target: string): boolean {
  return (service.volumes ?? []).some((mount) => mount.type === 'bind' && posix.resolve('/', mount.target) === target);
}

/**
 * Puts a new container in the place of `old`, which is removed only once the new one has started. With `prune`, so are
 * the volumes that were renewed.
 */
export async function replaceReplica(
  scope: StackScope,
  blueprint: Blueprint,
  old: Replica,
  preStart: PreStart,
  prune = false,
): Promise<void> {
  const { containers } = scope.engine;
  const renewed = await volumesToRenew(scope, blueprint, old);
  const handedOn = old.mounts.filter((mount) => !renewed.includes(mount));
  const spec = await replicaSpec(scope, blueprint, old.replica, handedOn);
  const oldName = old.name.replace(replacedNamePrefix, '');
  if (old.name === oldName) await containers.rename(old.id, `${old.id.slice(0, 12)}_${oldName}`);

  let stopping: Promise<void> | undefined;
  const stopOld = (): Promise<void> => {
    stopping ??= isUp(old) ? stop(scope, old) : Promise.resolve();
    stopping.catch(() => {});
    return stopping;
  };
  let fresh: HookTarget | undefined;
  try {
    // The engine has accepted these settings before, so the stop need not wait for the create to succeed.
    if (old.labels[label.hash] === spec.Labels?.[label.hash]) stopOld();
    fresh = await create(scope, old.service, old.replica, spec);
    stopOld();
    // Files put into a volume could be overwritten by the old process as it shuts down.
    if (handedOn.some((mount) => mount.Type === 'volume' && mount.RW)) await stopOld();
    // If a synced volume takes the place of a bind mount, the old process must have finished writing to the host.
    if (old.mounts.some((mount) => mount.Type === 'bind' && mount.RW && !isBoundAt(blueprint, mount.Destination)))
      await stopOld();
    await scope.hooks.binds?.afterStop(scope, old);
    await prepare(scope, blueprint, fresh);
    await stopOld();
    await preStart(fresh);
    await start(scope, fresh);
  } catch (error) {
    await stopping?.catch(() => {});
    await restore(scope, { ...old, name: oldName }, fresh, Boolean(stopping) && isUp(old));
    throw error;
  }
  const removeOld = async (): Promise<void> => {
    await removeIfProtected(scope, old);
    if (prune) await removeVolumes(scope, old.service, renewed);
  };
  await together([removeOld(), runHooks(scope, fresh, 'post_start')], (task) => task);
  report(scope, fresh, 'recreated');
}

/** Undoes a failed replacement. Its own failure is only a warning, so that the first cause is the one reported. */
async function restore(
  scope: StackScope,
  old: Replica,
  fresh: HookTarget | undefined,
  restart: boolean,
): Promise<void> {
  try {
    if (fresh) await scope.engine.containers.remove(fresh.id, { force: true, volumes: true });
    await scope.engine.containers.rename(old.id, old.name);
    if (!restart) return;
    await start(scope, old);
    const sharesNamespace = ({ service }: Replica): boolean =>
      namespaceOwners(serviceNamed(scope.project, service)).includes(old.service);
    const sharers = (await listReplicas(scope)).filter(isUp).filter(sharesNamespace);
    await together(sharers, (sharer) => restartDependent(scope, sharer));
    await runHooks(scope, old, 'post_start');
  } catch (error) {
    const message = `${old.name} could not be put back: ${explanationOf(error).message}`;
    scope.warn({ message, hint: 'run  devwatch up' }, old.service);
  }
}

export async function create(
  scope: StackScope,
  service: string,
  replica: number,
  spec: ContainerSpec,
): Promise<HookTarget> {
  const { containers, networks, info } = scope.engine;
  const endpoints = Object.entries(spec.NetworkingConfig?.EndpointsConfig ?? {});
  // Before Engine 25, a container is created on one network only, and its MAC address is not that network's setting.
  const later = apiLevelOf(info) < 44 ? endpoints.splice(1) : undefined;
  const request = later && {
    MacAddress: endpoints[0]?.[1].MacAddress ?? spec.MacAddress,
    NetworkingConfig: { EndpointsConfig: Object.fromEntries(endpoints) },
  };
  let id: string | undefined;
  try {
    id = await containers.create({ ...spec, ...request });
    for (const [network, settings] of later ?? []) await networks.connect(network, id, settings);
    return { id, name: spec.name ?? id, service, replica };
  } catch (error) {
    if (id) await containers.remove(id, { volumes: true });
    throw await explainRefusal(scope, service, error, spec);
  }
}

export async function prepare(
  { engine, hooks }: StackScope,
  { files }: Blueprint,
  container: HookTarget,
): Promise<void> {
  if (files.copied.length > 0) await engine.containers.putArchive(container.id, '/', await archiveOf(files.copied));
  await hooks.beforeStart?.(container.service, container.id);
}

async function start(scope: StackScope, container: HookTarget): Promise<void> {
  await scope.engine.containers.start(container.id).catch(async (error) => {
    throw await explainRefusal(scope, container.service, error);
  });
  if (wantsSupervisor(scope.project, container.service)) await scope.hooks.supervisor?.releaseHold(container.id);
}

async function stop(scope: StackScope, container: Replica): Promise<void> {
  await beforeStop(scope, container);
  await endProcess(scope, container, 'stop').catch((error) => {
    if (!(error instanceof EngineError && error.status === 404)) throw error;
  });
}

/** A failing `pre_stop` must not make a container impossible to stop. */
async function beforeStop(scope: StackScope, container: Replica): Promise<void> {
  if (container.state !== 'running') return;
  await runHooks(scope, container, 'pre_stop').catch((error) => scope.warn(explanationOf(error), container.service));
}

async function runHooks(scope: StackScope, container: HookTarget, kind: 'post_start' | 'pre_stop'): Promise<void> {
  const { engine, emit, project } = scope;
  const exec = (options: ExecOptions): Promise<Exec> => engine.containers.exec(container.id, options);
  for (const [index, hook] of (serviceNamed(project, container.service)[kind] ?? []).entries()) {
    await runHook({ ...container, exec }, hook, emit).catch((error) => {
      if (isLostEngine(error)) throw error;
      const { message, output } = explanationOf(error);
      const place = project.placeOf(['services', container.service, kind, index]);
      throw new Failure(`services.${container.service}.${kind}[${index}]: ${message}`, { place, output, cause: error });
    });
  }
}
