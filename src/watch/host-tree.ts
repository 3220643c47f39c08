import fs, { type Stats } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../events/failure.ts';
import { linkTargetInContainer, modeInContainer } from '../host/files.ts';
import { usuallyIgnoresCase } from '../host/names.ts';
import type { System } from '../host/system.ts';
import { hostPathOf, isInDependencyFolder, type Rule } from '../rules/rule.ts';
import { type Entry, isSettled, type Kind, kindOf, sameContent, sameStat } from './entry.ts';
import { LargeFiles } from './large-files.ts';
import type { MissingFolders } from './missing-folders.ts';
import { Pace } from './pace.ts';
import { digestOf, digestOfFile, largeFileBytes } from './read.ts';
import { childOf, nameOf, parentOf, Snapshot } from './snapshot.ts';

export interface Disk {
  lstat(path: string): Stats | undefined;
  list(folder: string): string[];
}

export interface HostOptions {
  system?: System;
  disk?: Disk;
  missingFolders?: MissingFolders;
  /** Recognises the file that devwatch prints to, which is left out because syncing it would never end. */
  isOwnOutput?(stats: Stats): boolean;
  /** Called for every folder that is listed, so that the watcher can find one that lacks a watch. */
  onFolder?(path: string, stats: Stats): void;
}

/** A path that appeared, vanished, or changed its content or mode. */
export interface HostChange {
  relative: string;
  kind: Kind;
}

/** The state of one refresh. */
interface Walk {
  queue: string[];
  changes: HostChange[];
  /** The paths that were asked for, as opposed to those found in a listing. */
  starts: Set<string>;
  listings: Map<string, Set<string>>;
  /** The emptied files that have had their wait. */
  awaited: Set<string>;
}

const realDisk: Disk = {
  lstat: (path) => fs.lstatSync(path, { throwIfNoEntry: false }),
  list: (folder) => fs.readdirSync(folder),
};

/** Errors that mean that the path was removed or changed kind while it was being read. */
const goneCodes = new Set(['ENOENT', 'ENOTDIR', 'EISDIR', 'ELOOP', 'EINVAL']);

export function isGone(error: unknown): boolean {
  return goneCodes.has(codeOf(error) ?? '');
}

/** Node reads bytes that are not UTF-8 as U+FFFD, and the name that results opens nothing. */
function isGarbled(relative: string): boolean {
  return nameOf(relative).includes('\uFFFD');
}

/** A save in place empties the file first, and a busy machine may take this long to get to the writing. */
const refillMs = 50;

function isJustEmptied({ size, ctimeMs }: Stats): boolean {
  return size === 0 && Math.abs(Date.now() - ctimeMs) < refillMs;
}

/** A snapshot of the host's files under one rule. File events only say which paths to read again. */
export class HostTree {
  /** Paths that cannot be read, with the reason. Nothing is concluded about them or what is beneath them. */
  readonly unreadable = new Map<string, string>();
  /** The folder whose disappearance hides the rule's files. Until it is back, the snapshot stays as it was. */
  missingFolder: string | undefined;
  readonly largeFiles: LargeFiles | undefined;
  readonly #disk: Disk;
  #scanned = false;
  #signature: string | undefined;

  /**
   * A `snapshot` from an earlier run serves as a cache of digests. With `onRead`, a large file that changes is read
   * in the background, and must be refreshed again once `onRead` has been called.
   */
  constructor(
    readonly rule: Rule,
    private readonly options: HostOptions,
    readonly snapshot = new Snapshot(),
    onRead?: (relative: string) => void,
  ) {
    this.largeFiles = onRead && new LargeFiles(onRead);
    this.#disk = options.disk ?? realDisk;
  }

  isUnknown(relative: string): boolean {
    if (this.unreadable.size === 0) return false;
    for (let path: string | undefined = relative; path !== undefined; path = parentOf(path)) {
      if (this.unreadable.has(path)) return true;
    }
    return false;
  }

  /** Whether a path is in a dependency folder, such as `node_modules`, which a full sync leaves alone. */
  isDependency(relative: string): boolean {
    return this.rule.initialSync !== true && isInDependencyFolder(relative);
  }

  hasChangedSince(ms: number): boolean {
    for (const [, { kind, ctimeMs }] of this.snapshot.entries()) if (kind !== 'folder' && ctimeMs > ms) return true;
    return false;
  }

  /** A digest of the paths, contents and modes of all of the rule's files. */
  signature(): string {
    if (this.#signature === undefined) {
      const lines: string[] = [];
      for (const [path, { kind, mode, digest, size, mtimeMs }] of this.snapshot.entries()) {
        if (kind !== 'folder') lines.push(`${path}\0${mode}\0${digest || `${size}:${mtimeMs}`}`);
        else if (this.rule.takes(path, true)) lines.push(path);
      }
      this.#signature = digestOf(lines.sort().join('\0'));
    }
    return this.#signature;
  }

