import { SerialQueue } from '../../async/serial-queue.ts';
import type { ContainerDetails } from '../../engine/engine.ts';
import type { ContainerRuns } from '../container-runs.ts';
import { dockerContainer } from '../docker-container.ts';
import type { Container, DeploymentOptions } from '../platform.ts';
import { retryUntilAborted } from '../retry.ts';
import { type StackApi, type SwarmService, swarmLabel, type Task } from './api.ts';
import { type NodeContainer, NodeWatch } from './node-watch.ts';
import { type Nodes, type ReachedNode, waitBriefly } from './nodes.ts';
import { isLiveTask, type MissingTasks, missingTasksOf, type NodeView } from './tasks.ts';

/** The delay before a listing, so that a burst of events costs the manager only one. */
const soonMs = 50;
/** The manager has no events for tasks, so it is asked again while one is unaccounted for, ever less often. */
const slowestPollMs = 2000;
const noneMissing: MissingTasks = { problems: [], isStarting: false };

type Changes = AsyncIterable<{ Type: string }>;

const taskOf = ({ details }: NodeContainer): string => details.Config.Labels[swarmLabel.task] ?? '';

/** Keeps track of a stack's containers. The nodes say what exists, and the manager says which of it is wanted. */
export class TaskFeed {
  readonly #watches = new Map<string, NodeWatch>();
  readonly #queue = new SerialQueue();
  readonly #warned = new Set<string>();
  /** The missing tasks as last reported, in JSON, for each service that has any. */
  readonly #missing = new Map<string, string>();
  #services = new Map<string, SwarmService>();
  #tasks: Task[] = [];
  #live = new Set<string>();
  #listings = { begun: 0, done: 0 };
  #following: { signal: AbortSignal; begun: Promise<void> } | undefined;
  #poll: { timer: NodeJS.Timeout; ms: number } | undefined;

  constructor(
    private readonly api: StackApi,
    private readonly nodes: Nodes,
    private readonly runs: ContainerRuns,
    private readonly options: DeploymentOptions,
    /** Called after each listing while following. */
    private readonly onListed: (services: SwarmService[]) => void,
  ) {}

