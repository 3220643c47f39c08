import { SerialQueue } from '../../async/serial-queue.ts';
import { actions, type FollowUp } from '../../events/actions.ts';
import { type Explanation, explanationOf, Failure } from '../../events/failure.ts';
import { Notices } from '../../events/notices.ts';
import type { Container } from '../../platform/platform.ts';
import type { Rule } from '../../rules/rule.ts';
import { isJob, replicaCount } from '../../stack/service.ts';
import { LastRunStore } from '../../state/ran.ts';
import type { TreeChanges } from '../../sync/host-files.ts';
import { shown } from '../../sync/reports.ts';
import { SyncBack } from '../../sync-back/sync-back.ts';
import type { HostTree } from '../../watch/host-tree.ts';
import type { Context } from '../context.ts';
import type { JobKind, RequestOptions } from '../jobs/job.ts';
import { allJobs, Jobs, processJobs, type RequestedJob } from '../jobs/jobs.ts';
import type { RebuildRequest } from '../jobs/rebuild.ts';
import { Containers, type Discovery } from './containers.ts';
import { FetchedFiles } from './fetched-files.ts';
import { HostScanner, type Scan } from './host-scanner.ts';
import { ImageRecords } from './image-records.ts';
import { RestartLoopGuard } from './restart-loop-guard.ts';
import { stepsOf } from './run-record.ts';
import type { ServiceScope } from './scope.ts';
import { type StatusFacts, StatusReporter } from './status.ts';
import { IgnoredStopSignal } from './stop-signal.ts';
import type { SyncOptions } from './synced-container.ts';

/** Limits `settle`, because a file that never stops changing would always need one more cycle. */
const mostCyclesToSettle = 6;

/**
 * Keeps one service's containers equal to the host. It owns all of the service's state and one queue, in which scans
 * and syncs take turns. Its methods are messages: they note what has happened, and wake `#cycle` to act on it.
 */
export class ServiceLoop {
  readonly host: HostScanner;
  readonly containers: Containers;
  readonly jobs: Jobs;
  readonly images: ImageRecords;
  readonly status: StatusReporter;
  readonly syncBack: SyncBack;
  readonly stopSignal: IgnoredStopSignal;
  readonly #queue = new SerialQueue();
  readonly #notices: Notices;
  readonly #loopGuard: RestartLoopGuard;
  readonly #fetched = new FetchedFiles();
  /** While the session brings the service up or applies new settings, rules trigger nothing. */
  #isBeingDeployed: boolean;
  #deployFailure: Explanation | undefined;
  #isInitialSync: boolean;
  #isPausedByUser = false;
  #isDependencyRestarting = false;
  /** How many calls of `flush` are running. They sync even while the service is paused. */
  #flushes = 0;
  #isCycleQueued = false;
  #isClosed = false;

  /** `isInitialSync` is for the services that a watcher starts with. It lasts until `markReady`. */
  constructor(
    readonly name: string,
    rules: Rule[],
    private readonly context: Context,
    { isInitialSync = false } = {},
  ) {
    const { emit, state, clock } = context;
    const store = state.storeOf(name);
    this.#isBeingDeployed = context.mode === 'watch';
    this.#isInitialSync = isInitialSync;
    this.#notices = new Notices(emit, name);
    this.images = new ImageRecords(name, context, store);
    const scope: ServiceScope = {
      name,
      context,
      notices: this.#notices,
      images: this.images,
      lastExecs: new LastRunStore(store, 'service', 'execs'),
      wake: () => this.wake(),
    };
    this.containers = new Containers(scope);
    this.status = new StatusReporter(scope, () => this.#statusFacts());
    this.stopSignal = new IgnoredStopSignal(store, this.#notices, {
      trees: () => this.host.files.trees,
      startTimes: () => this.containers.replicas.map(({ container }) => container.startedAt),
    });
    this.#loopGuard = new RestartLoopGuard(scope);
    this.host = new HostScanner(scope, rules, {
      hasFollowUp: (rule) => actions[rule.action].followUp !== undefined || this.containers.crashed !== undefined,
      isIgnored: (file) => this.#loopGuard.isWrittenByApp(file),
      onMarked: () => {
        this.status.app?.noteSave();
        this.#announceRestart();
      },
    });
    this.jobs = new Jobs({
      ...scope,
      trees: () => (this.host.files.isScanned ? this.host.files.trees : []),
      replicas: () => this.containers.replicas,
      isImageOnly: () => this.containers.replicas.length === 0 && !this.#needsContainer,
      beforeCommand: () => this.#loopGuard.beforeStart('command'),
      afterCommand: () => void (context.mode === 'watch' && this.syncBack.poll()),
    });
    this.syncBack = new SyncBack({
      service: name,
      emit,
      clock,
      state,
      notices: new Notices(emit, name),
      project: () => context.project,
      host: () => this.host.files,
      containers: () => this.containers.all.map(({ files }) => files),
      isReplica: (container) => this.containers.replicas.some(({ files }) => files === container),
      betweenSyncs: (task) => this.#betweenSyncs(task),
      requireRestart: (tree, source) => this.#requireRestart(tree, source),
      onChange: () => this.status.publish(),
    });
    this.#announceRestart();
  }

