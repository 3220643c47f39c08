import type { Emit } from '../events/events.ts';
import type { Explanation } from '../events/failure.ts';
import type { Notices } from '../events/notices.ts';
import { Protector } from '../protect/protector.ts';
import { destinationOf, type Rule } from '../rules/rule.ts';
import { writeBaseline } from '../state/baseline.ts';
import type { ProjectState } from '../state/project-state.ts';
import type { ImageFacts } from './ancestor-finder.ts';
import { Backlog } from './backlog.ts';
import { CatchUp, type CatchUpScope } from './catch-up.ts';
import { Connection, type HostView } from './connection.ts';
import { endLeftoverPause } from './databases/pause.ts';
import { directions } from './decide/reconcile.ts';
import type { Origin } from './desired-state.ts';
import { catchUpAll, catchUpSome, type RescanScope } from './full-scan.ts';
import type { TreeChanges } from './host-files.ts';
import type { InspectScope } from './inspect.ts';
import { isEmptiedByStop } from './mounts.ts';
import { Records } from './records.ts';
import * as reports from './reports.ts';
import { StampCheck } from './stamp-check.ts';
import type { Target, TargetMount } from './target.ts';
import { Transfers } from './transfers.ts';
import { type Access, BestAccess } from './transport/access.ts';
import type { Owner } from './transport/transport.ts';

export interface ContainerSyncOptions {
  state: Pick<ProjectState, 'storeOf' | 'containerRecord' | 'volumeRecord'> & {
    copies: Pick<ProjectState['copies'], 'open'>;
  };
  emit: Emit;
  notices: Notices;
  projectDir: string;
  image(): Promise<ImageFacts>;
  /** For a check: the container is read in full, and nothing is changed. */
  isReadOnly: boolean;
  /** Called when there is work that no change on the host has announced. */
  onWork(): void;
  /** Runs before each catch-up that may write, and gives what the user has to be told. */
  beforeCatchUp?(step: UpcomingCatchUp): Promise<Explanation[]>;
}

export interface UpcomingCatchUp {
  target: Target;
  rules: Rule[];
  mounts: TargetMount[];
  /** Every path is about to be compared, as at the first catch-up. */
  isFull: boolean;
  /** The container paths that are about to be compared otherwise. */
  due(): string[];
  /** The container's user. */
  user(): Promise<Owner>;
}

export interface CatchUpOptions {
  /** `overwrite` also replaces what only the container has changed, and `compare` sends nothing. */
  mode: 'send' | 'overwrite' | 'compare';
  /** The first catch-up, which `initial_sync: false` turns off. */
  atStart: boolean;
  /** Called once it is known what is pending. */
  onPending(): void;
}

export interface Delivered {
  paths: (Origin & { path: string; isInMemory: boolean })[];
  wasRunning: boolean;
}

/** Keeps one container's files equal to the host's. It knows which paths need a look, and `CatchUp` does the work. */
export class ContainerSync {
  readonly #backlog = new Backlog();
  readonly #saves: Connection;
  readonly #reads: Connection;
  readonly #stamps = new StampCheck();
  readonly #protector: Protector;
  readonly #transfers: Transfers;
  /** What arrived before a catch-up failed is given to the caller with the next success. */
  readonly #unreported: Delivered['paths'] = [];
  /** Host paths that another service has stopped syncing to a shared volume, and that this one may still want there. */
  readonly #releasedSources = new Set<string>();
  #records: Records | undefined;
  #dueScan: RescanScope | undefined = 'all';
  #isStartExpected = false;
  #firstSaveAt: number | undefined;
  #differences: reports.FileDifference[] = [];
  /** The services that had a database open which the last catch-up was to replace. */
  databaseUsers: string[] = [];

