import type { ContainerDetails, Labels } from '../../engine/engine.ts';
import { explanationOf } from '../../events/failure.ts';
import { EngineFeed } from '../engine-feed.ts';
import { swarmLabel } from './api.ts';
import type { ReachedNode } from './nodes.ts';

export interface NodeContainer {
  details: ContainerDetails;
  /** How many listings of tasks had begun when it appeared. Only a later one can know its task. */
  listing: number;
  isTold: boolean;
  /** Something is being done to it, which must end before anyone else hears of it. */
  isHeld: boolean;
}

export interface NodeWatchListener {
  listingsBegun(): number;
  /** A container was created this instant. It is held until what this gives has resolved. */
  onCreated(service: string, id: string): Promise<void> | undefined;
  onChanged(seen: NodeContainer | undefined): void;
  onRemoved(seen: NodeContainer): void;
  onLost(cause: string): void;
}

/** A stack's containers on one node, for as long as the connection to it lasts. */
export class NodeWatch {
  readonly containers = new Map<string, NodeContainer>();
  readonly #held = new Set<string>();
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
      onChange: ({ id, action, attributes }) =>
        action === 'create' && this.#onCreated(attributes[swarmLabel.service] ?? '', id),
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

  #onCreated(service: string, id: string): void {
    const hold = !this.containers.has(id) && this.listener.onCreated(service, id);
    if (!hold) return;
    this.#held.add(id);
    void hold.then(() => {
      this.#held.delete(id);
      const seen = this.containers.get(id);
      if (seen) this.listener.onChanged(Object.assign(seen, { isHeld: false }));
    });
  }

  #onContainer(details: ContainerDetails): void {
    if (this.#end.signal.aborted) return;
    // What the first listing finds may be left over from ended tasks, and waits until the manager vouches for it.
    const listing = this.#isListed && details.State.Status !== 'exited' ? this.listener.listingsBegun() : -1;
    const seen = this.containers.get(details.Id) ?? {
      details,
      listing,
      isTold: false,
      isHeld: this.#held.has(details.Id),
    };
    this.containers.set(details.Id, Object.assign(seen, { details }));
    if (this.#isListed) this.listener.onChanged(seen);
  }

  #lose(cause: string): void {
    if (!this.#end.signal.aborted) this.listener.onLost(cause);
  }
}
