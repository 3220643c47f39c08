import { restarts } from '../../events/actions.ts';
import { type Explanation, explanationOf } from '../../events/failure.ts';
import type { Container, Ending } from '../../platform/platform.ts';
import type { Rule } from '../../rules/rule.ts';
import { ContainerSync, type Delivered } from '../../sync/container-sync.ts';
import type { HostFiles } from '../../sync/host-files.ts';
import { shown } from '../../sync/reports.ts';
import { prepareBinds } from '../../sync-binds/prepare.ts';
import type { HostTree } from '../../watch/host-tree.ts';
import { CrashRecovery } from './crash-recovery.ts';
import type { FetchedFiles } from './fetched-files.ts';
import { RunRecord, stepsOf } from './run-record.ts';
import type { ServiceScope } from './scope.ts';

/** Most failures to reach a container happen while it is stopping, and end before this many tries. */
const triesBeforeError = 3;

export interface SyncOptions {
  files: HostFiles;
  /** Compare, and send nothing. */
  isPaused: boolean;
  /** The watcher's first sync, which `initial_sync: false` turns off. */
  isInitialSync: boolean;
  fetched: FetchedFiles;
  /** Called once the number of pending files is known. */
  onPending(): void;
  onDelivered(containerId: string): void;
}

const rulesOf = (paths: Delivered['paths']): Rule[] => [...new Set(paths.map(({ tree }) => tree.rule))];

function tmpfsWarning({ target }: Rule): Explanation {
  return {
    message: `a restart empties the tmpfs at ${target}, so the process starts before the files of its sync+restart rule are back`,
    hint: 'use an ordinary volume there, or have the command wait for the files',
  };
}

/** One container of a service, with everything that the loop knows about it. */
export class SyncedContainer {
  /** Its files. */
  readonly files: ContainerSync;
  readonly record: RunRecord;
  readonly recovery: CrashRecovery;
  /** Goes up whenever something may end the commands that run in it. A command that then fails is run again. */
  interruptions = 0;
  /** Whether its restart is pending only because it started before its first sync. */
  startedBeforeSync = false;
  /** Its files are in place, and devwatch is about to start its process. */
  isStarting = false;
  #trees: HostTree[] = [];
  #runningSync: Promise<void> | undefined;
  #outage: { error: Explanation; tries: number } | undefined;
  #hasSynced = false;
  #mustOverwrite = false;

  /** `predatesRun` is for a container that existed before this run of devwatch. */
  constructor(
    private readonly scope: ServiceScope,
    public container: Container,
    predatesRun: boolean,
  ) {
    const { context, notices, images, wake } = scope;
    this.record = new RunRecord(scope, () => this.container, predatesRun);
    this.recovery = new CrashRecovery(container, context.clock);
    this.files = new ContainerSync(container, {
      state: context.state,
      emit: context.emit,
      notices,
      projectDir: context.project.dir,
      image: async () => images.inspect(container).then(() => images.factsOf(container.imageId)),
      isReadOnly: context.mode === 'inspect',
      onWork: wake,
      beforeCatchUp: prepareBinds,
    });
  }

  get ending(): Ending | undefined {
    return this.recovery.ending;
  }

  /** Whether its app runs, and nobody has asked it to stop. */
  get isUp(): boolean {
    return this.container.phase === 'running' && !this.container.isHeld && this.ending !== 'stopped';
  }

  get isSyncing(): boolean {
    return this.#runningSync !== undefined;
  }

  /** Files that wait for a crashed container to run again do not count, because that would hide the crash. */
  get pendingFiles(): number {
    return this.files.pending - (this.ending === 'crashed' ? this.files.postponed : 0);
  }

  /** Why the last sync could not reach the container. */
  get outage(): Explanation | undefined {
    return this.#outage?.error;
  }

