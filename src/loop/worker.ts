import { setTimeout as sleep } from 'node:timers/promises';
import type { ContainerDetails } from '../engine/engine.ts';
import type { Explanation } from '../report/failure.ts';
import { Notices } from '../report/notices.ts';
import { SerialQueue } from '../report/serial-queue.ts';
import type { Rule } from '../rules/rule.ts';
import { Ran } from '../state/ran.ts';
import { HostFiles } from '../sync/host-files.ts';
import { unreadableIn } from '../sync/reports.ts';
import { Debounce, followUpTiming, saveTiming } from '../watch/debounce.ts';
import type { HostTree } from '../watch/host-tree.ts';
import type { Context } from './context.ts';
import { FollowUps } from './follow-ups.ts';
import { ImageRecords } from './image-records.ts';
import type { FollowUp } from './plan.ts';
import { type Replica, type Round, restarts } from './replica.ts';
import { ReplicaSet } from './replica-set.ts';
import { backoffMs, statusOf } from './status.ts';

/** Keeps one service's containers equal to the host. Scans and syncs take turns in one lane. */
export class Worker {
  files: HostFiles;
  readonly images: ImageRecords;
  readonly followUps: FollowUps;
  readonly replicas: ReplicaSet;
  /** True until the first catch-up is over. */
  atStart = false;
  /** Why the service's reloaded settings could not be applied. */
  reloadFailure: Explanation | undefined;
  readonly #notices: Notices;
  readonly #lane = new SerialQueue();
  readonly #saves: Debounce;
  readonly #quiet: Debounce;
  #allowed: FollowUp[] = [];
  #paused = false;
  /** How many explicit syncs are running. They go through a pause. */
  #forced = 0;
  #isQueued = false;
  #firstEventAt: number | undefined;
  #retry: { timer?: NodeJS.Timeout; failures: number } = { failures: 0 };
  #lastStatus = '';
  #closed = false;

  constructor(
    readonly service: string,
    rules: Rule[],
    private readonly context: Context,
  ) {
    const store = context.state.storeOf(service);
    this.#notices = new Notices(context.emit, service);
    this.files = this.#filesOf(rules);
    this.images = new ImageRecords(service, context, store);
    this.replicas = new ReplicaSet({
      service,
      context,
      store,
      images: this.images,
      notices: this.#notices,
      execs: new Ran(store, 'service', 'execs'),
      onWork: () => this.wake(),
    });
    this.followUps = new FollowUps({
      service,
      context,
      images: this.images,
      trees: () => this.files.trees,
      replicas: () => this.replicas.all,
      onRebuilt: () => {
        this.reloadFailure = undefined;
      },
      onProgress: (retry) => {
        if (retry) this.#retryLater(1000);
        else this.wake();
        this.#publish();
      },
    });
    this.#saves = new Debounce(saveTiming(context.debounceMs), () => this.wake());
    this.#quiet = new Debounce(followUpTiming(context.debounceMs), () => this.wake());
  }

  /** What keeps the containers from being equal to the host. */
  get errors(): Explanation[] {
    const unreadable = this.files.trees.flatMap((tree) => unreadableIn(this.context.project.dir, tree) ?? []);
    return [...this.replicas.all.flatMap((replica) => replica.errors), ...unreadable];
  }

  get isRestartComing(): boolean {
    return !this.#isPaused && this.followUps.awaited === 'restart';
  }

  /** Scans nothing until the watches stand, so that no change falls between the two. */
  startAfter(watching: Promise<void>): void {
    this.atStart = true;
    void this.#lane.run(() => watching).catch(() => {});
    this.wake();
  }

