import { SerialQueue } from '../async/serial-queue.ts';
import type { Emit } from '../events/events.ts';
import type { Explanation } from '../events/failure.ts';
import type { Notices } from '../events/notices.ts';
import { destinationOf, type Rule } from '../rules/rule.ts';
import { writeBaseline } from '../state/baseline.ts';
import type { ProjectState } from '../state/project-state.ts';
import type { AssessScope } from './assess.ts';
import { Backlog } from './backlog.ts';
import { CatchUp, type CatchUpScope } from './catch-up.ts';
import type { Origin } from './desired-state.ts';
import { catchUpAll, catchUpSome, type Survey } from './full-scan.ts';
import { History, type ImageFacts } from './history.ts';
import type { HostFiles, TreeChanges } from './host-files.ts';
import { Keeper } from './keeper.ts';
import { isEmptiedByStop } from './mounts.ts';
import { Places } from './places.ts';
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
  /** It has something to do that no change on the host has announced. */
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

export type HostView = Pick<HostFiles, 'desired' | 'markIn' | 'isOnHost'>;

/** One container's copy of the host. All that is known of its files is here, and in the records of its file systems. */
export class ContainerSync {
  readonly #backlog = new Backlog();
  readonly #places = new Places();
  /** One shell serves one call at a time. */
  readonly #queue = new SerialQueue();
  readonly #stamps = new StampCheck();
  readonly #keeper: Keeper;
  readonly #transfers: Transfers;
  /** Marks wait here while a catch-up runs, which would otherwise clear them with its own. */
  readonly #marks = new Map<string, 'saved' | 'unsure'>();
  readonly #untold: Delivered['paths'] = [];
  /** Sources that another service has given up on a shared volume. */
  readonly #recalled = new Set<string>();
  #records: Records | undefined;
  #survey: Survey | undefined = 'all';
  #isOurStart = false;
  #firstSaveAt: number | undefined;
  #differences: reports.FileDifference[] = [];

