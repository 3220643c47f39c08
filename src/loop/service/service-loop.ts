import { setTimeout as sleep } from 'node:timers/promises';
import { type Explanation, explanationOf } from '../../events/failure.ts';
import { Notices } from '../../events/notices.ts';
import type { Container } from '../../platform/platform.ts';
import type { Rule } from '../../rules/rule.ts';
import { replicaCount } from '../../stack/service.ts';
import { Ran } from '../../state/ran.ts';
import type { ContainerSync } from '../../sync/container-sync.ts';
import type { HostFiles } from '../../sync/host-files.ts';
import { unreadableIn } from '../../sync/reports.ts';
import { GeneratedSources } from '../../sync-back/generated.ts';
import { SyncBack } from '../../sync-back/sync-back.ts';
import type { HostTree } from '../../watch/host-tree.ts';
import type { Context } from '../context.ts';
import { owedFollowUps } from '../machine/owed.ts';
import type { FollowUp, JobKind, LoopEvent } from '../machine/state.ts';
import { statusOf } from '../machine/status.ts';
import { type Arrival, Containers } from './containers.ts';
import { HostSide } from './host-side.ts';
import { ImageRecords } from './image-records.ts';
import { Intake } from './intake.ts';
import { OwnOutput } from './own-output.ts';
import { followUpOf, ruleFactsOf } from './rule-facts.ts';
import { Runner } from './runner.ts';
import { StopLesson } from './stop-lesson.ts';
import type { Round } from './synced-container.ts';

/** A file that never stops changing would always be owed one more round. */
const mostRoundsToSettle = 6;
const leaderPollMs = 100;

/** What the project lets a service do. */
export interface Permit {
  /** The follow-ups that its rules may set off. */
  may: FollowUp[];
  /** It is being brought up or given new settings. */
  isChanging?: boolean;
  /** Why that did not work. */
  failure?: Explanation;
  /** Until the first catch-up is over. */
  atStart?: boolean;
}

/** Keeps one service's containers equal to the host: looks, delivers, and asks the machine what is owed. */
export class ServiceLoop {
  readonly host: HostSide;
  readonly containers: Containers;
  readonly runner: Runner;
  readonly images: ImageRecords;
  readonly stopLesson: StopLesson;
  readonly syncBack: SyncBack;
  readonly #generated: GeneratedSources;
  readonly #notices: Notices;
  readonly #ownOutput: OwnOutput;
  readonly #intake: Intake;
  #permit: Permit = { may: [] };
  #isPausedByUser = false;
  /** How many explicit catch-ups are running. They go through a pause. */
  #flushes = 0;
  #isQueued = false;
  #isClosed = false;
  #lastStatus = '';

  constructor(
    readonly name: string,
    rules: Rule[],
    private readonly context: Context,
  ) {
    const store = context.state.storeOf(name);
    const notices = new Notices(context.emit, name);
    const wake = (): void => this.wake();
    const shared = { service: name, context };
    this.#notices = notices;
    this.#ownOutput = new OwnOutput(context, notices);
    this.stopLesson = new StopLesson(store, notices);
    this.images = new ImageRecords(name, context, store);
    this.host = new HostSide(name, rules, context, {
      onChanges: (changes, at) => {
        for (const { mirror } of this.containers.all) mirror.mark(changes, at);
        this.#intake.note(changes, at);
      },
      hasFollowUp: (rule) => rule.action !== 'sync' || this.containers.hasCrashed,
      isIgnored: (file) => this.#ownOutput.isOwn(file),
      wake,
    });
    this.runner = new Runner({
      ...shared,
      files: () => this.host.files,
      container: (id) => this.containers.get(id),
      onExec: () => this.#ownOutput.noteStart('command'),
      afterExec: () => void (context.role === 'watch' && this.syncBack.poll()),
      onEnded: wake,
    });
    const tell = (event: LoopEvent): void => this.runner.tell(event);
    const scope = { ...shared, images: this.images, notices, execs: new Ran(store, 'service', 'execs'), tell, wake };
    this.containers = new Containers(scope);
    this.#intake = new Intake(scope, this.#ownOutput);
    this.#generated = new GeneratedSources(context.state, context.emit);
    this.syncBack = new SyncBack({
      service: name,
      emit: context.emit,
      notices: new Notices(context.emit, name),
      clock: context.clock,
      state: context.state,
      projectDir: context.project.dir,
      onChange: () => this.#publish(),
      // What a one-off container makes comes back too, as a migration does from `devwatch run`.
      current: () => ({ files: this.host.files, mirrors: this.containers.all.map(({ mirror }) => mirror) }),
      withFiles: (task) => this.withFiles((files, mirrors) => task({ files, mirrors })),
      isReplica: (mirror) => this.containers.mirrors.includes(mirror),
      projectSources: () => context.project.sources,
    });
  }