  /** Starts following the stack. A second call joins the first, and its signal is ignored. */
  follow(signal: AbortSignal): Promise<void> {
    const begin = async (): Promise<void> => {
      const watches = [...this.#watches.values()];
      void this.#keepFollowing(await this.api.changes(signal), signal);
      await waitBriefly(Promise.all(watches.map((watch) => watch.list(signal))));
      await this.refresh();
    };
    this.runs.isInCharge = true;
    this.#following ??= { signal, begun: begin() };
    return this.#following.begun;
  }

  async refresh(): Promise<void> {
    await this.nodes.reach();
    this.#matchNodes();
    await waitBriefly(Promise.all([...this.#watches.values()].map((watch) => watch.list())));
    await this.#list();
    if (this.#isUnsettled) this.#listIn(soonMs);
  }

  /** The containers of a service that the listener knows. */
  containersOf(service: string): string[] {
    return this.#reported.flatMap((seen) => (this.#serviceOf(seen) === service ? seen.details.Id : []));
  }

  /** Names each node that cannot be reached, once for each time that it is lost. */
  warnOfNodes(): void {
    const { nodes, options } = this;
    for (const { ID, Spec } of nodes.unreached) {
      if (Spec.Availability === 'drain' || !nodes.hasFailed(ID) || this.#warned.has(ID)) continue;
      this.#warned.add(ID);
      options.emit({ type: 'notice', level: 'warning', ...nodes.problemOf(ID) });
    }
    for (const { id, name } of nodes.reached) {
      if (this.#warned.delete(id)) options.emit({ type: 'notice', level: 'info', message: `reached the node ${name}` });
    }
  }

  async #keepFollowing(first: Changes, signal: AbortSignal): Promise<void> {
    for (let changes: Changes | undefined = first; changes; ) {
      // However the stream ends, the next step is to subscribe again.
      await this.#read(changes).catch(() => {});
      if (signal.aborted) return;
      this.options.listener?.onConnection(true);
      changes = await retryUntilAborted(() => this.#resubscribe(signal), signal);
      if (changes) this.options.listener?.onConnection(false);
    }
  }

  async #read(changes: Changes): Promise<void> {
    for await (const { Type } of changes) {
      if (Type === 'node') this.nodes.retryNow();
      this.#listIn(soonMs);
    }
  }

  /** Subscribes again. A restarted engine answers before its manager does, so a listing has to succeed first. */
  async #resubscribe(signal: AbortSignal): Promise<Changes> {
    this.nodes.retryNow();
    await this.refresh();
    const changes = await this.api.changes(signal);
    this.#listIn(soonMs);
    return changes;
  }

  get #reported(): NodeContainer[] {
    return [...this.#watches.values()].flatMap(({ containers }) =>
      [...containers.values()].filter(({ isReported }) => isReported),
    );
  }

  get #isUnsettled(): boolean {
    const updates = [...this.#services.values()].map(({ UpdateStatus }) => UpdateStatus?.State);
    return (
      this.nodes.unreached.length + this.#missing.size > 0 ||
      updates.some((state) => state === 'updating' || state === 'rollback_started') ||
      this.#reported.some(({ details }) => !details.State.Running)
    );
  }

  #listIn(ms: number): void {
    const signal = this.#following?.signal;
    if (!signal || signal.aborted || (this.#poll && this.#poll.ms <= ms)) return;
    clearTimeout(this.#poll?.timer);
    const list = async (): Promise<void> => {
      this.#poll = undefined;
      const hasFailed = !signal.aborted && (await this.#list().catch(() => true));
      // Swarm creates tasks a moment after the event that calls for them, so one more look always follows.
      if (hasFailed || ms === soonMs || this.#isUnsettled) this.#listIn(Math.min(ms * 3, slowestPollMs));
    };
    this.#poll = { timer: setTimeout(list, ms).unref(), ms };
  }

  #list(): Promise<void> {
    return this.#queue.run(async () => {
      const listing = ++this.#listings.begun;
      const [services, tasks, attempts] = await Promise.all([this.api.services(), this.api.tasks(), this.nodes.list()]);
      for (const attempt of attempts) void attempt.then((isReached) => isReached && this.#listIn(soonMs));
      this.#services = services;
      this.#tasks = tasks;
      this.#live = new Set(tasks.filter(isLiveTask).map(({ ID }) => ID));
      this.#listings.done = listing;
      this.#matchNodes();
      this.warnOfNodes();
      await this.#publish();
      if (this.#following) this.onListed([...services.values()]);
    });
  }

  #matchNodes(): void {
    const { reached } = this.nodes;
    for (const watch of this.#watches.values()) if (!reached.includes(watch.node)) this.#unwatch(watch);
    for (const node of reached) if (!this.#watches.has(node.id)) this.#watch(node);
  }

  #watch(node: ReachedNode): void {
    const publishAndList = (): void => {
      void this.#publish();
      this.#listIn(soonMs);
    };
    const watch = new NodeWatch(node, this.api.labels, {
      listingsBegun: () => this.#listings.begun,
      prepare: (details) => this.runs.prepare(this.#containerOf(node, details), details.Config.Labels),
      onChanged: (seen) => {
        if (seen?.isReported) this.#report(node, seen);
        publishAndList();
      },
      onRemoved: ({ details }) => {
        publishAndList();
        this.runs.remove(details.Id);
      },
      onLost: (cause) => {
        this.nodes.lose(node, cause);
        this.#unwatch(watch);
        this.#listIn(soonMs);
      },
    });
    this.#watches.set(node.id, watch);
    void watch.list(this.#following?.signal);
  }

  #unwatch(watch: NodeWatch): void {
    const ids = [...watch.containers.keys()];
    watch.close();
    this.#watches.delete(watch.node.id);
    // The missing tasks are reported first, so that the service is at no moment in sync without these containers.
    this.#publishMissing();
    for (const id of ids) this.runs.remove(id);
  }

  async #publish(): Promise<void> {
    const retired = [...this.#watches.values()].flatMap((watch) => this.#reportWanted(watch));
    this.#publishMissing();
    const retire = async (seen: NodeContainer): Promise<void> => {
      await this.options.hooks?.beforeRemove?.(this.#serviceOf(seen), seen.details.Id);
      this.runs.remove(seen.details.Id);
    };
    if (retired.length > 0) await waitBriefly(Promise.allSettled(retired.map(retire)));
  }

  /** Reports a node's containers that Swarm has come to want, and gives those that it no longer wants. */
  #reportWanted({ node, containers }: NodeWatch): NodeContainer[] {
    const retired: NodeContainer[] = [];
    for (const seen of containers.values()) {
      // A new container is reported before the manager is asked, since its process is about to start.
      const isWanted = this.#live.has(taskOf(seen)) || seen.listing >= this.#listings.done;
      if (isWanted && !seen.isReported) this.#report(node, seen);
      if (!isWanted && seen.isReported) retired.push(seen);
      seen.isReported = isWanted;
    }
    return retired;
  }

  #serviceOf({ details }: Pick<NodeContainer, 'details'>): string {
    return this.api.shortName(details.Config.Labels[swarmLabel.service] ?? '');
  }

  #report(node: ReachedNode, { details }: NodeContainer): void {
    this.runs.report(this.#containerOf(node, details));
  }

  #containerOf(node: ReachedNode, details: ContainerDetails): Container {
    const { Labels } = details.Config;
    // A global service's task has its node's id where another has its slot.
    const slot = Number(Labels[swarmLabel.taskName]?.split('.').at(-2));
    const replica = slot || this.nodes.all.findIndex(({ ID }) => ID === node.id) + 1;
    const identity = {
      service: this.#serviceOf({ details }),
      name: `${Labels[swarmLabel.service]}.${replica}`,
      replica,
      node: node.name,
    };
    return { ...dockerContainer(node.engine, details, identity), projectFolder: Labels[swarmLabel.folder] };
  }

  #publishMissing(): void {
    const started = new Set(this.#reported.filter(({ details }) => details.State.Running).map(taskOf));
    const view: NodeView = {
      problemOf: (id) => (this.#watches.has(id) ? undefined : this.nodes.problemOf(id)),
      nameOf: (id) => this.nodes.nameOf(id),
      hasStarted: ({ ID }) => started.has(ID),
    };
    for (const name of new Set([...this.#services.keys(), ...this.#missing.keys()])) {
      const service = this.#services.get(name);
      const tasks = this.#tasks.filter(({ ServiceID }) => ServiceID === service?.ID);
      const missing = service ? missingTasksOf(service, tasks, view) : noneMissing;
      const [text, none] = [JSON.stringify(missing), JSON.stringify(noneMissing)];
      if (text === (this.#missing.get(name) ?? none)) continue;
      if (text === none) this.#missing.delete(name);
      else this.#missing.set(name, text);
      this.options.listener?.onUnreachable(name, missing.problems, missing.isStarting);
    }
  }
}
