import { setTimeout as sleep } from 'node:timers/promises';
import { SerialQueue } from '../../async/serial-queue.ts';
import { hostPathOf, type Rule } from '../../rules/rule.ts';
import { HostFiles, type TreeChanges } from '../../sync/host-files.ts';
import { Debounce, fillingPauseMs, followUpTiming, saveTiming } from '../../watch/debounce.ts';
import type { HostTree } from '../../watch/host-tree.ts';
import type { Context } from '../context.ts';

export interface HostListener {
  /** `at` is when the first of their events came. */
  onChanges(changes: TreeChanges, at: number): void;
  /** Whether a change under this rule leads to more than a sync. */
  hasFollowUp(rule: Rule): boolean;
  isIgnored(hostPath: string): boolean;
  wake(): void;
}

/** One service's files on the host, and the batches in which their changes are taken. */
export class HostSide {
  files: HostFiles;
  /** Scans and deliveries take turns here. */
  readonly queue = new SerialQueue();
  readonly #saves: Debounce;
  readonly #quiet: Debounce;
  #firstEventAt: number | undefined;

  constructor(
    private readonly service: string,
    rules: Rule[],
    private readonly context: Context,
    private readonly listener: HostListener,
  ) {
    this.files = this.#filesOf(rules);
    this.#saves = new Debounce(saveTiming(context.debounceMs), listener.wake);
    this.#quiet = new Debounce(followUpTiming(context.debounceMs), listener.wake);
  }

  /** Whether a batch is still gathering. It is left to its timer, so that no file is read in the middle of its save. */
  get isGathering(): boolean {
    return this.#saves.holding && this.files.isScanned;
  }

  /** Whether follow-ups may start. They wait longer than a sync, so that "save all" sets off one. */
  takeQuiet(): boolean {
    if (this.#quiet.holding || this.files.isReading) return false;
    this.#quiet.cancel();
    return true;
  }

  /** Ends the wait of follow-ups for more changes. */
  hurry(): void {
    this.#quiet.cancel();
  }

  /** Follow-ups wait for more changes, as after a save. */
  disturb(): void {
    this.#quiet.note();
  }

  /** False where the path does not concern the service. */
  mark(path: string): boolean {
    const trees = this.listener.isIgnored(path) ? [] : this.files.mark(path);
    this.#note(trees);
    return trees.length > 0;
  }

  /** Marks whatever has changed without an event. `isThorough` includes what was taken for the app's own output. */
  async rescan(isThorough = false): Promise<void> {
    const { files } = this;
    for (const tree of files.trees) {
      for (const relative of await tree.suspects()) {
        if (!isThorough && this.listener.isIgnored(hostPathOf(tree.rule, relative))) continue;
        files.markIn(tree, relative);
        this.#note([tree]);
      }
    }
  }

  /** Reads what was marked, and gives what has changed. Call it in the queue, as the next two and `configure`. */
  async look(): Promise<TreeChanges[]> {
    const at = this.#firstEventAt ?? performance.now();
    this.#firstEventAt = undefined;
    this.#saves.cancel();
    const all = await this.files.refresh();
    for (const changes of all) this.listener.onChanges(changes, at);
    return all;
  }

  /** The same, and again while new folders are being filled. */
  async lookPatiently(): Promise<void> {
    let heldSince: number | undefined;
    while (true) {
      const synced = (await this.look()).flatMap(({ tree, changes }) => (tree.rule.target ? changes : []));
      const pauseMs = fillingPauseMs(synced, heldSince && performance.now() - heldSince);
      if (pauseMs === undefined) return;
      heldSince ??= performance.now();
      await sleep(pauseMs);
    }
  }

  /** The same, without leaving large files for later. */
  async lookFully(): Promise<void> {
    let hasChanged = (await this.look()).length > 0;
    if (this.files.isReading) {
      await this.files.finishReading();
      hasChanged = (await this.look()).length > 0 || hasChanged;
    }
    if (hasChanged) this.listener.wake();
  }

  /** The files, brought up to date. It takes its own turn in the queue. */
  async current(): Promise<HostFiles> {
    await this.queue.run(() => this.lookFully());
    return this.files;
  }

  /** The files once they have been scanned, which may be long before the catch-up that follows leaves the queue. */
  scanned(): Promise<HostFiles> {
    const { files } = this;
    return Promise.race([files.scanned.then(() => files), this.current()]);
  }

  /** Takes the rules of a reloaded project. */
  async configure(rules: Rule[]): Promise<void> {
    await this.look();
    this.files = this.#filesOf(rules, this.files);
  }

  /** A delivery marks the files that changed while it read them. */
  noteLeftovers(): void {
    if (this.files.isDirty && !this.#saves.waiting) this.#saves.note();
  }

  close(): void {
    this.#saves.cancel();
    this.#quiet.cancel();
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

  #note(trees: HostTree[]): void {
    if (trees.length === 0) return;
    this.#firstEventAt ??= performance.now();
    this.#saves.note();
    if (trees.some(({ rule }) => this.listener.hasFollowUp(rule))) this.#quiet.note();
  }
}