  get permit(): Permit {
    return this.#permit;
  }

  /** What keeps the containers from being equal to the host. */
  get errors(): Explanation[] {
    const unreadable = this.host.files.trees.flatMap((tree) => unreadableIn(this.context.project.dir, tree) ?? []);
    return [...this.containers.errors, ...unreadable];
  }

  /** It should have a container, and has none. */
  get isMissing(): boolean {
    const { replicas, errors } = this.containers;
    return replicas.length + errors.length === 0 && replicaCount(this.context.project.services[this.name] ?? {}) > 0;
  }

  get isRestartComing(): boolean {
    const { state } = this.runner;
    const { trees, isDirty } = this.host.files;
    // The machine hears of a save only once it has been delivered, and a dependent's may arrive first.
    const isSaved = (tree: HostTree): boolean =>
      followUpOf(tree.rule) === 'restart' &&
      (isDirty || tree.signature() !== state.rules.get(tree.rule.key)?.signature);
    return (
      !this.#isPaused && (trees.some(isSaved) || (!state.failures.restart && owedFollowUps(state)[0] === 'restart'))
    );
  }

  allow(permit: Permit): void {
    this.#permit = permit;
    this.wake();
  }

  /** Takes the rules of a reloaded project. */
  configure(rules: Rule[]): Promise<void> {
    return this.host.queue.run(async () => {
      await this.host.configure(rules);
      for (const each of this.containers.all) each.requestFullScan();
      this.tell({ type: 'retry' });
    });
  }

  tell(event: LoopEvent): void {
    this.runner.tell(event);
    this.wake();
  }

  setPaused(isPaused: boolean): void {
    this.#isPausedByUser = isPaused;
    this.syncBack.setPaused(isPaused);
    this.#publish();
    this.wake();
  }

  setContainer(container: Container, arrival: Arrival): void {
    const isNewRun = container.startedAt !== this.containers.get(container.id)?.container.startedAt;
    if (isNewRun && container.phase !== 'created' && !container.isOneOff)
      this.#ownOutput.noteRunning(Date.parse(container.startedAt));
    const fresh = this.containers.set(container, arrival);
    if (!this.host.files.desired.isEmpty && this.context.role !== 'builds') void fresh?.mirror.prepare();
    this.wake();
  }