  /** Whether a folder that holds the rule's files has disappeared or come back since the last refresh. */
  get hasMoved(): boolean {
    return this.#findMissingFolder() !== this.missingFolder;
  }

  /** Reads these paths again, with all that is beneath them, and gives what has changed. Calls must not overlap. */
  async refresh(paths: Iterable<string>): Promise<HostChange[]> {
    const wasMissing = this.missingFolder !== undefined;
    const queue = this.#outermost(wasMissing ? [''] : paths);
    const walk: Walk = { queue, changes: [], starts: new Set(queue), listings: new Map(), awaited: new Set() };
    const wereUnreadable = [...this.unreadable.keys()];
    const pace = new Pace();
    this.missingFolder = this.#findMissingFolder();
    // The queue grows as folders are listed.
    for (const relative of queue) {
      if (this.missingFolder) break;
      if (pace.due) await pace.rest();
      try {
        const reading = this.#visit(relative, walk);
        if (reading) await reading;
      } catch (error) {
        this.#onError(relative, error, walk.changes);
      }
    }
    if (this.missingFolder) this.unreadable.set('', 'the folder is missing');
    else this.#addReadableAgain(wereUnreadable, walk.changes);
    this.#scanned ||= !this.missingFolder;
    if (walk.changes.length > 0) this.#signature = undefined;
    return walk.changes;
  }

  /** The paths whose stat is not the one recorded. It changes nothing, so it can run beside a refresh. */
  async suspects(): Promise<string[]> {
    const found = [...this.unreadable.keys()];
    const pace = new Pace();
    const queue = this.missingFolder ? [] : [''];
    for (const relative of queue) {
      if (pace.due) await pace.rest();
      try {
        this.#compare(relative, found, queue);
      } catch {
        found.push(relative);
      }
    }
    return found;
  }

  /** Adds a path to `found` if it differs from the snapshot, and a folder's children to `queue` if it does not. */
  #compare(relative: string, found: string[], queue: string[]): void {
    const stats = this.#disk.lstat(hostPathOf(this.rule, relative));
    const kind = stats && this.#admit(relative, stats);
    const entry = this.snapshot.get(relative);
    if (entry?.kind !== kind || (!stats && isGarbled(relative))) found.push(relative);
    else if (stats && entry && !this.#looksSame(entry, stats)) found.push(relative);
    else if (stats && kind === 'folder') {
      const names = this.#list(relative, stats);
      for (const name of this.#removedFrom(relative, names)) found.push(childOf(relative, name));
      for (const name of names) queue.push(childOf(relative, name));
    }
  }

  #looksSame(entry: Entry, stats: Stats): boolean {
    if (entry.kind !== 'folder') return sameStat(entry, stats);
    return entry.mode === modeInContainer('folder', stats.mode, this.options.system);
  }