  constructor(
    public target: Target,
    private readonly options: ContainerSyncOptions,
    readonly access: Access = new BestAccess(target, options.isReadOnly),
  ) {
    const { state, emit, onWork } = options;
    this.#keeper = new Keeper(
      () => state.copies.open(this.target.name),
      (folder, paths) => {
        emit({
          type: 'notice',
          level: 'warning',
          service: target.service,
          ...reports.keptNotice(this.target.name, folder, paths),
        });
      },
    );
    this.#transfers = new Transfers((path) => {
      this.#marks.set(path, 'unsure');
      onWork();
    });
  }

  get needsFullScan(): boolean {
    return this.#survey !== undefined;
  }

  get pending(): number {
    return this.#backlog.pending + [...this.#marks.keys()].filter((path) => !this.#backlog.get(path)).length;
  }

  /** How many of those wait for the container to run. */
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

  /** What a read-only mirror's last catch-up found. */
  differences(): reports.FileDifference[] {
    return this.#differences;
  }

  /** They are put in place by the next catch-up. */
  finishTransfers(): Promise<void> {
    return this.#transfers.finish();
  }

  update(target: Target): void {
    const [hasStarted, hasWoken] = [
      target.startedAt !== this.target.startedAt,
      target.phase === 'running' && this.target.phase !== 'running',
    ];
    this.target = target;
    this.access.update(target);
    if (hasWoken) this.#survey ??= 'memory';
    if (!hasStarted) return;
    // After a start of ours the files are as we left them, and what the entrypoint deletes is not sent again.
    this.#survey = this.#isOurStart ? (this.#survey ?? 'memory') : 'all';
    this.#isOurStart = false;
  }

  expectStart(): void {
    this.#isOurStart = true;
  }

  /** Reads what it can while the host is being scanned. The first catch-up then finds out what went wrong. */
  async prepare(): Promise<void> {
    const read = async (): Promise<void> => {
      const [transport, records] = [await this.access.transport(), await this.#openRecords()];
      if (this.#survey === 'all' && !this.options.isReadOnly) await this.#stamps.readAhead(transport, records);
    };
    await (this.target.phase === 'running' ? this.#queue.run(read) : this.access.transport()).catch(() => {});
  }

  mark({ tree, changes }: TreeChanges, at: number): void {
    if (tree.rule.target === undefined || changes.length === 0) return;
    this.#firstSaveAt ??= at;
    for (const { relative, kind } of changes) {
      const path = destinationOf(tree.rule, relative, kind === 'folder');
      if (path !== '/' && !this.#marks.has(path)) this.#marks.set(path, 'saved');
    }
  }

  requestFullScan(): void {
    this.#survey = 'all';
  }

  retryFailed(): void {
    this.#backlog.retry('failed');
  }

  /** Rejects where the container cannot be reached, and then forgets nothing that is owed. */
  catchUp(host: HostView, how: CatchUpOptions): Promise<Delivered> {
    return this.#queue.run(() => this.#catchUp(host, how));
  }

  /** Lends out the way in and the records between two catch-ups, to what reads the container for its own ends. */
  visit<Result>(host: HostView, task: (scope: AssessScope) => Promise<Result>): Promise<Result> {
    return this.#queue.run(async () => {
      const scope = await this.#scopeOf(host, { mode: 'compare', atStart: false, onPending() {} }, false);
      return this.#inTurn(scope, () =>
        task({ ...scope, isThorough: false, policy: { ...scope.policy, overwrite: false } }),
      );
    });
  }

  async #catchUp(host: HostView, how: CatchUpOptions): Promise<Delivered> {
    const start = performance.now();
    const survey = this.#survey;
    const wasRunning = this.target.phase === 'running';
    const savedAt = this.#firstSaveAt;
    [this.#survey, this.#firstSaveAt] = [undefined, undefined];
    this.#takeMarks(host);
    if (survey) this.#backlog.retry('postponed');
    if (host.desired.isEmpty)
      for (const path of [...this.#backlog.due, ...this.#backlog.left]) this.#backlog.set(path, undefined);
    if (host.desired.isEmpty || (!survey && this.#backlog.due.length === 0)) return { paths: [], wasRunning };
    let catchUp: CatchUp | undefined;
    try {
      const scope = await this.#scopeOf(host, how, survey === 'all');
      const running = new CatchUp(scope);
      catchUp = running;
      await this.#inTurn(scope, () => this.#run(running, scope, survey));
      await this.#transfers.tidy(scope.transport, (path) => this.#marks.has(path) || scope.isDry);
      // A container that is being removed refuses everything, and that is no fault.
      const { failed } = this.#backlog;
      if (failed.size > 0 && !(await this.target.current()))
        for (const path of failed.keys()) this.#backlog.set(path, undefined);
    } catch (error) {
      if (this.#survey !== 'all') this.#survey = survey ?? this.#survey;
      this.access.close();
      throw error;
    } finally {
      if (catchUp) this.#report(catchUp, savedAt, start);
      for (const { tree, relative } of catchUp?.overtaken ?? []) host.markIn(tree, relative);
      // What arrived before a failure is told with the next success.
      for (const { origin, facts } of catchUp?.done ?? []) {
        if (origin) this.#untold.push({ ...origin, path: facts.path, isInMemory: isEmptiedByStop(facts.mount) });
      }
    }
    return { paths: this.#untold.splice(0), wasRunning };
  }

  close(): void {
    this.access.close();
    // A call that is under way may open either again.
    void this.#queue.run(async () => {
      this.access.close();
      for (const [, record] of this.#records?.volumes ?? []) record.sharers.delete(this.#recall);
    });
  }

  readonly #recall = (source: string): void => {
    this.#recalled.add(source);
    this.options.onWork();
  };

  #takeMarks({ desired }: HostView): void {
    for (const [path, kind] of this.#marks) this.#backlog.mark(path, kind);
    for (const source of this.#recalled) {
      for (const [path, { tree, relative }] of desired.destinationsOf(source, 'file')) {
        if (tree.snapshot.get(relative)) this.#backlog.mark(path, 'unsure');
      }
    }
    this.#marks.clear();
    this.#recalled.clear();
  }

  async #scopeOf(
    { desired, isOnHost }: HostView,
    { mode, atStart, onPending }: CatchUpOptions,
    isFull: boolean,
  ): Promise<CatchUpScope> {
    const { target, access } = this;
    const { state, emit, image, isReadOnly } = this.options;
    const { service, name } = target;
    const transport = await access.transport();
    const records = await this.#openRecords();
    return {
      transport,
      records,
      places: this.#places,
      backlog: this.#backlog,
      keeper: this.#keeper,
      transfers: mode === 'send' && !isFull ? this.#transfers : undefined,
      history: new History({ target, desired, records, store: state.storeOf(service), image }),
      policy: { service, desired, isOnHost, overwrite: mode === 'overwrite' || isReadOnly },
      mounts: records.mounts,
      isRunning: target.phase === 'running',
      lacksShell: access.lacksShell,
      isThorough: isReadOnly,
      isDry: mode === 'compare' || isReadOnly,
      skips: ({ tree }) => isFull && atStart && tree.rule.initialSync === false,
      owner: () => access.owner(),
      progressOf: (total) => reports.progressOf(emit, service, name, total),
      onPending,
    };
  }

  async #openRecords(): Promise<Records> {
    if (this.#records) return this.#records;
    this.#records = new Records(this.options.state, this.target, await this.access.mounts());
    for (const [, record] of this.#records.volumes) record.sharers.add(this.#recall);
    return this.#records;
  }

  #inTurn<Result>({ records, places, policy }: CatchUpScope, task: () => Promise<Result>): Promise<Result> {
    return records.inTurn(
      policy.desired.targets.map((target) => places.realFolder(target)),
      task,
    );
  }

  async #run(catchUp: CatchUp, scope: CatchUpScope, survey: Survey | undefined): Promise<void> {
    const { state, isReadOnly, projectDir } = this.options;
    if (!scope.isDry) await this.#callHook(scope, survey);
    if (survey !== 'all') return catchUpSome(catchUp, scope, survey);
    const unchanged = isReadOnly ? new Map() : await this.#stamps.take(scope.transport, scope.records);
    const decisions = await catchUpAll(catchUp, scope, unchanged);
    if (isReadOnly) {
      this.#differences = reports.differencesIn(projectDir, decisions);
      return;
    }
    // So that the next container of an image that another tool built loses the files that the host has lost.
    const { deduced: contents } = scope.history;
    const { service, imageId } = this.target;
    if (contents.size > 0) writeBaseline(state.storeOf(service), imageId, { ran: new Map(), contents });
    // Asked for now, so that the first save does not wait for it.
    await scope.owner();
  }

  async #callHook({ policy, mounts, owner }: CatchUpScope, survey: Survey | undefined): Promise<void> {
    const warnings = await this.options.beforeCatchUp?.({
      target: this.target,
      rules: policy.desired.trees.map(({ rule }) => rule),
      mounts,
      isFull: survey === 'all',
      due: () => this.#backlog.due,
      user: owner,
    });
    for (const warning of warnings ?? []) {
      this.options.emit({ type: 'notice', level: 'warning', service: this.target.service, ...warning });
    }
  }

  #report({ done, skippedMounts }: CatchUp, savedAt: number | undefined, start: number): void {
    const { emit, notices, projectDir, isReadOnly } = this.options;
    const { service, name, node } = this.target;
    const ms = Math.round(performance.now() - (savedAt ?? start));
    const event = reports.syncEventOf(projectDir, done, {
      service,
      container: name,
      node,
      catchUp: savedAt === undefined,
      ms,
    });
    if (event) emit(event);
    if (isReadOnly) return;
    reports.tellOnce(notices, name, { left: this.#backlog.left, skippedMounts, lacksShell: this.access.lacksShell });
  }
}
