import { setTimeout as sleep } from 'node:timers/promises';
import type { ContainerDetails } from '../../engine/engine.ts';
import type { Emit } from '../../report/events.ts';
import { type Explanation, explanationOf } from '../../report/failure.ts';
import { SerialQueue } from '../../report/serial-queue.ts';
import { dockerContainer } from '../docker-container.ts';
import { EngineFeed } from '../engine-feed.ts';
import type { DeploymentListener } from '../platform.ts';
import { label, type StackApi, type SwarmService, type Task } from './api.ts';
import { type Nodes, type ReachedNode, withinPatience } from './nodes.ts';
import { gapsOf, isLive, type Sight } from './tasks.ts';

/** A burst of events costs the manager one listing. */
const soonMs = 50;
/** The manager has no events for tasks, so it is asked again while one is unaccounted for, ever less often. */
const slowestPollMs = 2000;

interface Seen {
  details: ContainerDetails;
  /** How many listings had begun when it was first seen. Only a later one can know its task. */
  listing: number;
  isTold: boolean;
}

interface NodeWatch {
  node: ReachedNode;
  feed: EngineFeed;
  containers: Map<string, Seen>;
  /** Until then its containers may be left over from ended tasks, so none is told before the manager vouches for it. */
  isListed: boolean;
  listed: Promise<void>;
  end: AbortController;
}

const taskOf = ({ Config }: ContainerDetails): string => Config.Labels[label.task] ?? '';

/** Keeps track of a stack's containers. The nodes say what exists, and the manager says which of it is wanted. */
export class TaskFeed {
  readonly #watches = new Map<string, NodeWatch>();
  readonly #queue = new SerialQueue();
  readonly #warned = new Set<string>();
  readonly #gaps = new Map<string, string>();
  #services = new Map<string, SwarmService>();
  #tasks: Task[] = [];
  #live = new Set<string>();
  #listingsBegun = 0;
  #listingsDone = 0;
  #following: AbortSignal | undefined;
  #poll: { timer: NodeJS.Timeout; ms: number } | undefined;

  constructor(
    private readonly api: StackApi,
    private readonly nodes: Nodes,
    private readonly emit: Emit,
    private readonly listener: DeploymentListener | undefined,
    /** Told after each listing while following. */
    private readonly onListed: (services: SwarmService[]) => void,
  ) {}