  /** Brings one path of the snapshot up to date. It gives a promise only if it has to read, since most paths need not. */
  #visit(relative: string, walk: Walk): Promise<void> | undefined {
    const { changes, starts, queue, awaited } = walk;
    this.unreadable.delete(relative);
    const mayExist = !starts.has(relative) || this.#isSpelledRight(relative, walk.listings);
    const stats = mayExist ? this.#disk.lstat(hostPathOf(this.rule, relative)) : undefined;
    const kind = stats && this.#admit(relative, stats);
    const before = this.snapshot.get(relative);
    if (before && before.kind !== kind) this.#drop(relative, changes);
    if (!stats && !starts.has(relative)) this.#noteIfGarbled(relative);
    if (!stats || !kind || this.missingFolder) return undefined;
    if (kind === 'folder' || relative === '')
      this.options.missingFolders?.notePath(hostPathOf(this.rule, relative), stats);
    if (kind === 'folder') return void this.#enter(relative, stats, walk);
    if (before?.size && isJustEmptied(stats) && !awaited.has(relative)) {
      awaited.add(relative);
      queue.push(relative);
      return sleep(refillMs);
    }
    return this.#isCurrent(relative, stats) ? undefined : this.#read(relative, kind, stats, changes);
  }

  #noteIfGarbled(relative: string): void {
    if (isGarbled(relative) && this.rule.takes(relative, false))
      this.unreadable.set(relative, 'its name is not valid UTF-8');
  }

  #onError(relative: string, error: unknown, changes: HostChange[]): void {
    if (isGone(error)) this.#drop(relative, changes);
    else this.unreadable.set(relative, codeOf(error) === 'EACCES' ? 'permission denied' : (error as Error).message);
  }

  /** What could not be read may have been skipped by a sync, so all of it counts as changed. */
  #addReadableAgain(wereUnreadable: string[], changes: HostChange[]): void {
    for (const top of wereUnreadable.filter((path) => !this.unreadable.has(path))) {
      for (const [relative, { kind }] of this.snapshot.entries(top)) changes.push({ relative, kind });
    }
  }

  #findMissingFolder(): string | undefined {
    return this.options.missingFolders?.of(this.rule, this.snapshot);
  }

  /** The names that the snapshot has in a folder and the listing lacks. */
  #removedFrom(folder: string, names: Set<string>): string[] {
    return [...(this.snapshot.listing(folder)?.keys() ?? [])].filter((name) => !names.has(name));
  }

  /** Replaces each path by its topmost ancestor that the snapshot lacks, and leaves out those beneath another. */
  #outermost(paths: Iterable<string>): string[] {
    const starts = new Set<string>();
    for (let path of paths) {
      if (isGarbled(path)) path = parentOf(path) ?? '';
      for (let up = parentOf(path); up !== undefined && !this.snapshot.listing(up); up = parentOf(up)) path = up;
      starts.add(path);
    }
    return [...starts].filter((path) => {
      for (let up = parentOf(path); up !== undefined; up = parentOf(up)) if (starts.has(up)) return false;
      return true;
    });
  }

  /** If the file system ignores case, a file's old name still opens it after a rename, so this checks the listing. */
  #isSpelledRight(relative: string, listed: Map<string, Set<string>>): boolean {
    const parent = parentOf(relative);
    if (parent === undefined || !usuallyIgnoresCase(this.options.system)) return true;
    const names = listed.get(parent) ?? new Set(this.#disk.list(hostPathOf(this.rule, parent)));
    listed.set(parent, names);
    return names.has(nameOf(relative));
  }

  #admit(relative: string, stats: Stats): Kind | undefined {
    const kind = kindOf(stats);
    if (kind === 'folder') return this.rule.enters(relative) || this.rule.takes(relative, true) ? kind : undefined;
    return kind && this.rule.takes(relative, false) && !this.options.isOwnOutput?.(stats) ? kind : undefined;
  }

  #list(relative: string, stats: Stats): Set<string> {
    if (!this.rule.enters(relative)) return new Set();
    const path = hostPathOf(this.rule, relative);
    const names = new Set(this.#disk.list(path));
    this.options.onFolder?.(path, stats);
    return names;
  }

  #enter(relative: string, stats: Stats, { changes, queue }: Walk): void {
    const names = this.#list(relative, stats);
    for (const name of this.#removedFrom(relative, names)) this.#drop(childOf(relative, name), changes);
    if (this.missingFolder) return;
    this.#store(relative, this.#entryOf('folder', stats), changes);
    for (const path of this.unreadable.keys()) if (parentOf(path) === relative) this.unreadable.delete(path);
    for (const name of names) queue.push(childOf(relative, name));
  }

  #isCurrent(relative: string, stats: Stats): boolean {
    const entry = this.snapshot.get(relative);
    return entry !== undefined && sameStat(entry, stats) && (entry.digest !== undefined || this.isDependency(relative));
  }

  async #read(relative: string, kind: Kind, stats: Stats, changes: HostChange[]): Promise<void> {
    const path = hostPathOf(this.rule, relative);
    const entry = this.#entryOf(kind, stats);
    const before = this.snapshot.get(relative);
    const isOnlyLinked =
      before !== undefined &&
      stats.nlink > 1 &&
      sameContent(before, entry) &&
      (['ino', 'size', 'mtimeMs'] as const).every((key) => before[key] === entry[key]);
    if (kind === 'link') {
      const target = fs.readlinkSync(path);
      entry.digest = linkTargetInContainer(target, this.options.system);
    } else if (!this.isDependency(relative) || (!isOnlyLinked && (this.#scanned || !entry.settled))) {
      // What a dependency folder holds at start is never sent, so it is not worth reading. Nor is it after a
      // package manager has added a hard link to it.
      const aside = this.#scanned && stats.size > largeFileBytes ? this.largeFiles : undefined;
      const read = aside
        ? aside.take(relative, path, entry)
        : { ...entry, digest: await digestOfFile(path, stats.size) };
      if (!read) return;
      Object.assign(entry, read);
    }
    this.#store(relative, entry, changes);
  }

  #entryOf(kind: Kind, stats: Stats): Entry {
    const { size, mtimeMs, ctimeMs, ino } = stats;
    const mode = modeInContainer(kind, stats.mode, this.options.system);
    return { kind, mode, digest: undefined, size, mtimeMs, ctimeMs, ino, settled: isSettled(stats, Date.now()) };
  }

  #store(relative: string, entry: Entry, changes: HostChange[]): void {
    const before = this.snapshot.get(relative);
    this.snapshot.set(relative, entry);
    if (!before || !sameContent(before, entry)) changes.push({ relative, kind: entry.kind });
  }

  #drop(top: string, changes: HostChange[]): void {
    // A folder may disappear in the middle of a scan, so every removal is checked after it has been seen.
    this.missingFolder ??= this.#findMissingFolder();
    if (this.missingFolder) return;
    for (const [relative, { kind }] of this.snapshot.remove(top)) changes.push({ relative, kind });
    for (const path of this.unreadable.keys()) {
      if (top === '' || path.startsWith(`${top}/`)) this.unreadable.delete(path);
    }
  }
}