  /** Catches a container up before its entrypoint runs. What fails here is tried again once it has started. */
  async beforeStart(id: string): Promise<void> {
    const synced = this.containers.get(id);
    if (!synced || this.host.files.trees.length === 0) return;
    await this.host.queue.run(async () => {
      await this.host.lookFully();
      await synced.catchUp(this.#round());
      if (await synced.finish()) await synced.catchUp(this.#round());
      this.#ownOutput.noteStart('process');
      if (this.#isPaused || synced.outage) return;
      synced.mirror.expectStart();
      const trees = this.host.files.trees.filter(({ rule }) => followUpOf(rule) === 'restart');
      const signatures = new Map(trees.map((tree) => [tree.rule.key, tree.signature()]));
      this.runner.tell({ type: 'starting', id, signatures, at: performance.now() });
    });
  }

  /** Keeps copies of what only this container holds. A failure is a warning, and the removal goes on. */
  async beforeRemove(id: string): Promise<void> {
    const synced = this.containers.get(id);
    if (!synced) return;
    const files = await this.host.scanned();
    await synced
      .exclusively(() => this.#generated.keep(synced.mirror, files))
      .catch((error) => this.#notices.once('warning', explanationOf(error)));
  }

  /** Delivers what the host holds now, even while paused, and waits for the follow-ups. */
  async flush({ overwrite }: { overwrite: boolean }): Promise<void> {
    this.#flushes++;
    try {
      await this.host.rescan(overwrite);
      await this.host.queue.run(async () => {
        await this.host.lookFully();
        await Promise.all(this.containers.all.map((each) => each.finish()));
        for (const each of overwrite ? this.containers.all : []) each.requestFullScan(!each.container.isOneOff);
        if (overwrite) this.runner.tell({ type: 'retry' });
      });
      await this.settle(['rebuild', 'restart', 'start', 'exec']);
    } finally {
      this.#flushes--;
    }
  }

  /**
   * Runs a task that brings files from the containers to the host, and gives their absolute paths. They reach the
   * others, and set off nothing in this service.
   */
  withFiles(task: (files: HostFiles, mirrors: ContainerSync[]) => Promise<string[]>): Promise<void> {
    const { host, containers } = this;
    return host.queue.run(async () => {
      await host.lookFully();
      await Promise.all(containers.all.map((each) => each.finish()));
      const written = await task(
        host.files,
        containers.all.map(({ mirror }) => mirror),
      );
      if (written.length > 0) await this.#intake.takeFetched(host, containers.replicas, written, () => this.#cycle());
    });
  }

  /** Resolves when the containers are caught up or have refused, and the jobs of these kinds have ended. */
  async settle(actions: JobKind[]): Promise<void> {
    for (let rounds = 1; rounds <= mostRoundsToSettle && !this.#isClosed; rounds++) {
      this.host.hurry();
      await this.host.queue.run(async () => {
        await this.host.files.finishReading();
        await this.#cycle();
      });
      const { all, replicas } = this.containers;
      const wereBusy = await Promise.all([this.runner.finish(actions), ...all.map((each) => each.finish())]);
      if (replicas.some(({ outage }) => outage)) await sleep(50 * rounds);
      else if (!wereBusy.includes(true) && !this.#isCatchingUp) return;
    }
  }

  wake(): void {
    if (this.#isQueued) return;
    this.#isQueued = true;
    void this.host.queue.run(() => {
      this.#isQueued = false;
      return this.#cycle();
    });
  }

  close(): void {
    this.#isClosed = true;
    this.runner.tell({ type: 'build outdated' });
    this.syncBack.close();
    this.containers.close();
    this.host.close();
  }

  get #isPaused(): boolean {
    return this.context.isReadOnly || this.context.role === 'fetch' || (this.#isPausedByUser && this.#flushes === 0);
  }

  get #isCatchingUp(): boolean {
    return this.containers.isBehind || this.host.files.isReading;
  }

  #round(): Round {
    const [{ files }, { fetched }, { atStart = false }] = [this.host, this.#intake, this.#permit];
    return { files, fetched, atStart, isPaused: this.#isPaused, onPending: () => this.#publish() };
  }

  async #cycle(): Promise<void> {
    if (this.#isClosed || this.context.role === 'builds') return;
    if (!this.host.isGathering || this.#flushes > 0) await this.host.lookPatiently();
    // What changes meanwhile stays marked, and the platform's return wakes the loop.
    if (!this.context.isLost()) {
      await this.containers.catchUp(this.#round());
      if (this.#isClosed) return;
      this.host.noteLeftovers();
      this.#decide();
    }
    this.#publish();
  }

  #decide(): void {
    const { context, name } = this;
    const { trees } = this.host.files;
    const { replicas } = this.containers;
    const isImageOnly = replicas.length === 0 && replicaCount(context.project.services[name] ?? {}) === 0;
    const rules = ruleFactsOf(trees, (tree) =>
      isImageOnly ? this.images.isLatestStale(tree) : replicas.some((each) => each.isKnown && each.needsRebuild(tree)),
    );
    if (replicas[0]) this.stopLesson.review(replicas[0].container.startedAt, trees);
    const isLed = context.isLeaderRestarting(name);
    if (isLed) setTimeout(() => this.wake(), leaderPollMs).unref();
    const isHeld = !this.host.takeQuiet() || this.#isPaused || this.containers.isReceiving;
    const may = isHeld ? [] : this.#permit.may.filter((followUp) => !(isLed && followUp === 'restart'));
    const outOfReach = replicas.filter(({ outage }) => outage).map(({ container }) => container.id);
    this.runner.tell({ type: 'looked', rules, isImageOnly, may, outOfReach });
  }

  #publish(): void {
    const { context, errors } = this;
    if (context.isReadOnly) return;
    this.#notices.stand(errors);
    if (this.host.files.trees.length === 0) return;
    const { mirrors, replicas } = this.containers;
    const { failure, isChanging } = this.#permit;
    const status = statusOf(this.runner.state, {
      isPaused: this.#isPausedByUser,
      error: context.isLost() ? 'the engine cannot be reached' : (errors[0] ?? failure)?.message,
      pending: Math.max(0, ...replicas.map(({ pending }) => pending)),
      awaited: this.#isCatchingUp ? 'catch-up' : isChanging || this.containers.isStarting ? 'start' : undefined,
    });
    const changedInside = new Set(mirrors.flatMap((mirror) => mirror.changedInside)).size || undefined;
    const text = JSON.stringify([status, changedInside]);
    if (text !== this.#lastStatus) context.emit({ type: 'status', service: this.name, ...status, changedInside });
    this.#lastStatus = text;
  }
}