  /** The whole path of a save. It runs in the queue after every file event, container event and finished job. */
  async #cycle(): Promise<void> {
    if (this.#isClosed || this.context.mode === 'stack') return;

    // 1. Read the host paths that file events have marked, and mark what has changed in each container.
    if (!this.host.isBatchOpen || this.#flushes > 0) this.#noteChanges(await this.host.scan());

    // Without the engine, the marks stay until it is back.
    if (!this.context.isEngineLost) {
      // 2. Sync the marked paths to every container: inspect, reconcile, protect, apply and record.
      await this.containers.sync(this.#syncOptions());
      if (this.#isClosed) return;
      this.host.scheduleMarked();

      // 3. Start the rebuilds, restarts and commands that are due. They run beside later cycles.
      this.stopSignal.review();
      this.jobs.startDue(this.#allowedFollowUps());
    }

    // 4. Tell the user, and the services that restart with this one.
    this.status.publish();
    this.#announceRestart({ isAfterCycle: true });
  }

  /** Queues one run of the cycle. */
  wake(): void {
    if (this.#isCycleQueued) return;
    this.#isCycleQueued = true;
    void this.#queue.run(() => {
      this.#isCycleQueued = false;
      return this.#cycle();
    });
  }

  get hasRules(): boolean {
    return this.host.files.trees.length > 0;
  }

  /** What keeps the containers from being equal to the host. */
  get errors(): Explanation[] {
    return [...this.host.errors, ...this.containers.errors];
  }

  /** True if the service should have a container and has none. */
  get isMissing(): boolean {
    return this.containers.replicas.length + this.containers.errors.length === 0 && this.#needsContainer;
  }

  get deployFailure(): Explanation | undefined {
    return this.#deployFailure;
  }

  // Messages from the session and the user

  /** Delays all scans until this promise has settled. */
  holdUntil(promise: Promise<unknown>): void {
    void this.#queue.run(() => promise).catch(() => {});
    this.wake();
  }

  /** Holds back the rules' follow-ups, and resolves when no job is replacing or restarting a container. */
  async beginDeploy(): Promise<void> {
    [this.#isBeingDeployed, this.#deployFailure] = [true, undefined];
    this.jobs.rebuild.discardBuild();
    this.wake();
    await this.jobs.waitFor(processJobs);
  }

  endDeploy(failure: Explanation | undefined): void {
    [this.#isBeingDeployed, this.#deployFailure] = [false, failure];
    if (failure) for (const replica of this.containers.replicas) replica.isStarting = false;
    this.wake();
  }

  markReady(): void {
    this.#isInitialSync = false;
    this.containers.pruneRecords();
  }

  /** Takes the rules of a reloaded project. */
  setRules(rules: Rule[]): Promise<void> {
    return this.#queue.run(async () => {
      this.#noteChanges(await this.host.scanNow());
      this.jobs.retryFailed();
      this.host.setRules(rules);
      for (const each of this.containers.all) each.requestFullScan();
      this.wake();
    });
  }

  /** Takes effect at once, and resolves when the sync that was under way has ended. */
  async setPaused(isPaused: boolean): Promise<void> {
    this.#isPausedByUser = isPaused;
    this.syncBack.setPaused(isPaused);
    this.status.publish();
    this.wake();
    await this.#queue.run(async () => {});
  }

  request(kind: RequestedJob, options?: RequestOptions): void {
    this.jobs.request(kind, options);
    this.wake();
  }

  onDockerfileEdit(): void {
    this.host.delayFollowUps();
    this.jobs.rebuild.forgetFailure();
  }

  /** Syncs what the host holds now, even while paused, and waits for the follow-ups. */
  async flush({ overwrite }: { overwrite: boolean }): Promise<void> {
    this.#flushes++;
    try {
      await this.host.markMissedChanges({ includeIgnored: overwrite });
      await this.#queue.run(async () => {
        await this.#scanNow();
        await this.containers.finish();
        if (!overwrite) return;
        for (const each of this.containers.all) each.requestFullScan(!each.container.isOneOff);
        this.jobs.retryFailed();
      });
      await this.settle(allJobs);
    } finally {
      this.#flushes--;
    }
  }

  /** Runs cycles until the containers are in sync or have failed, and the jobs of these kinds have ended. */
  async settle(kinds: JobKind[]): Promise<void> {
    for (let cycles = 1; cycles <= mostCyclesToSettle && !this.#isClosed; cycles++) {
      this.host.skipFollowUpDelay();
      await this.#queue.run(async () => {
        await this.host.files.finishReading();
        await this.#cycle();
      });
      const wasBusy = await Promise.all([this.jobs.waitFor(kinds), this.containers.finish()]);
      if (this.containers.replicas.some(({ outage }) => outage)) await this.context.clock.sleep(50 * cycles);
      else if (!wasBusy.includes(true) && !this.#isCatchingUp) return;
    }
  }