  async follow(signal: AbortSignal): Promise<void> {
    const changes = await this.api.changes(signal);
    for (const watch of this.#watches.values()) this.#unwatch(watch);
    this.#following = signal;
    void this.#keepFollowing(changes, signal);
    await this.refresh();
  }

  async refresh(): Promise<void> {
    await this.nodes.reach();
    const earlier = new Set(this.#watches.values());
    this.#matchNodes();
    const listings = [...this.#watches.values()].map((watch) =>
      earlier.has(watch) && watch.isListed ? this.#guard(watch, watch.feed.refresh()) : watch.listed,
    );
    await withinPatience(Promise.all(listings));
    await this.#list();
    if (this.#isUnsettled) this.#listIn(soonMs);
  }

  /** Names each node that cannot be reached, once for each time that it is lost. */
  warnOfNodes(): void {
    const failed = this.nodes.unreached.filter(
      ({ ID, Spec }) => Spec.Availability !== 'drain' && this.nodes.hasFailed(ID),
    );
    for (const { ID } of failed.filter((node) => !this.#warned.has(node.ID))) {
      this.#warned.add(ID);
      this.emit({ type: 'notice', level: 'warning', ...this.nodes.problemOf(ID) });
    }
    for (const { id, name } of this.nodes.reached) {
      if (this.#warned.delete(id)) this.emit({ type: 'notice', level: 'info', message: `reached the node ${name}` });
    }
  }

  async #keepFollowing(first: AsyncIterable<{ Type: string }>, signal: AbortSignal): Promise<void> {
    for (let changes: typeof first | undefined = first; changes; ) {
      try {
        for await (const { Type } of changes) {
          if (Type === 'node') this.nodes.retryNow();
          this.#listIn(soonMs);
        }
      } catch {
        // However the stream ended, what follows is the same.
      }
      if (signal.aborted) return;
      this.listener?.onConnection(true);
      changes = undefined;
      for (let pause = 100; !changes && !signal.aborted; pause = Math.min(pause * 2, slowestPollMs)) {
        await sleep(pause);
        changes = await this.#resubscribe(signal).catch(() => undefined);
      }
      if (changes) this.listener?.onConnection(false);
    }
  }

  /** An engine answers some time before the manager in it does, so the listing comes first. */
  async #resubscribe(signal: AbortSignal): Promise<AsyncIterable<{ Type: string }>> {
    this.nodes.retryNow();
    await this.refresh();
    const changes = await this.api.changes(signal);
    this.#listIn(soonMs);
    return changes;
  }

  get #isUnsettled(): boolean {
    const seen = [...this.#watches.values()].flatMap(({ containers }) => [...containers.values()]);
    return (
      this.nodes.unreached.length > 0 ||
      [...this.#gaps.values()].some((gaps) => gaps !== '[]') ||
      [...this.#services.values()].some(({ UpdateStatus }) =>
        /^(updating|rollback_started)$/.test(UpdateStatus?.State ?? ''),
      ) ||
      seen.some(({ details, isTold }) => isTold && !details.State.Running)
    );
  }

  #listIn(ms: number): void {
    const signal = this.#following;
    if (!signal || signal.aborted || (this.#poll && this.#poll.ms <= ms)) return;
    clearTimeout(this.#poll?.timer);
    const list = async (): Promise<void> => {
      this.#poll = undefined;
      if (signal.aborted) return;
      const hasListed = await this.#list().then(
        () => true,
        () => false,
      );
      // Swarm creates tasks a moment after the event that calls for them, so one more look always follows.
      if (!hasListed || ms === soonMs || this.#isUnsettled) this.#listIn(Math.min(ms * 3, slowestPollMs));
    };
    this.#poll = { timer: setTimeout(list, ms).unref(), ms };
  }

  #list(): Promise<void> {
    return this.#queue.run(async () => {
      const listing = ++this.#listingsBegun;
      const [services, tasks, attempts] = await Promise.all([this.api.services(), this.api.tasks(), this.nodes.list()]);
      for (const attempt of attempts) void attempt.then(() => this.#listIn(soonMs));
      this.#services = services;
      this.#tasks = tasks;
      this.#live = new Set(tasks.filter(isLive).map(({ ID }) => ID));
      this.#listingsDone = listing;
      this.#matchNodes();
      this.warnOfNodes();
      this.#publish();
      if (this.#following) this.onListed([...services.values()]);
    });
  }

  #matchNodes(): void {
    const { reached } = this.nodes;
    for (const watch of this.#watches.values()) if (!reached.includes(watch.node)) this.#unwatch(watch);
    for (const node of reached) if (!this.#watches.has(node.id)) this.#watch(node);
  }

  #watch(node: ReachedNode): void {
    const containers = new Map<string, Seen>();
    const end = new AbortController();
    const feed = new EngineFeed(node.engine, this.api.labels, {
      onContainer: (details) => {
        if (end.signal.aborted) return;
        const listing = watch.isListed && details.State.Status !== 'exited' ? this.#listingsBegun : -1;
        const seen = containers.get(details.Id) ?? { details, listing, isTold: false };
        containers.set(details.Id, Object.assign(seen, { details }));
        if (seen.isTold) this.#tell(node, seen);
        if (watch.isListed) this.#onNews();
      },
      onRemoved: (id) => {
        const wasTold = containers.get(id)?.isTold;
        containers.delete(id);
        this.#onNews();
        if (wasTold) this.listener?.onRemoved(id);
      },
      onConnection: (isLost) => isLost && this.#lose(watch, 'the connection was lost'),
    });
    const watch: NodeWatch = { node, feed, containers, end, isListed: false, listed: Promise.resolve() };
    const listing = this.#following ? feed.follow(AbortSignal.any([this.#following, end.signal])) : feed.refresh();
    watch.listed = this.#guard(watch, listing).then(() => {
      watch.isListed = true;
      this.#listIn(soonMs);
    });
    this.#watches.set(node.id, watch);
  }

  #guard(watch: NodeWatch, call: Promise<void>): Promise<void> {
    return call.catch((error: unknown) => this.#lose(watch, explanationOf(error).message));
  }

  #lose(watch: NodeWatch, cause: string): void {
    if (watch.end.signal.aborted) return;
    this.nodes.lose(watch.node, cause);
    this.#unwatch(watch);
    this.#listIn(soonMs);
  }

  #unwatch({ node, containers, end }: NodeWatch): void {
    end.abort();
    this.#watches.delete(node.id);
    // The gap is told first, so that the service is at no moment in sync without these containers.
    this.#publishGaps();
    for (const [id, { isTold }] of containers) if (isTold) this.listener?.onRemoved(id);
    containers.clear();
  }

  #onNews(): void {
    this.#publish();
    this.#listIn(soonMs);
  }

  #publish(): void {
    const retired: string[] = [];
    for (const { node, containers } of this.#watches.values()) {
      for (const [id, seen] of containers) {
        // A new container is told before the manager is asked, since its process is about to start.
        const isWanted = this.#live.has(taskOf(seen.details)) || seen.listing >= this.#listingsDone;
        if (isWanted && !seen.isTold) this.#tell(node, seen);
        if (!isWanted && seen.isTold) retired.push(id);
        seen.isTold = isWanted;
      }
    }
    this.#publishGaps();
    for (const id of retired) this.listener?.onRemoved(id);
  }

  #tell(node: ReachedNode, { details }: Seen): void {
    const { Labels } = details.Config;
    const slot = Number(Labels[label.taskName]?.split('.').at(-2));
    const identity = {
      service: this.api.shortName(Labels[label.service] ?? ''),
      replica: slot || this.nodes.all.findIndex(({ ID }) => ID === node.id) + 1,
      node: node.name,
    };
    this.listener?.onContainer({
      ...dockerContainer(node.engine, details, identity),
      projectFolder: Labels[label.folder],
    });
  }

  #publishGaps(): void {
    const seen = [...this.#watches.values()].flatMap(({ containers }) => [...containers.values()]);
    const started = new Set(
      seen.flatMap(({ details, isTold }) => (isTold && details.State.Running ? taskOf(details) : [])),
    );
    const sight: Sight = {
      problemOf: (id) => (this.#watches.has(id) ? undefined : this.nodes.problemOf(id)),
      nameOf: (id) => this.nodes.nameOf(id),
      hasStarted: ({ ID }) => started.has(ID),
    };
    for (const name of new Set([...this.#services.keys(), ...this.#gaps.keys()])) {
      const service = this.#services.get(name);
      const tasks = this.#tasks.filter(({ ServiceID }) => ServiceID === service?.ID);
      const gaps: Explanation[] = service ? gapsOf(service, tasks, sight) : [];
      const text = JSON.stringify(gaps);
      if (text === (this.#gaps.get(name) ?? '[]')) continue;
      this.#gaps.set(name, text);
      this.listener?.onUnreachable(name, gaps);
    }
  }
}
