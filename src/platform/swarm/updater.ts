import { setTimeout as sleep } from 'node:timers/promises';
import { isEngineRefusal, type RegistryAuth } from '../../engine/engine.ts';
import { Failure } from '../../events/failure.ts';
import { type ServiceSpec, type StackApi, type SwarmService, swarmLabel, type Task } from './api.ts';
import type { Nodes } from './nodes.ts';
import { type UpdateGoal, updateProgressOf } from './progress.ts';
import { type Order, withOwnUpdates, withQuickUpdates } from './specs.ts';
import { describe, isUnplaced } from './tasks.ts';

const firstPollMs = 50;
const slowestPollMs = 500;
const shownLines = 10;

export interface Update {
  change(spec: ServiceSpec): ServiceSpec;
  order: Order;
  until: UpdateGoal['until'];
  /** Whether a failure puts the earlier spec back. */
  revert: boolean;
  auth?: RegistryAuth;
  signal?: AbortSignal;
}

/** A change that Swarm has been given, and is now carrying out. */
export interface ServiceUpdate extends UpdateGoal {
  /** The spec to restore if a new task fails. */
  earlier?: ServiceSpec;
  signal?: AbortSignal;
}

export function notDeployed(name: string): Failure {
  return new Failure(`${name} is not deployed`, { hint: 'deploy it with  devwatch up --swarm' });
}

/** Changes a stack's services, and waits while Swarm replaces their tasks. */
export class Updater {
  constructor(
    private readonly api: StackApi,
    private readonly nodes: Nodes,
  ) {}

  /** Changes a service's spec. Swarm's own status updates raise the version too, so a version conflict is retried. */
  async edit(name: string, change: (spec: ServiceSpec) => ServiceSpec, auth?: RegistryAuth): Promise<SwarmService> {
    while (true) {
      const service = await this.api.service(name);
      if (!service) throw notDeployed(name);
      const spec = change(service.Spec);
      try {
        if (spec !== service.Spec) await this.api.update(service, spec, auth);
        return service;
      } catch (error) {
        if (!(isEngineRefusal(error) && error.message.includes('out of sequence'))) throw error;
      }
    }
  }

  /** Replaces all of a service's tasks at once. */
  async update(service: SwarmService, { change, order, until, revert, auth, signal }: Update): Promise<void> {
    const name = this.api.shortName(service.Spec.Name);
    const before = await this.api.tasks(service);
    signal?.throwIfAborted();
    const { Spec } = await this.edit(name, (spec) => withQuickUpdates(change(spec), order), auth);
    await this.finish(name, { before, outdated: before, until, earlier: revert ? Spec : undefined, signal });
  }

  /** Waits for the tasks. However that ends, the service has its own update settings again. */
  async finish(name: string, change: ServiceUpdate): Promise<void> {
    try {
      const failed = await this.#wait(name, change);
      if (!failed) return;
      const failure = await this.#failureOf(name, failed);
      if (change.earlier) await this.#revert(name, change.earlier, change);
      throw failure;
    } finally {
      await this.restore(name);
    }
  }

  async restore(name: string): Promise<void> {
    const service = await this.api.service(name);
    if (service && swarmLabel.updateConfig in service.Spec.Labels) await this.edit(name, withOwnUpdates);
  }

  /** Restores the earlier spec. Old tasks that still run match it, so Swarm keeps them. */
  async #revert(name: string, earlier: ServiceSpec, { signal }: ServiceUpdate): Promise<void> {
    const service = await this.edit(name, ({ Mode }) => withQuickUpdates({ ...earlier, Mode }, 'stop-first'));
    const before = await this.api.tasks(service);
    for (let waited = 0; waited < 20; waited++) {
      await sleep(firstPollMs * 2, undefined, { signal });
      if ((await this.api.service(name))?.UpdateStatus) break;
    }
    await this.#wait(name, { before, outdated: [], until: 'running', signal });
  }

  /** Gives the task that failed, if one did. */
  async #wait(name: string, change: ServiceUpdate): Promise<Task | undefined> {
    const begunAt = performance.now();
    let last = { states: '', at: begunAt };
    while (true) {
      const service = await this.api.service(name);
      if (!service) throw notDeployed(name);
      const tasks = await this.api.tasks(service);
      const now = performance.now();
      const reached = new Set(this.nodes.reached.map(({ id }) => id));
      const counts = (id: string): boolean => reached.has(id);
      const counted = tasks.filter(({ NodeID }) => !NodeID || counts(NodeID));
      const states = counted
        .map(({ ID, Status, DesiredState }) => ID + Status.State + DesiredState)
        .sort()
        .join();
      if (states !== last.states) last = { states, at: now };
      const progress = updateProgressOf(change, { service, tasks, quietMs: now - last.at, counts });
      if (progress.kind !== 'waiting') return progress.kind === 'failed' ? progress.task : undefined;
      await sleep(Math.min(Math.max(firstPollMs, (now - begunAt) / 20), slowestPollMs));
      change.signal?.throwIfAborted();
      // A node that goes down meanwhile would be waited for without end.
      if (now - last.at > slowestPollMs * 4) await this.nodes.list();
    }
  }

  async #failureOf(name: string, task: Task): Promise<Failure> {
    const subject = `${describe(task, (id) => this.nodes.nameOf(id))} of ${name}`;
    const outcome = isUnplaced(task) ? 'cannot be placed' : task.Status.State === 'failed' ? 'failed' : 'was refused';
    return new Failure(`${subject} ${outcome}: ${task.Status.Err}`, {
      hint: `see  docker service ps --no-trunc ${this.api.stack}_${name}`,
      output: await this.#lastLines(task).catch(() => []),
    });
  }

  async #lastLines({ NodeID, Status }: Task): Promise<string[]> {
    const node = this.nodes.reached.find(({ id }) => id === NodeID);
    const id = Status.ContainerStatus?.ContainerID;
    const lines: string[] = [];
    if (!node || !id) return lines;
    for await (const group of node.engine.containers.logs(id, { tail: shownLines })) {
      lines.push(...group.map(({ text }) => text));
    }
    return lines;
  }
}