  /** Tests pass their own `access`. */
  constructor(
    public target: Target,
    private readonly options: ContainerSyncOptions,
    access?: Access,
  ) {
    const { state, emit, image, onWork, isReadOnly } = options;
    const shared = {
      state,
      image,
      target: () => this.target,
      records: (through: Access) => this.#openRecords(through),
    };
    this.#saves = new Connection(access ?? new BestAccess(target, isReadOnly), shared);
    this.#reads = new Connection(access ?? new BestAccess(target, true), shared);
    const origin = { kind: 'container', name: target.name } as const;
    this.#protector = new Protector({ copies: state.copies, emit, origin, service: target.service, reason: 'sync' });
    this.#transfers = new Transfers((path) => {
      this.#backlog.enqueue(path, 'unsure');
      onWork();
    });
  }

  get needsFullScan(): boolean {
    return this.#dueScan !== undefined;
  }

  get pending(): number {
    return this.#backlog.pending;
  }

  /** How many of the pending paths wait for the container to run. */
  get postponed(): number {
    return this.#backlog.postponed.length;
  }

  get errors(): Explanation[] {
    return reports.refusalsOf(this.target.name, this.#backlog.failed);
  }

  /** The synced paths that only the container has changed, as of the last look at each. */
  get changedInside(): string[] {
    return this.#backlog.left;
  }

  get isTransferring(): boolean {
    return this.#transfers.running.length > 0;
  }

  /** What the last read-only catch-up found. */
  differences(): reports.FileDifference[] {
    return this.#differences;
  }

  /** Waits for large uploads to finish. The next catch-up moves them into place. */
  finishTransfers(): Promise<void> {
    return this.#transfers.finish();
  }

  update(target: Target): void {
    const { startedAt, phase } = this.target;
    this.target = target;
    for (const { access } of [this.#saves, this.#reads]) access.update(target);
    if (target.phase === 'running' && phase !== 'running') this.#dueScan ??= 'tmpfs';
    // A database that was open can be replaced once its container has stopped.
    if (target.phase !== phase && this.databaseUsers.length > 0) this.retryFailed();
    if (target.startedAt === startedAt) return;
    // After a start of ours the files are as we left them, and what the entrypoint deletes is not sent again.
    this.#dueScan = this.#isStartExpected ? (this.#dueScan ?? 'tmpfs') : 'all';
    this.#isStartExpected = false;
  }

  /** Says that the container is caught up and that devwatch itself is about to start it. */
  expectStart(): void {
    this.#isStartExpected = true;
  }

  /** Opens the container and reads ahead while the host is being scanned. The first catch-up reports any error. */
  async prepare(): Promise<void> {
    const { access } = this.#saves;
    const read = async (): Promise<void> => {
      const [transport, records] = [await access.transport(), await this.#openRecords(access)];
      if (this.#dueScan === 'all' && !this.options.isReadOnly) await this.#stamps.readAhead(transport, records);
    };
    await (this.target.phase === 'running' ? this.#saves.run(read) : access.transport()).catch(() => {});
  }

  mark({ tree, changes }: TreeChanges, at: number): void {
    if (tree.rule.target === undefined || changes.length === 0) return;
    this.#firstSaveAt ??= at;
    for (const { relative, kind } of changes) {
      const path = destinationOf(tree.rule, relative, kind === 'folder');
      if (path !== '/') this.#backlog.enqueue(path, 'saved');
    }
  }

  requestFullScan(): void {
    this.#dueScan = 'all';
  }

  retryFailed(): void {
    this.#backlog.retry('failed');
  }

  /** Rejects if the container cannot be reached. All pending paths then stay pending. */
  catchUp(host: HostView, how: CatchUpOptions): Promise<Delivered> {
    return this.#saves.run(() => this.#catchUp(host, how));
  }

  /** Runs a task that reads the container. It has a connection of its own, so that it never delays a save. */
  read<Result>(host: HostView, task: (scope: InspectScope) => Promise<Result>): Promise<Result> {
    return this.#reads.run(async () => task(await this.#reads.scopeFor(host, directions.save)));
  }

  /** Runs a task that writes to the container, between two catch-ups. */
  write<Result>(host: HostView, task: (scope: InspectScope, owner: Owner) => Promise<Result>): Promise<Result> {
    const saves = this.#saves;
    return saves.run(async () => task(await saves.scopeFor(host, directions.save), await saves.access.owner()));
  }

  /** Sends these paths again if the container has lost them. */
  resend(paths: string[]): void {
    for (const path of paths) this.#backlog.enqueue(path, 'unsure');
    this.options.onWork();
  }

  /** Tells it that the host now has the container's version of these paths. */
  noteFetched(paths: string[]): void {
    for (const path of paths) if (this.#backlog.get(path)?.kind === 'left') this.#backlog.set(path, undefined);
  }

  close(): void {
    void this.#reads.close();
    void this.#saves.close().then(() => {
      for (const [, record] of this.#records?.volumes ?? []) record.sharers.delete(this.#onSourceReleased);
    });
  }

  async #catchUp(host: HostView, how: CatchUpOptions): Promise<Delivered> {
    const [scan, savedAt, start] = [this.#dueScan, this.#firstSaveAt, performance.now()];
    const wasRunning = this.target.phase === 'running';
    [this.#dueScan, this.#firstSaveAt] = [undefined, undefined];
    if (!this.#collectWork(host, scan)) return { paths: [], wasRunning };
    let catchUp: CatchUp | undefined;
    try {
      const scope = await this.#scopeOf(host, how, scan === 'all');
      catchUp = new CatchUp(scope);
      await this.#run(catchUp, scope, scan);
    } catch (error) {
      if (this.#dueScan !== 'all') this.#dueScan = scan ?? this.#dueScan;
      this.#saves.access.close();
      throw error;
    } finally {
      if (catchUp)
        this.#report(catchUp, host, { ms: performance.now() - (savedAt ?? start), isSave: savedAt !== undefined });
    }
    return { paths: this.#unreported.splice(0), wasRunning };
  }

  /** Moves all that is due into the backlog. False if there is nothing to do. */
  #collectWork({ desired }: HostView, scan: RescanScope | undefined): boolean {
    const backlog = this.#backlog;
    for (const [path, { tree, relative }] of [...this.#releasedSources].flatMap((each) =>
      desired.destinationsOf(each, 'file'),
    )) {
      if (tree.snapshot.get(relative)) backlog.enqueue(path, 'unsure');
    }
    this.#releasedSources.clear();
    backlog.takeEnqueued();
    if (scan) backlog.retry('postponed');
    if (desired.isEmpty) backlog.clear();
    return !desired.isEmpty && (scan !== undefined || backlog.due.length > 0);
  }

  readonly #onSourceReleased = (source: string): void => {
    this.#releasedSources.add(source);
    this.options.onWork();
  };

  async #openRecords(access: Access): Promise<Records> {
    if (this.#records) return this.#records;
    const { state, isReadOnly } = this.options;
    if (!isReadOnly) await endLeftoverPause(this.target, state.storeOf(this.target.service));
    const mounts = await access.mounts();
    this.#records ??= new Records(state, this.target, mounts);
    for (const [, record] of this.#records.volumes) record.sharers.add(this.#onSourceReleased);
    return this.#records;
  }

  async #scopeOf(host: HostView, { mode, atStart, onPending }: CatchUpOptions, isFull: boolean): Promise<CatchUpScope> {
    const { emit, isReadOnly } = this.options;
    const { access } = this.#saves;
    const scope = await this.#saves.scopeFor(
      host,
      mode === 'overwrite' || isReadOnly ? directions.overwrite : directions.save,
    );
    const { service, name, phase } = scope.target;
    return {
      ...scope,
      backlog: this.#backlog,
      protector: this.#protector,
      transfers: mode === 'send' && !isFull ? this.#transfers : undefined,
      mounts: scope.records.mounts,
      isRunning: phase === 'running',
      isAboutToStart: this.#isStartExpected,
      lacksShell: access.lacksShell,
      isThorough: isReadOnly,
      isDry: mode === 'compare' || isReadOnly,
      skips: ({ tree }) => isFull && atStart && tree.rule.initialSync === false,
      owner: () => access.owner(),
      progressOf: (total) => reports.progressOf(emit, service, name, total),
      onPending,
    };
  }

  async #run(catchUp: CatchUp, scope: CatchUpScope, scan: RescanScope | undefined): Promise<void> {
    const { records, knownFolders, policy, transport, isDry } = scope;
    const tops = policy.desired.targets.map((target) => knownFolders.realFolder(target));
    await records.inTurn(tops, async () => {
      if (!isDry) await this.#callHook(scope, scan === 'all');
      await (scan === 'all' ? this.#scanAll(catchUp, scope) : catchUpSome(catchUp, scope, scan));
    });
    await this.#transfers.tidy(transport, (path) => this.#backlog.isEnqueued(path) || isDry);
    // A container that is being removed refuses everything, and that is no fault.
    const { failed } = this.#backlog;
    if (failed.size > 0 && !(await this.target.current()))
      for (const path of failed.keys()) this.#backlog.set(path, undefined);
  }

  async #scanAll(catchUp: CatchUp, scope: CatchUpScope): Promise<void> {
    const { state, isReadOnly, projectDir } = this.options;
    const unchanged = isReadOnly ? new Map() : await this.#stamps.take(scope.transport, scope.records);
    const decisions = await catchUpAll(catchUp, scope, unchanged);
    if (isReadOnly) {
      this.#differences = reports.differencesIn(projectDir, decisions);
      return;
    }
    // With this baseline, the next container of an image that another tool built loses the files that the host has lost.
    const { deduced: contents } = scope.ancestors;
    const { service, imageId } = this.target;
    if (contents.size > 0) writeBaseline(state.storeOf(service), imageId, { ran: new Map(), contents });
    // The owner is read now, so that the first save does not wait for it.
    await scope.owner();
  }

  async #callHook({ target, policy, mounts, owner }: CatchUpScope, isFull: boolean): Promise<void> {
    const rules = policy.desired.trees.map(({ rule }) => rule);
    const step = { target, rules, mounts, isFull, due: () => this.#backlog.due, user: owner };
    for (const warning of (await this.options.beforeCatchUp?.(step)) ?? []) {
      this.options.emit({ type: 'notice', level: 'warning', service: target.service, ...warning });
    }
  }

  #report(catchUp: CatchUp, host: HostView, { ms, isSave }: { ms: number; isSave: boolean }): void {
    const { emit, notices, projectDir, isReadOnly } = this.options;
    const { service, name: container, node } = this.target;
    const { done, overtaken, databaseUsers } = catchUp;
    // A bind mount that `--sync-binds` replaces is met only in a container from before that flag, or from another tool.
    const replaced = host.desired.trees.flatMap(({ rule }) => (rule.bind ? (rule.target ?? []) : []));
    const skippedMounts = [...catchUp.skippedMounts].filter(({ path }) => !replaced.includes(path));
    const event = reports.syncEventOf(projectDir, done, {
      service,
      container,
      node,
      catchUp: !isSave,
      ms: Math.round(ms),
    });
    if (event) emit(event);
    for (const { tree, relative } of overtaken) host.markIn(tree, relative);
    for (const { origin, facts } of done) {
      if (origin) this.#unreported.push({ ...origin, path: facts.path, isInMemory: isEmptiedByStop(facts.mount) });
    }
    const stillOpen = this.#backlog.failed.size > 0 ? this.databaseUsers : [];
    this.databaseUsers = [...new Set([...stillOpen, ...databaseUsers.map((user) => user.service)])];
    const { lacksShell } = this.#saves.access;
    if (!isReadOnly) reports.reportOnce(notices, container, { backlog: this.#backlog, skippedMounts, lacksShell });
  }
}
