import fs, { type Stats } from 'node:fs';
import type { Emit } from '../events/events.ts';
import { codeOf } from '../events/failure.ts';
import { watchLimitOf } from '../host/file-events.ts';
import { Debounce, defaultPollMs } from './debounce.ts';
import { FolderWatch } from './folder-watch.ts';
import { type Interest, watchGroupsOf } from './interest.ts';

export interface WatcherOptions {
  /** Scan at this interval, and take no watches. */
  pollMs: number | undefined;
  emit: Emit;
  /** Something may have happened at or beneath this path. */
  onPath(path: string): void;
  /** Events may have been lost anywhere. Resolves when everything has been looked at. */
  rescan(): Promise<void>;
}

/** Some writes make no event at all, such as those through a memory map or another hard link. */
const safetyScanMs = 30_000;

/** The pause after a scan, as a multiple of its duration. Safety scans use at most 0.1% of a core, and polling a third. */
const restFactor = { safety: 1000, polling: 2 };

/** An overflow of the kernel's queue is silent, but a full queue is read in one turn of the event loop. */
function suspiciousEventCount(): number {
  try {
    return Math.min(4096, Number(fs.readFileSync('/proc/sys/fs/inotify/max_queued_events', 'utf8')) / 4);
  } catch {
    return 4096;
  }
}

/** Reports the paths where the host may have changed, and asks for a rescan when events may have been lost. */
export class Watcher {
  readonly #suspicious = suspiciousEventCount();
  /** Folders that a scan found without a watch. chokidar may just be on its way there. */
  readonly #unwatched = new Set<string>();
  /** chokidar renews the watch of a folder that was touched, and events in between are lost. */
  readonly #touched = new Set<string>();
  readonly #audit = new Debounce({ quietMs: () => 200, ceilingMs: 2000 }, () => this.#runAudit());
  #pollMs: number | undefined;
  #interest: Interest | undefined;
  #watch: FolderWatch | undefined;
  #opening = Promise.resolve();
  #scanTimer: NodeJS.Timeout | undefined;
  #eventsThisTurn = 0;
  #closed = false;

  constructor(private readonly options: WatcherOptions) {
    this.#pollMs = options.pollMs;
  }

  /** Resolves once the watches are in place. The caller must scan for what changed before then. */
  async follow(interest: Interest): Promise<void> {
    this.#interest = interest;
    await this.#open();
    this.#scheduleScan(0);
  }

  /** A scan has listed this folder. If it has no watch a moment later, the watches are renewed. */
  sawFolder(folder: string, stats: Stats): void {
    if (!this.#watch || this.#watch.covers(folder, stats)) return;
    this.#unwatched.add(folder);
    this.#audit.note();
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#audit.cancel();
    clearTimeout(this.#scanTimer);
    await this.#watch?.close();
  }

  #open(): Promise<void> {
    this.#opening = this.#opening.then(async () => {
      // chokidar shares handles by path, so a dead one goes only when the old watcher closes first.
      const old = this.#watch;
      this.#watch = undefined;
      await old?.close();
      if (this.#closed || this.#pollMs !== undefined || !this.#interest?.bases.length) return;
      this.#watch = new FolderWatch(watchGroupsOf(this.#interest), {
        onPath: (path) => this.#onPath(path),
        onFolderEvent: (folder) => {
          this.#touched.add(folder);
          this.#audit.note();
          this.#onPath(folder);
        },
        onError: (error) => this.#onError(error),
      });
      await this.#watch.ready;
    });
    return this.#opening;
  }

  #onPath(path: string): void {
    if (this.#eventsThisTurn++ === 0) {
      setImmediate(() => {
        if (this.#eventsThisTurn >= this.#suspicious) void this.#repair([]);
        this.#eventsThisTurn = 0;
      });
    }
    if (this.#audit.waiting) this.#audit.note();
    this.options.onPath(path);
  }

  #runAudit(): void {
    const missed = [...this.#unwatched].filter((folder) => this.#watch?.covers(folder) === false);
    this.#unwatched.clear();
    for (const folder of this.#touched) this.options.onPath(folder);
    this.#touched.clear();
    if (missed.length > 0) void this.#repair(missed);
  }

  async #repair(missed: string[]): Promise<void> {
    await this.#open();
    const stubborn = missed.find((folder) => this.#watch?.refuses(folder));
    if (stubborn) this.#fallBack(`${stubborn} cannot be watched`);
    await this.options.rescan();
  }

  #onError(error: unknown): void {
    const { cause, hint } = watchLimitOf(codeOf(error)) ?? {};
    this.#fallBack(cause ?? `file events failed (${(error as Error).message})`, hint);
  }

  #fallBack(cause: string, hint?: string): void {
    if (this.#pollMs !== undefined) return;
    this.#pollMs = defaultPollMs;
    const message = `${cause}, so devwatch polls every ${defaultPollMs} ms`;
    this.options.emit({ type: 'notice', level: 'warning', message, hint });
    void this.#open();
    this.#scheduleScan(0);
  }

  #scheduleScan(lastScanMs: number): void {
    clearTimeout(this.#scanTimer);
    if (this.#closed) return;
    const pause =
      this.#pollMs === undefined
        ? Math.max(safetyScanMs, Math.min(lastScanMs * restFactor.safety, 600_000))
        : Math.max(this.#pollMs, lastScanMs * restFactor.polling);
    this.#scanTimer = setTimeout(async () => {
      const start = performance.now();
      await this.options.rescan();
      this.#scheduleScan(performance.now() - start);
    }, pause);
  }
}