  close(): void {
    this.#isClosed = true;
    this.jobs.rebuild.discardBuild();
    for (const part of [this.syncBack, this.status, this.containers, this.host]) part.close();
    this.context.announceRestart(this.name, false);
  }

  // Messages from other services

  /** A service that restarts with its dependency leaves its own restart to that one. */
  setDependencyRestarting(isRestarting: boolean): void {
    if (this.#isDependencyRestarting && !isRestarting) this.wake();
    this.#isDependencyRestarting = isRestarting;
  }

  onNewImage(request: RebuildRequest): void {
    this.jobs.rebuild.request(request);
    this.wake();
  }

  // Messages from the platform

  onContainer(container: Container, discovery: Discovery): void {
    const known = this.containers.get(container.id);
    const hasNewProcess = container.startedAt !== known?.container.startedAt && container.phase !== 'created';
    const isBack = !known || (known.ending === 'stopped' && container.ending !== 'stopped');
    known?.update(container);
    const synced = known ?? this.containers.add(container, discovery);
    if (!known && !this.host.files.desired.isEmpty && this.context.mode !== 'stack') void synced?.files.prepare();
    if (synced && !container.isOneOff) {
      this.status.app?.setContainer(container);
      if (hasNewProcess) this.#loopGuard.noteProcessStart(Date.parse(container.startedAt));
      this.jobs.noteContainer(synced, { hasNewProcess: hasNewProcess && known !== undefined, isBack });
    }
    this.wake();
  }

  onRemoved(id: string): void {
    this.containers.remove(id);
    this.status.app?.removeContainer(id);
    this.wake();
  }

  onUnreachable(reasons: Explanation[], areMoreStarting: boolean): void {
    Object.assign(this.containers, { unreachable: reasons, areMoreStarting });
    this.wake();
  }

  /** The engine has gone away, or is back and anything may have happened meanwhile. */
  onConnection(isLost: boolean): void {
    for (const each of this.containers.all) {
      each.requestFullScan();
      if (isLost) each.recovery.noteEngineLost();
      else each.recovery.noteEngineBack(isJob(this.context.project, this.name));
    }
    this.wake();
  }

  /** Syncs a container before its process starts. What fails here is tried again once it runs. */
  async beforeStart(id: string, { isProcessOnly = false } = {}): Promise<void> {
    const synced = this.containers.get(id);
    if (!synced || !this.hasRules) return;
    await this.#queue.run(async () => {
      await this.#scanNow();
      await synced.finish();
      await synced.sync(this.#syncOptions());
      // Large files are uploaded in the background, and the next sync moves them into place.
      if (await synced.finish()) await synced.sync(this.#syncOptions());
      this.#loopGuard.beforeStart('process');
      if (!this.#isPaused && !synced.outage) synced.expectNewProcess({ isProcessOnly });
    });
  }

  /** A container has a new process although it has kept running. */
  afterProcessRestart(id: string): void {
    const synced = this.containers.get(id);
    if (!synced) return;
    synced.noteNewProcess();
    this.#loopGuard.noteProcessStart(Date.now());
    this.jobs.noteContainer(synced, { hasNewProcess: true, isBack: false });
    this.wake();
  }

  /** Keeps copies of what only this container holds. If it cannot, it warns and resolves to false. */
  async beforeRemove(id: string): Promise<boolean> {
    const synced = this.containers.get(id);
    if (!synced) return true;
    await this.#firstScan();
    return this.syncBack.beforeRemove(synced.files).catch((error) => {
      const { message, hint } = explanationOf(error);
      this.#notices.once('warning', {
        message: `no copy can be kept of the files in ${synced.container.name}: ${message}`,
        hint,
      });
      return false;
    });
  }