  get errors(): Explanation[] {
    if (this.#isFinishedOneOff) return [];
    const lasting = this.#outage && this.#outage.tries >= triesBeforeError ? [this.#outage.error] : [];
    return [...lasting, ...this.files.errors];
  }

  /** Takes the platform's latest view of the container. */
  update(container: Container): void {
    const [before, hadNoProcess] = [this.container, this.#hasNoProcess];
    const hasStarted = before.startedAt !== container.startedAt;
    this.container = container;
    this.files.update(container);
    this.recovery.update(container);
    if (container.ending === 'stopped') this.interruptions++;
    if (this.#outage && (hasStarted || before.phase !== container.phase)) this.#outage.tries = 0;
    if (this.#hasNoProcess && !hadNoProcess) this.record.noteNoProcess(this.#trees, true);
    if (hasStarted) this.noteNewProcess();
  }

  /** Call when its files are in place and devwatch is about to start or restart its process. */
  expectNewProcess({ isProcessOnly }: { isProcessOnly: boolean }): void {
    this.isStarting = true;
    if (!isProcessOnly) this.files.expectStart();
    this.recovery.noteStart();
    for (const tree of this.#trees) if (restarts(tree.rule)) this.record.begin('restart', tree);
  }

  noteNewProcess(): void {
    this.record.confirmRestart();
    if (!this.isStarting) this.recovery.fix = undefined;
    this.isStarting = false;
  }

  /** Makes the next sync read every file. With `overwrite`, it also replaces what only the container has changed. */
  requestFullScan(overwrite = false): void {
    this.#mustOverwrite ||= overwrite;
    this.files.requestFullScan();
    this.files.retryFailed();
  }

  /** Sends the marked files. Call it only while `isSyncing` is false. It never rejects: a failure goes to `outage`. */
  sync(options: SyncOptions): Promise<void> {
    this.#runningSync = this.#sync(options)
      .then(
        () => undefined,
        async (cause) => {
          // Another devwatch process may have started or removed its one-off container meanwhile.
          if (this.container.isOneOff && (await this.#hasChangedPhase())) return undefined;
          const explanation = explanationOf(cause);
          const error = { ...explanation, message: `cannot reach ${this.container.name}: ${explanation.message}` };
          return { error, tries: (this.#outage?.tries ?? 0) + 1 };
        },
      )
      .then((outage) => {
        this.#outage = outage;
        this.#runningSync = undefined;
      });
    return this.#runningSync;
  }

  /** Waits for the running sync and for large uploads. Resolves to false if there was nothing to wait for. */
  async finish(): Promise<boolean> {
    const wasBusy = this.isSyncing || this.files.isTransferring;
    await this.#runningSync;
    await this.files.finishTransfers();
    return wasBusy;
  }

  async #hasChangedPhase(): Promise<boolean> {
    const { container } = this;
    return (await container.current().catch(() => container))?.phase !== container.phase;
  }

  /** Nothing is sent to a one-off container whose command has ended, but its files can still be read. */
  get #isFinishedOneOff(): boolean {
    return Boolean(this.container.isOneOff) && this.container.phase === 'exited';
  }

  /** True if it will have no process until someone starts it. */
  get #hasNoProcess(): boolean {
    const { phase, isHeld = false } = this.container;
    return !this.isStarting && (phase === 'created' || isHeld || (phase === 'exited' && this.ending === 'stopped'));
  }

  async #sync({ files, isPaused, isInitialSync, fetched, onPending, onDelivered }: SyncOptions): Promise<void> {
    if (this.#isFinishedOneOff) return;
    const isReplica = !this.container.isOneOff;
    if (files.trees.length > 0) await this.scope.images.inspect(this.container);
    if (isReplica) {
      this.#trees = files.trees;
      this.record.setRules(files.trees, isInitialSync);
    }
    const mode = isPaused ? 'compare' : this.#mustOverwrite ? 'overwrite' : 'send';
    const { paths, wasRunning } = await this.files.catchUp(files, { mode, atStart: isInitialSync, onPending });
    if (paths.length > 0) onDelivered(this.container.id);
    if (mode === 'overwrite') this.#mustOverwrite = false;
    if (isReplica && !isPaused) {
      const saved = paths.filter(({ tree, relative }) => !fetched.has(tree, relative));
      await this.#noteDelivered({ paths: saved, wasRunning });
      this.#hasSynced = true;
    }
    if (this.#hasNoProcess) this.record.noteNoProcess(this.#trees, false);
  }

  /** Files that arrive in the container make their rule's steps pending, even if the host's files have not changed. */
  async #noteDelivered({ paths, wasRunning }: Delivered): Promise<void> {
    const { notices, context } = this.scope;
    for (const rule of rulesOf(paths)) {
      for (const step of stepsOf(rule).filter((each) => each !== 'restart')) this.record.invalidate(step, rule);
    }
    // Restarting the container would only empty a tmpfs again. Restarting the process alone does not.
    const isLost = ({ isInMemory }: Delivered['paths'][number]): boolean => isInMemory && !this.container.isSupervised;
    for (const rule of rulesOf(paths.filter(isLost)).filter(restarts)) notices.once('warning', tmpfsWarning(rule));
    const lasting = paths.filter((path) => !isLost(path));
    if (!lasting[0] || (this.container.isHeld && !this.isStarting)) return;
    // Someone may have started the container while the files were on their way.
    const mayHaveStarted = !wasRunning && rulesOf(lasting).some(restarts);
    if (wasRunning || (mayHaveStarted && (await this.container.current())?.phase === 'running')) {
      for (const rule of rulesOf(lasting)) this.#noteSyncedWithoutRestart(rule);
    } else if (this.ending === 'crashed' && this.#hasSynced) {
      // The save may have been noticed before the crash was.
      this.recovery.fix ??= { first: shown(context.project.dir, lasting[0]), count: paths.length };
    }
  }

  #noteSyncedWithoutRestart(rule: Rule): void {
    if (restarts(rule)) {
      this.record.invalidate('restart', rule);
      this.startedBeforeSync = !this.#hasSynced;
    } else this.record.noteSyncedWithoutRestart(rule);
  }
}
