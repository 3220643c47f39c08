import type { Explanation } from '../../events/failure.ts';
import { hostPathOf, type Rule } from '../../rules/rule.ts';
import { HostFiles, type TreeChanges } from '../../sync/host-files.ts';
import { unreadableIn } from '../../sync/reports.ts';
import { Debounce, fillingPauseMs, followUpTiming, saveTiming } from '../../watch/debounce.ts';
import type { HostTree } from '../../watch/host-tree.ts';
import type { ServiceScope } from './scope.ts';

export interface HostScannerOptions {
  /** Whether a change under this rule leads to more than a sync. */
  hasFollowUp(rule: Rule): boolean;
  isIgnored(hostPath: string): boolean;
  /** Called whenever paths have been marked. */
  onMarked(): void;
}

export interface Scan {
  changes: TreeChanges[];
  /** When the first file event of the batch arrived. */
  savedAt: number;
}

/** Collects one service's file events into batches, and reads what has changed. Scans must not overlap. */
export class HostScanner {
  files: HostFiles;
  readonly #syncDelay: Debounce;
  /** Longer than the delay of a sync, so that "save all" triggers one restart or rebuild. */
  readonly #followUpDelay: Debounce;
  #firstEventAt: number | undefined;

  constructor(
    private readonly scope: ServiceScope,
    rules: Rule[],
    private readonly options: HostScannerOptions,
  ) {
    const { debounceMs, clock } = scope.context;
    this.files = this.#filesOf(rules);
    this.#syncDelay = new Debounce(saveTiming(debounceMs), scope.wake, clock);
    this.#followUpDelay = new Debounce(followUpTiming(debounceMs), scope.wake, clock);
  }

  /** The folders that hold rules' files and have disappeared. */
  get missingFolders(): string[] {
    return [...new Set(this.files.trees.flatMap(({ missingFolder }) => missingFolder ?? []))];
  }

  /** Why some of the host's files cannot be read. */
  get errors(): Explanation[] {
    const missing = this.missingFolders.map((folder) => ({
      message: `the folder ${folder} has disappeared, so nothing is synced from it and nothing is deleted`,
      hint: 'devwatch continues when it is back; if it has moved for good, correct the rule or start devwatch in the new place',
    }));
    const present = this.files.trees.filter(({ missingFolder }) => !missingFolder);
    return [...missing, ...present.flatMap((tree) => unreadableIn(this.scope.context.project.dir, tree) ?? [])];
  }

  /** True while file events are still arriving. A scan now could read a file in the middle of its save. */
  get isBatchOpen(): boolean {
    return this.#syncDelay.holding && this.files.isScanned;
  }

  /** Whether the host has been quiet for long enough to start follow-ups. If so, the next event begins a new wait. */
  consumeQuietPeriod(): boolean {
    if (this.#followUpDelay.holding || this.files.isReading) return false;
    this.#followUpDelay.cancel();
    return true;
  }

  /** Makes follow-ups wait for more changes, as a save does. */
  delayFollowUps(): void {
    this.#followUpDelay.note();
  }

  skipFollowUpDelay(): void {
    this.#followUpDelay.cancel();
  }

  /** Marks a path for the next scan. Gives false if no rule covers it. */
  mark(path: string): boolean {
    const trees = this.options.isIgnored(path) ? [] : this.files.mark(path);
    this.#onMarked(trees);
    return trees.length > 0;
  }

  /** Marks whatever has changed without a file event. It may run beside a scan. */
  async markMissedChanges({ includeIgnored = false } = {}): Promise<void> {
    const { files } = this;
    for (const tree of files.trees) {
      for (const relative of await tree.suspects()) {
        if (!includeIgnored && this.options.isIgnored(hostPathOf(tree.rule, relative))) continue;
        files.markIn(tree, relative);
        this.#onMarked([tree]);
      }
    }
  }

  /** Marks the rules whose folder has disappeared or come back, which makes no file event. Gives whether there are any. */
  markMovedFolders(): boolean {
    const moved = this.files.trees.filter((tree) => tree.hasMoved);
    for (const tree of moved) this.files.markIn(tree, '');
    this.#onMarked(moved);
    return moved.length > 0;
  }

  /** Reads the marked paths, and reads again while new folders are being filled. Large files are read in the background. */
  async scan(): Promise<Scan> {
    const { clock } = this.scope.context;
    const scan = await this.#read();
    let latest = scan.changes;
    let waitingSince: number | undefined;
    while (true) {
      const synced = latest.flatMap(({ tree, changes }) => (tree.rule.target ? changes : []));
      const pauseMs = fillingPauseMs(synced, waitingSince === undefined ? undefined : clock.now() - waitingSince);
      if (pauseMs === undefined) return scan;
      waitingSince ??= clock.now();
      await clock.sleep(pauseMs);
      latest = (await this.#read()).changes;
      scan.changes.push(...latest);
    }
  }

  /** Reads the marked paths at once, large files included. */
  async scanNow(): Promise<Scan> {
    const scan = await this.#read();
    if (this.files.isReading) {
      await this.files.finishReading();
      scan.changes.push(...(await this.#read()).changes);
    }
    return scan;
  }

  /** Takes the rules of a reloaded project. */
  setRules(rules: Rule[]): void {
    this.files = this.#filesOf(rules, this.files);
  }

  /** A sync marks the files that changed while it read them. This makes sure that another scan follows. */
  scheduleMarked(): void {
    if (this.files.isDirty && !this.#syncDelay.waiting) this.#syncDelay.note();
  }

  close(): void {
    this.#syncDelay.cancel();
    this.#followUpDelay.cancel();
    if (this.files.isScanned) this.files.saveDigests();
  }

  async #read(): Promise<Scan> {
    const savedAt = this.#firstEventAt ?? this.scope.context.clock.now();
    this.#firstEventAt = undefined;
    this.#syncDelay.cancel();
    return { changes: await this.files.refresh(), savedAt };
  }

  #filesOf(rules: Rule[], earlier?: HostFiles): HostFiles {
    const { host, state, project } = this.scope.context;
    const store = state.storeOf(this.scope.name);
    const onDirty = (): void => this.#onMarked(this.files.trees);
    return new HostFiles(rules, { host, store, projectDir: project.dir, onDirty }, earlier);
  }

  #onMarked(trees: HostTree[]): void {
    if (trees.length === 0) return;
    this.#firstEventAt ??= this.scope.context.clock.now();
    this.#syncDelay.note();
    if (trees.some(({ rule }) => this.options.hasFollowUp(rule))) this.#followUpDelay.note();
    this.options.onMarked();
  }
}
