import { setTimeout as sleep } from 'node:timers/promises';
import { isEngineRefusal } from '../../engine/engine.ts';
import type { Emit } from '../../events/events.ts';
import { explanationOf, Failure } from '../../events/failure.ts';
import { removeHelpersOf } from '../../stack/resources/helper-container.ts';
import { keptVolumes } from '../../stack/teardown.ts';
import { dockerVolume } from '../docker-volumes.ts';
import type { DeploymentOptions } from '../platform.ts';
import type { StackApi } from './api.ts';
import { isNodeUp, type Nodes, nodeNameOf, type ReachedNode } from './nodes.ts';
import { fileKinds } from './stack-file.ts';

const pollMs = 200;
/** Swarm lets go of a network or a volume a moment after the last container that used it has gone. */
const releaseMs = 30_000;

async function onceReleased(subject: string, remove: () => Promise<void>): Promise<void> {
  for (const deadline = performance.now() + releaseMs; ; await sleep(pollMs)) {
    try {
      return await remove();
    } catch (error) {
      if (!isEngineRefusal(error)) throw error;
      if (performance.now() < deadline) continue;
      const hint = 'remove what uses it, and run  devwatch down --swarm  again';
      throw new Failure(`${subject} cannot be removed: ${error.message}`, { hint, cause: error });
    }
  }
}

async function removeVolumesOn(
  { engine, name: node }: ReachedNode,
  api: StackApi,
  { emit, hooks }: DeploymentOptions,
): Promise<void> {
  const kept: string[] = [];
  for (const details of await engine.volumes.list(api.labels)) {
    const volume = dockerVolume({ engine, project: api.stack, node }, details);
    if ((await hooks?.beforeRemoveVolume?.(volume)) === false) {
      kept.push(volume.name);
      continue;
    }
    await removeHelpersOf(engine, volume.name);
    await onceReleased(`the volume ${volume.name} on ${node}`, () => engine.volumes.remove(volume.name));
    emit({ type: 'stack', resource: 'volume', name: `${volume.name} on ${node}`, step: 'removed' });
  }
  if (kept.length === 0) return;
  const { message, hint } = explanationOf(keptVolumes(kept));
  throw new Failure(`on ${node}, ${message}`, { hint });
}

/** Removes the named services of the stack, or all. Their networks and volumes stay. */
export async function removeServices(api: StackApi, emit: Emit, only?: string[]): Promise<void> {
  for (const [service, { ID, Spec }] of await api.services()) {
    if (only && !only.includes(service)) continue;
    await api.remove('services', ID);
    emit({ type: 'stack', service, resource: 'service', name: Spec.Name, step: 'removed' });
  }
}

/** Removes what carries the stack's label, as `docker stack rm` does, and waits until it is gone. */
export async function removeStack(
  api: StackApi,
  nodes: Nodes,
  options: DeploymentOptions,
  withVolumes: boolean,
): Promise<void> {
  const { emit } = options;
  const reached = await nodes.reach();
  await removeServices(api, emit);
  const clear = async (node: ReachedNode): Promise<void> => {
    const { containers } = node.engine;
    while ((await containers.list(api.labels)).some(({ State }) => State === 'running')) await sleep(pollMs);
    if (withVolumes) await removeVolumesOn(node, api, options);
  };
  const outcomes = await Promise.allSettled(reached.map(clear));
  for (const kind of fileKinds) {
    for (const { ID, Spec } of await api.list(kind)) await onceReleased(Spec.Name, () => api.remove(kind, ID));
  }
  const { networks } = api.manager;
  for (const { Id, Name } of await networks.list(api.labels)) {
    await onceReleased(`the network ${Name}`, () => networks.remove(Id));
    emit({ type: 'stack', resource: 'network', name: Name, step: 'removed' });
  }
  // The manager's own copy of a network lingers, and a deployment that finds it would create no new one.
  for (let waited = 0; waited < releaseMs && (await networks.list(api.labels)).length > 0; waited += pollMs) {
    await sleep(pollMs);
  }
  for (const outcome of outcomes) {
    if (outcome.status === 'rejected') throw new Failure(explanationOf(outcome.reason).message, outcome.reason);
  }
  const missed = withVolumes ? nodes.all.filter(({ ID }) => !reached.some(({ id }) => id === ID)) : [];
  const [first] = missed;
  if (!first) return;
  const hint = isNodeUp(first) ? nodes.problemOf(first.ID).hint : 'run this again when it is up';
  throw new Failure(`the stack's volumes on ${missed.map(nodeNameOf).join(', ')} could not be reached, and remain`, {
    hint,
  });
}