  /** Runs a build, and records what the host held at the time. */
  aroundBuild(build: () => Promise<string>): Promise<string> {
    return this.images.record(build, () => this.#queue.run(() => this.#scanNow()).then(() => this.host.files));
  }

  isImageCurrent(imageId: string): Promise<boolean> {
    return this.images.isCurrent(imageId, () => this.#firstScan().then(() => this.host.files));
  }

  // The steps of the cycle

  #noteChanges({ changes, savedAt }: Scan): void {
    for (const each of changes) {
      for (const { files } of this.containers.all) files.mark(each, savedAt);
      this.images.noteChanges(each);
      if (!this.#fetched.hasAll(each)) this.#noteSave(each);
    }
  }

  #noteSave({ tree, changes }: TreeChanges): void {
    const files = changes.filter(({ kind }) => kind !== 'folder');
    const named = files.length > 0 ? files : changes;
    const first = shown(this.context.project.dir, { tree, relative: named[0]?.relative ?? '' });
    const cause = { first, count: named.length };
    this.#loopGuard.noteChanges({ tree, changes });
    this.jobs.noteChange(actions[tree.rule.action].followUp, cause);
    for (const { recovery } of this.containers.replicas) recovery.noteSave(cause);
  }

  #requireRestart({ rule }: HostTree, source: string): void {
    for (const { record } of this.containers.replicas) for (const step of stepsOf(rule)) record.invalidate(step, rule);
    this.jobs.noteChange('restart', { first: source, count: 1 });
    this.wake();
  }

  /** Scans outside a cycle, and wakes one if anything has changed. Call it in the queue. */
  async #scanNow(): Promise<Scan> {
    const scan = await this.host.scanNow();
    this.#noteChanges(scan);
    if (scan.changes.length > 0) this.wake();
    return scan;
  }

  /** Resolves once the host has been scanned, without waiting for the sync that follows in the same cycle. */
  async #firstScan(): Promise<void> {
    await Promise.race([this.host.files.scanned, this.#queue.run(() => this.#scanNow())]);
  }

  #syncOptions(): SyncOptions {
    return {
      files: this.host.files,
      isPaused: this.#isPaused,
      isInitialSync: this.#isInitialSync,
      fetched: this.#fetched,
      onPending: () => this.status.publish(),
      onDelivered: (id) => this.status.app?.noteSync(id),
    };
  }

  #allowedFollowUps(): FollowUp[] {
    if (!this.host.consumeQuietPeriod() || this.#isPaused || this.#isBeingDeployed || this.containers.isReceiving)
      return [];
    const heldBack: Partial<Record<FollowUp, boolean>> = {
      restart: this.#isDependencyRestarting,
      rebuild: this.host.missingFolders.length > 0,
    };
    return this.context.followUps.filter((followUp) => !heldBack[followUp]);
  }

  #statusFacts(): StatusFacts | undefined {
    const { context, syncBack } = this;
    const errors = [...this.errors, ...syncBack.errors];
    if (this.#isClosed || context.mode === 'inspect') return undefined;
    this.#notices.setErrors(errors);
    if (!this.hasRules) return undefined;
    return {
      containers: this.containers,
      jobs: this.jobs,
      error: context.isEngineLost ? 'the engine cannot be reached' : (errors[0] ?? this.#deployFailure)?.message,
      isPaused: this.#isPausedByUser,
      isCatchingUp: this.#isCatchingUp,
      isBeingDeployed: this.#isBeingDeployed,
      needsContainer: this.#needsContainer,
      pendingOnHost: syncBack.pending,
    };
  }

  /** A dependent may get its own copy of a save first, so a restart is announced as soon as a path is marked. */
  #announceRestart({ isAfterCycle = false } = {}): void {
    const { host, jobs } = this;
    const isMarked =
      host.files.isDirty && host.files.trees.some(({ rule }) => actions[rule.action].followUp === 'restart');
    const isPending = isAfterCycle && jobs.pending[0] === 'restart' && !jobs.failure(['before-restart', 'restart']);
    if (isMarked || isAfterCycle) this.context.announceRestart(this.name, !this.#isPaused && (isMarked || isPending));
  }

  get #isPaused(): boolean {
    const { mode } = this.context;
    return mode === 'inspect' || mode === 'fetch' || (this.#isPausedByUser && this.#flushes === 0);
  }

  get #isCatchingUp(): boolean {
    return this.containers.isBehind || this.host.files.isReading;
  }

  get #needsContainer(): boolean {
    return replicaCount(this.context.project.services[this.name] ?? {}) > 0;
  }

  /** Runs a task that writes to the host. The paths that it gives back trigger no follow-up. */
  async #betweenSyncs(task: () => Promise<string[]>): Promise<void> {
    const { host, containers } = this;
    // Large files are awaited outside the queue first, where that delays no save.
    await Promise.all([host.files.finishReading(), containers.finish()]);
    await this.#queue.run(async () => {
      host.markMovedFolders();
      await this.#scanNow();
      // Writing a file would create the missing folder anew.
      const [missing] = host.missingFolders;
      if (missing) throw new Failure(`the folder ${missing} has disappeared, so nothing is fetched into it`);
      await containers.finish();
      const written = await task();
      const steps = { scan: () => this.#scanNow(), sync: () => this.#cycle() };
      if (written.length > 0)
        await this.#fetched.absorb(written, { files: host.files, replicas: containers.replicas, ...steps });
      else await this.#scanNow();
    });
  }
}
