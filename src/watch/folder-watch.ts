import fs, { type Stats } from 'node:fs';
import path from 'node:path';
import { Readable } from 'node:stream';
import { FSWatcher } from 'chokidar';
import { hasRecursiveWatches, repeatsEventsForFolders } from '../host/file-events.ts';
import { fileIdentity } from '../host/files.ts';
import type { WatchGroup } from './interest.ts';
import { Pace } from './pace.ts';

export interface FolderWatchListeners {
  /** Something may have happened at or beneath this path. */
  onPath(path: string): void;
  /** A watched folder was itself touched, moved or removed. */
  onFolderEvent(path: string): void;
  onError(error: unknown): void;
}

type ScanStream = ReturnType<FSWatcher['createScanStream']>;

function lstat(file: string): Stats | undefined {
  try {
    return fs.lstatSync(file, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** chokidar reports a folder that it may not read like any other, although it has no watch on it. */
function isReadable(folder: string, { mode }: Stats): boolean {
  try {
    if ((Number(mode) & 0o444) !== 0o444) fs.accessSync(folder, fs.constants.R_OK);
    return true;
  } catch {
    return false;
  }
}

/**
 * chokidar stats every file of a folder before it asks whether to ignore it, which is most of the time and memory
 * of a start. Files are scanned elsewhere, so this shows it folders alone. The two methods are chokidar's own,
 * which is why its version is pinned and a test checks that they still have this effect.
 */
class FoldersOnlyWatcher extends FSWatcher {
  readonly #pace = new Pace();

  override createScanStream(...[root, options]: Parameters<FSWatcher['createScanStream']>): ScanStream {
    // The recursive backends of macOS and Windows ask for a whole tree at once.
    if (this.closed || (options && 'depth' in options)) return super.createScanStream(root, options);
    const ignored = (folder: string, stats: Stats): boolean => this.isIgnored(folder, stats);
    const pace = this.#pace;
    async function* folders(): AsyncGenerator<{ path: string; fullPath: string; stats: Stats }> {
      for (const entry of fs.readdirSync(root, { withFileTypes: true })) {
        if (!entry.isDirectory()) continue;
        if (pace.due) await pace.rest();
        const fullPath = path.join(root, entry.name);
        const stats = lstat(fullPath);
        if (stats && !ignored(fullPath, stats)) yield { path: entry.name, fullPath, stats };
      }
    }
    return Readable.from(folders()) as unknown as ScanStream;
  }
}

/**
 * A chokidar watcher for each group, which keeps a watch on each folder that `enters` accepts.
 * Files are heard of through `raw` events: the others are throttled, and some are dropped.
 */
export class FolderWatch {
  readonly ready: Promise<void>;
  readonly #watchers: FSWatcher[] = [];
  readonly #watched = new Map<string, string>();
  readonly #openedAt = Date.now();
  #unblock?: () => void;

  constructor(
    private readonly groups: WatchGroup[],
    listeners: FolderWatchListeners,
  ) {
    this.ready = new Promise((resolve) => {
      this.#unblock = resolve;
      void Promise.all(groups.map((group) => this.#watch(group, listeners))).then(() => resolve());
    });
  }

  #watch({ bases, enters, isByFolder }: WatchGroup, listeners: FolderWatchListeners): Promise<void> {
    let started = false;
    const own = new Set(bases);
    const watcher = new FoldersOnlyWatcher({
      atomic: false,
      followSymlinks: false,
      ignorePermissionErrors: true,
      // By default chokidar watches by folder on Linux, and by tree on macOS and Windows.
      ...(isByFolder && hasRecursiveWatches() && { backend: 'native' }),
      ignored: (given, stats) => {
        const file = path.normalize(given);
        return !own.has(file) && !((stats ?? lstat(file))?.isDirectory() && enters(file));
      },
    });
    this.#watchers.push(watcher);
    watcher.on('raw', (event, name, details) => {
      const { watchedPath } = details as { watchedPath?: string };
      // Polling, which chokidar's own variables can switch on, gives whole paths.
      const file = path.resolve(watchedPath ?? '', name ?? '');
      if (!this.#watched.has(file)) return listeners.onPath(file);
      if (event === 'change' && name && watchedPath && repeatsEventsForFolders()) return;
      listeners.onFolderEvent(file);
    });
    watcher.on('addDir', (given, stats) => {
      const folder = path.normalize(given);
      own.add(folder);
      if (stats && isReadable(folder, stats)) this.#watched.set(folder, fileIdentity(stats));
      // What was written there before the watch began made no event.
      if (started) listeners.onPath(folder);
    });
    watcher.on('unlinkDir', (given) => {
      const folder = path.normalize(given);
      if (!bases.includes(folder)) own.delete(folder);
      this.#watched.delete(folder);
    });
    watcher.on('error', listeners.onError);
    return new Promise((resolve) => {
      watcher.add(bases);
      watcher.once('ready', () => {
        started = true;
        resolve();
      });
    });
  }

  /** Whether a folder needs no watch, or has one. A watch on an earlier folder of the same name does not count. */
  covers(folder: string, stats: Stats | undefined = lstat(folder)): boolean {
    if (!stats?.isDirectory() || this.#watched.get(folder) === fileIdentity(stats)) return true;
    // Just after a reload, a scan under the old rules can report a folder that the new rules ignore.
    return !this.groups.some(({ bases, enters }) => bases.includes(folder) || enters(folder));
  }

  /** Whether a folder that was there from the start has no watch all the same. */
  refuses(folder: string): boolean {
    const stats = lstat(folder);
    return stats !== undefined && stats.ctimeMs < this.#openedAt && !this.covers(folder, stats);
  }

  async close(): Promise<void> {
    this.#unblock?.();
    await Promise.all(this.#watchers.map((watcher) => watcher.close()));
  }
}