  /** Takes the rules of a reloaded project. */
  configure(rules: Rule[]): Promise<void> {
    return this.#lane.run(async () => {
      await this.#look();
      this.files = this.#filesOf(rules, this.files);
      this.resurvey();
    });
  }

  /** False where the path does not concern the service. */
  mark(path: string): boolean {
    const trees = this.files.mark(path);
    this.#note(trees);
    return trees.length > 0;
  }

  /** Marks whatever has changed without an event. */
  async rescan(): Promise<void> {
    const { files } = this;
    for (const tree of files.trees) {
      for (const relative of await tree.suspects()) {
        files.markIn(tree, relative);
        this.#note([tree]);
      }
    }
  }

  /** The host's side, brought up to date. */
  look(): Promise<HostFiles> {
    return this.#lane.run(async () => {
      if (await this.#look()) this.wake();
      return this.files;
    });
  }

  setContainer(details: ContainerDetails): Replica {
    const known = this.replicas.get(details.Id);
    if (known && known.details.State.StartedAt !== details.State.StartedAt) this.followUps.noteStart();
    const replica = this.replicas.set(details);
    if (!known && !this.files.wanted.isEmpty) void replica.mirror.prepare();
    this.wake();
    return replica;
  }

  dropContainer(id: string): void {
    this.replicas.drop(id);
    this.wake();
  }

  /** Catches a container up before its entrypoint runs. What fails here is tried again once it has started. */
  async beforeStart(id: string): Promise<void> {
    if (this.files.trees.length === 0) return;
    const details = this.replicas.get(id) ? undefined : await this.context.engine.containers.inspect(id);
    const replica = this.replicas.get(id) ?? (details && this.setContainer(details));
    if (!replica) return;
    await this.#lane.run(async () => {
      if (await this.#look()) this.wake();
      await replica.converge(this.#round());
      if (this.#isPaused || replica.outage) return;
      replica.mirror.expectStart();
      for (const tree of this.files.trees.filter(({ rule }) => restarts(rule))) replica.noteRan(tree);
    });
  }

  /** Says which follow-ups the rules may set off: none while the service is being brought up. */
  allow(followUps: FollowUp[]): void {
    this.#allowed = followUps;
    this.wake();
  }

  request(action: 'rebuild' | 'restart'): void {
    this.followUps.request(action);
    this.wake();
  }

  /** An edit of the Dockerfile sets off no build, but gives one that failed another try. */
  retryBuild(): void {
    if (this.followUps.forgetFailedBuild()) this.#quiet.note();
  }

  setPaused(paused: boolean): void {
    this.#paused = paused;
    this.#publish();
    this.wake();
  }

  /** Reads the host and the containers afresh, and catches up even while paused. */
  async resync(): Promise<void> {
    this.#forced++;
    try {
      await this.rescan();
      await this.look();
      await this.files.finishReading();
      this.resurvey();
      await this.settle(this.#allowed);
    } finally {
      this.#forced--;
    }
  }

  resurvey(): void {
    for (const replica of this.replicas.all) {
      replica.mirror.resurvey();
      replica.mirror.retryFailed();
    }
    this.wake();
  }

  /** Resolves when the containers are caught up or have refused, and the follow-ups of these kinds have ended. */
  async settle(kinds: FollowUp[]): Promise<void> {
    // Bounded, because a file that never stops changing would always be owed one more.
    for (let tries = 1; tries <= 6 && !this.#closed; tries++) {
      this.#quiet.cancel();
      await this.#lane.run(() => this.#cycle());
      const replicas = this.replicas.all;
      if (replicas.some(({ outage }) => outage)) await sleep(50 * tries);
      else if (!(await this.followUps.finish(kinds)) && !replicas.some(({ mirror }) => mirror.needsSurvey)) return;
    }
  }

  wake(): void {
    if (this.#isQueued) return;
    this.#isQueued = true;
    void this.#lane.run(() => {
      this.#isQueued = false;
      return this.#cycle();
    });
  }

  close(): void {
    this.#closed = true;
    this.#saves.cancel();
    this.#quiet.cancel();
    clearTimeout(this.#retry.timer);
    this.followUps.cancelBuild();
    for (const replica of this.replicas.all) replica.mirror.close();
    this.files.saveDigests();
  }

  #filesOf(rules: Rule[], earlier?: HostFiles): HostFiles {
    const { host, state, project } = this.context;
    const onDirty = (): void => this.#note(this.files.trees);
    return new HostFiles(
      rules,
      { host, store: state.storeOf(this.service), projectDir: project.dir, onDirty },
      earlier,
    );
  }

  get #isPaused(): boolean {
    return this.context.readOnly || (this.#paused && this.#forced === 0);
  }

  #note(trees: HostTree[]): void {
    if (trees.length === 0) return;
    this.#firstEventAt ??= performance.now();
    this.#saves.note();
    if (trees.some(({ rule }) => rule.action !== 'sync')) this.#quiet.note();
  }

  /** False where nothing has changed. */
  async #look(): Promise<boolean> {
    const at = this.#firstEventAt ?? performance.now();
    this.#firstEventAt = undefined;
    this.#saves.cancel();
    const all = await this.files.refresh();
    for (const changes of all) {
      this.images.noteChanges(changes);
      this.followUps.noteChanges(changes);
      for (const replica of this.replicas.all) replica.mirror.mark(changes, at);
    }
    return all.length > 0;
  }

  #round(): Round {
    const mode = this.#isPaused ? 'compare' : this.#forced > 0 ? 'overwrite' : 'send';
    return { files: this.files, mode, atStart: this.atStart, onPending: () => this.#publish(true) };
  }

  async #cycle(): Promise<void> {
    if (this.#closed) return;
    const start = performance.now();
    // A batch that is still gathering is left to its timer, so that no file is read in the middle of its save.
    if (!this.#saves.holding || this.#forced > 0 || !this.files.isScanned) await this.#look();
    // What changes meanwhile stays marked, and the engine's return wakes the worker.
    if (this.context.isEngineLost()) return this.#publish();
    const replicas = this.replicas.all;
    await Promise.all(replicas.map((replica) => replica.converge(this.#round())));
    if (this.#closed) return;
    if (this.files.isDirty && !this.#saves.waiting) this.#saves.note();
    if (replicas.some(({ outage }) => outage)) void this.context.refreshContainers().catch(() => {});
    if (replicas.some(({ outage, mirror }) => outage || mirror.errors.length)) {
      if (!this.#retry.timer) this.#retryLater(backoffMs(++this.#retry.failures, performance.now() - start));
    } else this.#retry.failures = 0;
    const isQuiet = !this.#quiet.holding;
    if (isQuiet) this.#quiet.cancel();
    const isLed = this.context.isLeaderRestarting(this.service);
    if (isLed && !this.#retry.timer) this.#retryLater(100);
    const byRules = this.#allowed.filter((followUp) => !(isLed && followUp === 'restart'));
    this.followUps.advance(this.#isPaused || !isQuiet ? [] : byRules);
    this.#publish();
  }

  #retryLater(ms: number): void {
    clearTimeout(this.#retry.timer);
    this.#retry.timer = setTimeout(() => {
      this.#retry.timer = undefined;
      for (const replica of this.replicas.all) replica.mirror.retryFailed();
      this.wake();
    }, ms);
  }

  /** While files are on their way, what else is awaited is not worked out: that would hold them up. */
  #publish(isSyncing = false): void {
    if (this.files.trees.length === 0 || this.context.readOnly) return;
    const { errors, followUps } = this;
    const replicas = this.replicas.all;
    this.#notices.stand(errors);
    const failure = errors[0] ?? followUps.failure ?? this.reloadFailure;
    const isUnsure = replicas.some(({ outage, mirror }) => outage || mirror.needsSurvey);
    const status = statusOf({
      paused: this.#paused,
      building: followUps.isBuilding,
      failure: this.context.isEngineLost() ? 'the engine cannot be reached' : failure?.message,
      pending: Math.max(0, ...replicas.map(({ mirror }) => mirror.pending)),
      awaited: replicas.length === 0 ? 'no container' : isUnsure || isSyncing ? 'catch-up' : followUps.awaited,
    });
    const text = JSON.stringify(status);
    if (text !== this.#lastStatus) this.context.emit({ type: 'status', service: this.service, ...status });
    this.#lastStatus = text;
  }
}
