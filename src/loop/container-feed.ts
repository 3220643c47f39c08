import { setTimeout as sleep } from 'node:timers/promises';
import type { ContainerChange, ContainerDetails, Engine } from '../engine/engine.ts';
import type { ContainerEvent, Emit } from '../report/events.ts';
import { SerialQueue } from '../report/serial-queue.ts';
import { projectLabels, replicaOf, serviceOf } from '../stack/labels.ts';

export interface FeedListener {
  onContainer(service: string, details: ContainerDetails): void;
  onRemoved(service: string, id: string): void;
  /** The engine has gone away, or is back and anything may have happened meanwhile. */
  onConnection(isLost: boolean): void;
}

interface Subscription {
  stream: AsyncIterable<ContainerChange>;
  end(): void;
}

const telling = /^(create|start|die|destroy|rename|pause|unpause|restart|health_status)/;
const states: Record<string, ContainerEvent['state']> = {
  created: 'created',
  running: 'running',
  paused: 'paused',
  restarting: 'restarting',
};

function containerEventOf({ Id, Name, Config, State, NetworkSettings }: ContainerDetails): ContainerEvent {
  const state = states[State.Status] ?? 'exited';
  const ports = Object.entries(NetworkSettings.Ports ?? {}).flatMap(([port, bindings]) => {
    const [target, protocol = 'tcp'] = port.split('/');
    return (bindings ?? []).map(({ HostIp, HostPort }) => ({
      hostIp: HostIp,
      published: Number(HostPort),
      target: Number(target),
      protocol,
    }));
  });
  return {
    type: 'container',
    service: serviceOf(Config.Labels),
    id: Id,
    name: Name.replace(/^\//, ''),
    replica: replicaOf(Config.Labels),
    state,
    exitCode: state === 'exited' || state === 'restarting' ? State.ExitCode : undefined,
    health: state === 'running' ? (State.Health?.Status as ContainerEvent['health']) : undefined,
    ports,
  };
}

/** Keeps track of a project's containers. An engine event only says which one to inspect again. */
export class ContainerFeed {
  readonly containers = new Map<string, ContainerDetails>();
  isLost = false;
  readonly #lane = new SerialQueue();
  #refresh: Promise<void> | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly projectName: string,
    private readonly emit: Emit,
    private readonly listener: FeedListener,
  ) {}

  /** Resolves once the containers are known. It goes on until `signal`, across losses of the engine. */
  async follow(signal: AbortSignal): Promise<void> {
    const changes = await this.#subscribe(signal);
    void this.#keepFollowing(changes, signal);
  }

  refresh(): Promise<void> {
    this.#refresh ??= this.#lane.run(async () => {
      this.#refresh = undefined;
      const listed = await this.engine.containers.list(projectLabels(this.projectName));
      const ids = new Set([...listed.map(({ Id }) => Id), ...this.containers.keys()]);
      await Promise.all([...ids].map((id) => this.#inspect(id)));
    });
    return this.#refresh;
  }

  /** Tells again of the containers of a service that has just joined the project. */
  replay(service: string): void {
    for (const details of this.containers.values()) {
      if (serviceOf(details.Config.Labels) !== service) continue;
      this.emit(containerEventOf(details));
      this.listener.onContainer(service, details);
    }
  }

  async #subscribe(signal: AbortSignal): Promise<Subscription> {
    const own = new AbortController();
    try {
      const stream = await this.engine.containers.changes(
        projectLabels(this.projectName),
        AbortSignal.any([signal, own.signal]),
      );
      await this.refresh();
      return { stream, end: () => own.abort() };
    } catch (error) {
      own.abort();
      throw error;
    }
  }

  async #keepFollowing(first: Subscription, signal: AbortSignal): Promise<void> {
    for (let changes: Subscription | undefined = first; changes && !signal.aborted; ) {
      try {
        for await (const { id, action } of changes.stream) {
          if (telling.test(action)) await this.#lane.run(() => this.#inspect(id));
        }
      } catch {
        // However the stream ended, what follows is the same.
      }
      changes.end();
      if (signal.aborted) return;
      this.#setLost(true);
      changes = undefined;
      for (let pause = 100; !changes && !signal.aborted; pause = Math.min(pause * 2, 2000)) {
        await sleep(pause);
        changes = await this.#subscribe(signal).catch(() => undefined);
      }
      if (signal.aborted) return;
      this.#setLost(false);
    }
  }

  #setLost(isLost: boolean): void {
    this.isLost = isLost;
    this.emit({ type: 'engine', state: isLost ? 'lost' : 'connected', address: this.engine.info.address });
    this.listener.onConnection(isLost);
  }

  async #inspect(id: string): Promise<void> {
    const details = await this.engine.containers.inspect(id);
    const known = this.containers.get(id);
    const before = known && containerEventOf(known);
    if (details && details.State.Status !== 'removing') {
      const event = containerEventOf(details);
      this.containers.set(id, details);
      const isSame = JSON.stringify(event) === JSON.stringify(before);
      if (!isSame) this.emit(event);
      if (!isSame || known?.State.StartedAt !== details.State.StartedAt)
        this.listener.onContainer(event.service, details);
    } else if (before) {
      this.containers.delete(id);
      this.emit({ ...before, state: 'removed', health: undefined, ports: [] });
      this.listener.onRemoved(before.service, id);
    }
  }
}
