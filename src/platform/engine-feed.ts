import { SerialQueue } from '../async/serial-queue.ts';
import type { ContainerChange, ContainerDetails, Engine, Labels } from '../engine/engine.ts';
import { retryUntilAborted } from './retry.ts';

export interface EngineFeedListener {
  /** Called after every inspect, whether or not anything has changed. The next inspect waits for it. */
  onContainer(details: ContainerDetails): Promise<void>;
  onRemoved(id: string): void;
  onConnection(isLost: boolean): void;
  /** Called with each event, before the inspect that it triggers. */
  onChange?(change: ContainerChange): void;
}

interface Subscription {
  stream: AsyncIterable<ContainerChange>;
  end(): void;
}

const stateChanges = /^(create|start|die|destroy|rename|pause|unpause|restart|health_status)/;

/** Keeps track of the containers with these labels on one engine. An event only says which one to inspect again. */
export class EngineFeed {
  readonly #known = new Set<string>();
  readonly #queue = new SerialQueue();
  #refresh: Promise<void> | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly labels: Labels,
    private readonly listener: EngineFeedListener,
  ) {}

  /** Resolves once the containers are known, and keeps following them until `signal`, reconnecting when necessary. */
  async follow(signal: AbortSignal): Promise<void> {
    const changes = await this.#subscribe(signal);
    void this.#keepFollowing(changes, signal);
  }

  refresh(): Promise<void> {
    this.#refresh ??= this.#queue.run(async () => {
      this.#refresh = undefined;
      const listed = await this.engine.containers.list(this.labels);
      const ids = new Set([...listed.map(({ Id }) => Id), ...this.#known]);
      await Promise.all([...ids].map((id) => this.#inspect(id)));
    });
    return this.#refresh;
  }

  /** Looks at one container without waiting for its event. */
  inspect(id: string): Promise<void> {
    return this.#queue.run(() => this.#inspect(id));
  }

  async #subscribe(signal: AbortSignal): Promise<Subscription> {
    const own = new AbortController();
    try {
      const stream = await this.engine.containers.changes(this.labels, AbortSignal.any([signal, own.signal]));
      await this.refresh();
      return { stream, end: () => own.abort() };
    } catch (error) {
      own.abort();
      throw error;
    }
  }

  async #keepFollowing(first: Subscription, signal: AbortSignal): Promise<void> {
    for (let changes: Subscription | undefined = first; changes; ) {
      // However the stream ends, the next step is to subscribe again.
      await this.#read(changes.stream).catch(() => {});
      changes.end();
      if (signal.aborted) return;
      this.listener.onConnection(true);
      changes = await retryUntilAborted(() => this.#subscribe(signal), signal);
      if (changes) this.listener.onConnection(false);
    }
  }

  async #read(stream: Subscription['stream']): Promise<void> {
    for await (const change of stream) {
      this.listener.onChange?.(change);
      if (stateChanges.test(change.action)) await this.inspect(change.id);
    }
  }

  async #inspect(id: string): Promise<void> {
    const details = await this.engine.containers.inspect(id);
    if (details && details.State.Status !== 'removing') {
      this.#known.add(id);
      await this.listener.onContainer(details);
    } else if (this.#known.delete(id)) this.listener.onRemoved(id);
  }
}
