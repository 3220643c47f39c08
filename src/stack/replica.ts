import { setImmediate as nextTurn } from 'node:timers/promises';
import type { ContainerSummary } from '../engine/engine.ts';
import { label, projectLabels, replicaOf, serviceOf } from './labels.ts';
import type { StackScope } from './scope.ts';
import type { HeldMount } from './spec/mounts.ts';

/** One container of a service. */
export interface Replica {
  id: string;
  name: string;
  service: string;
  replica: number;
  state: string;
  /** It ran and exited with 0. */
  finished: boolean;
  imageId: string;
  /** The entrypoint and the command together. */
  command: string;
  labels: Record<string, string>;
  mounts: HeldMount[];
  /** Network names and their ids. An id is empty until the first start. */
  networks: Record<string, string>;
}

const nextListing = new WeakMap<StackScope, Promise<ContainerSummary[]>>();

/** The project's containers, or one service's, by replica number. Calls in the same turn share one request. */
export async function listReplicas(scope: StackScope, service?: string): Promise<Replica[]> {
  const listing =
    nextListing.get(scope) ??
    nextTurn().then(() => {
      nextListing.delete(scope);
      return scope.engine.containers.list(projectLabels(scope.project.name));
    });
  nextListing.set(scope, listing);
  const found = (await listing).filter(({ Labels }) => service === undefined || serviceOf(Labels) === service);
  return found.map(replicaFrom).sort((a, b) => a.replica - b.replica);
}

/** The project's one-off containers, which `run` makes. */
export async function listOneOffs({ engine, project }: StackScope): Promise<Replica[]> {
  return (await engine.containers.list({ [label.project]: project.name, [label.oneOff]: 'True' })).map(replicaFrom);
}

export function isUp({ state }: Replica): boolean {
  return state === 'running' || state === 'paused' || state === 'restarting';
}

/** A linked container is listed under the other's name too, as `/other/alias`. */
export function containerNameOf({ Names }: ContainerSummary): string {
  return Names.find((name) => name.lastIndexOf('/') === 0)?.slice(1) ?? '';
}

function replicaFrom(container: ContainerSummary): Replica {
  const networks = Object.entries(container.NetworkSettings?.Networks ?? {});
  return {
    id: container.Id,
    name: containerNameOf(container),
    service: serviceOf(container.Labels),
    replica: replicaOf(container.Labels),
    state: container.State,
    finished: container.Status.startsWith('Exited (0)'),
    imageId: container.ImageID,
    command: container.Command,
    labels: container.Labels,
    mounts: container.Mounts ?? [],
    networks: Object.fromEntries(networks.map(([name, { NetworkID }]) => [name, NetworkID])),
  };
}
