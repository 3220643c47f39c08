import fs, { type Stats } from 'node:fs';
import path from 'node:path';
import { Readable } from 'node:stream';
import { FSWatcher } from 'chokidar';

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

/**
 * chokidar stats every file of a folder before it asks whether to ignore it, which is most of the time and memory
 * of a start. Files are scanned elsewhere, so this shows it folders alone.
 */
class FoldersOnlyWatcher extends FSWatcher {
  override createScanStream(...[root, options]: Parameters<FSWatcher['createScanStream']>): ScanStream {
    // The recursive backends of macOS and Windows ask for a whole tree at once.
    if (this.closed || (options && 'depth' in options)) return super.createScanStream(root, options);
    const ignored = (folder: string, stats: Stats): boolean => this.isIgnored(folder, stats);
    function* folders(): Generator<{ path: string; fullPath: string; stats: Stats }> {
      for (const entry of fs.readdirSync(root, { withFileTypes: true })) {
        if (!entry.isDirectory()) continue;
        const fullPath = path.join(root, entry.name);
        const stats = lstat(fullPath);
        if (stats && !ignored(fullPath, stats)) yield { path: entry.name, fullPath, stats };
      }
    }
    return Readable.from(folders()) as unknown as ScanStream;
  }
}

/** A file system may give a new folder the inode number of the one just removed. */
function identityOf(stats: Stats): string {
  return `${stats.ino}:${stats.birthtimeMs}`;
}

/**
 * One chokidar watcher, which keeps a watch on each folder that `enters` accepts.
 * Files are heard of through `raw` events: the others are throttled, and some are dropped.
 */
export class FolderWatch {
  readonly ready: Promise<void>;
  readonly #watcher: FSWatcher;
  readonly #watched = new Map<string, string>();
  readonly #openedAt = Date.now();
  #unblock?: () => void;

  constructor(bases: string[], enters: (folder: string) => boolean, listeners: FolderWatchListeners) {
    let started = false;
    this.#watcher = new FoldersOnlyWatcher({
      atomic: false,
      followSymlinks: false,
      ignorePermissionErrors: true,
      ignored: (given, stats) => {
        const file = path.normalize(given);
        if (this.#watched.has(file) || bases.includes(file)) return false;
        return !((stats ?? lstat(file))?.isDirectory() && enters(file));
      },
    });
    this.#watcher.on('raw', (event, name, details) => {
      const { watchedPath } = details as { watchedPath?: string };
      // Polling, which chokidar's own variables can switch on, gives whole paths.
      const file = path.resolve(watchedPath ?? '', name ?? '');
      if (!this.#watched.has(file)) return listeners.onPath(file);
      // Windows reports a change of a folder for each change of a file in it.
      if (event === 'change' && name && watchedPath) return;
      listeners.onFolderEvent(file);
    });
    this.#watcher.on('addDir', (folder, stats) => {
      if (stats) this.#watched.set(path.normalize(folder), identityOf(stats));
      // What was written there before the watch began made no event.
      if (started) listeners.onPath(path.normalize(folder));
    });
    this.#watcher.on('unlinkDir', (folder) => this.#watched.delete(path.normalize(folder)));
    this.#watcher.on('error', listeners.onError);
    this.ready = new Promise((resolve) => {
      this.#watcher.once('ready', () => {
        started = true;
        resolve();
      });
      this.#unblock = resolve;
    });
    this.#watcher.add(bases);
  }

  /** Whether the watch is on this very folder, and not on one that had its name before. */
  covers(folder: string, stats: Stats | undefined = lstat(folder)): boolean {
    return !stats?.isDirectory() || this.#watched.get(folder) === identityOf(stats);
  }

  /** Whether a folder that was there from the start has no watch all the same. */
  refuses(folder: string): boolean {
    const stats = lstat(folder);
    return stats !== undefined && stats.ctimeMs < this.#openedAt && !this.covers(folder, stats);
  }

  close(): Promise<void> {
    this.#unblock?.();
    return this.#watcher.close();
  }
}
