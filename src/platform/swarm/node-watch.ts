import type { ContainerDetails, Labels } from '../../engine/engine.ts';
import { explanationOf } from '../../events/failure.ts';
import { EngineFeed } from '../engine-feed.ts';
import type { ReachedNode } from './nodes.ts';

export interface NodeContainer {
  details: ContainerDetails;
  /** How many listings of tasks had begun when it appeared. Only a later one can know its task. */
  listing: number;
  /** The deployment's listener knows of it. */
  isReported: boolean;
}

export interface NodeWatchListener {
  listingsBegun(): number;
  /** Awaited after each inspect, before the container is recorded. */
  prepare(details: ContainerDetails): Promise<void>;
  onChanged(seen: NodeContainer | undefined): void;
  onRemoved(seen: NodeContainer): void;
  onLost(cause: string): void;
}

/** A stack's containers on one node, for as long as the connection to it lasts. */
export class NodeWatch {
  readonly containers = new Map<string, NodeContainer>();
  readonly #feed: EngineFeed;
  readonly #end = new AbortController();
  #isListed = false;
  #listing: Promise<void> | undefined;

  constructor(
    readonly node: ReachedNode,
    labels: Labels,
    private readonly listener: NodeWatchListener,
  ) {
    this.#feed = new EngineFeed(node.engine, labels, {
      onContainer: (details) => this.#onContainer(details),
      onRemoved: (id) => {
        const seen = this.containers.get(id);
        this.containers.delete(id);
        if (seen) listener.onRemoved(seen);
      },
      onConnection: (isLost) => isLost && this.#lose('the connection was lost'),
    });
  }

  /** Lists the containers. With a signal, it goes on following them until then. Never rejects. */
  list(following?: AbortSignal): Promise<void> {
    if (this.#listing && !this.#isListed && !following) return this.#listing;
    const listing = following
      ? this.#feed.follow(AbortSignal.any([following, this.#end.signal]))
      : this.#feed.refresh();
    this.#listing = listing.then(
      () => {
        this.#isListed = true;
        this.listener.onChanged(undefined);
      },
      (error: unknown) => (following?.aborted ? undefined : this.#lose(explanationOf(error).message)),
    );
    return this.#listing;
  }

  close(): void {
    this.#end.abort();
    this.containers.clear();
  }

  async #onContainer(details: ContainerDetails): Promise<void> {
    if (!this.#end.signal.aborted) await this.listener.prepare(details);
    if (this.#end.signal.aborted) return;
    // The first listing may find containers of ended tasks, so each is reported only once the manager confirms it.
    const listing = this.#isListed && details.State.Status !== 'exited' ? this.listener.listingsBegun() : -1;
    const seen = this.containers.get(details.Id) ?? { details, listing, isReported: false };
    this.containers.set(details.Id, Object.assign(seen, { details }));
    if (this.#isListed) this.listener.onChanged(seen);
  }

  #lose(cause: string): void {
    if (!this.#end.signal.aborted) this.listener.onLost(cause);
  }
}
