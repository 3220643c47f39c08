import fs, { type Stats } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../events/failure.ts';
import { linkTargetInContainer, modeInContainer } from '../host/files.ts';
import { usuallyIgnoresCase } from '../host/names.ts';
import type { System } from '../host/system.ts';
import { hostPathOf, isInDependencyFolder, type Rule } from '../rules/rule.ts';
import { type Entry, isSettled, type Kind, kindOf, sameContent, sameStat } from './entry.ts';
import { LargeFiles } from './large-files.ts';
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
  /** Syncing the file that devwatch prints to would never end. */
  isOwnOutput?(stats: Stats): boolean;
  /** Told of every folder that is listed, so that a folder without a watch is found. */
  onFolder?(path: string, stats: Stats): void;
}

/** A path that appeared, vanished, or changed its content or mode. */
export interface HostChange {
  relative: string;
  kind: Kind;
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

/** What the host holds under one rule. Events only say where to look: what is found there is the truth. */
export class HostTree {
  /** Paths that cannot be read, with the reason. Nothing is concluded about them or what is beneath them. */
  readonly unreadable = new Map<string, string>();
  readonly largeFiles: LargeFiles | undefined;
  readonly #disk: Disk;
  #scanned = false;
  #signature: string | undefined;

  /**
   * A `snapshot` from an earlier run serves as a cache of digests. With `onRead`, a large file that changes is read
   * beside the refreshes, and is to be looked at again once that is called.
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

  /** Whether a catch-up leaves this path alone. */
  isDependency(relative: string): boolean {
    return this.rule.initialSync !== true && isInDependencyFolder(relative);
  }

  hasChangedSince(ms: number): boolean {
    for (const [, { kind, ctimeMs }] of this.snapshot.entries()) if (kind !== 'folder' && ctimeMs > ms) return true;
    return false;
  }

  /** Equal for two states of the tree exactly where the rule takes the same contents and modes. */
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

  /** Looks again at these paths and all that is beneath them. Calls must not overlap. */
  async refresh(paths: Iterable<string>): Promise<HostChange[]> {
    const changes: HostChange[] = [];
    const pace = new Pace();
    const queue = this.#outermost(paths);
    const wereUnreadable = [...this.unreadable.keys()];
    const starts = new Set(queue);
    const listed = new Map<string, Set<string>>();
    const awaited = new Set<string>();
    // The queue grows as folders are listed.
    for (const relative of queue) {
      if (pace.due) await pace.rest();
      try {
        this.unreadable.delete(relative);
        const found = !starts.has(relative) || this.#isSpelledRight(relative, listed);
        const stats = found ? this.#disk.lstat(hostPathOf(this.rule, relative)) : undefined;
        const kind = stats && this.#admit(relative, stats);
        const before = this.snapshot.get(relative);
        if (before && before.kind !== kind) this.#drop(relative, changes);
        if (!stats && isGarbled(relative) && !starts.has(relative) && this.rule.takes(relative, false)) {
          this.unreadable.set(relative, 'its name is not valid UTF-8');
        }
        if (!stats || !kind) continue;
        if (kind === 'file' && before?.size && isJustEmptied(stats) && !awaited.has(relative)) {
          awaited.add(relative);
          await sleep(refillMs);
          queue.push(relative);
          continue;
        }
        if (kind === 'folder') for (const child of this.#enter(relative, stats, changes)) queue.push(child);
        else if (!this.#isCurrent(relative, stats)) await this.#read(relative, kind, stats, changes);
      } catch (error) {
        if (isGone(error)) this.#drop(relative, changes);
        else this.unreadable.set(relative, codeOf(error) === 'EACCES' ? 'permission denied' : (error as Error).message);
      }
    }
    for (const top of wereUnreadable.filter((path) => !this.unreadable.has(path))) {
      for (const [relative, { kind }] of this.snapshot.entries(top)) changes.push({ relative, kind });
    }
    this.#scanned = true;
    if (changes.length > 0) this.#signature = undefined;
    return changes;
  }

  /** The paths whose stat is not the one recorded. It changes nothing, so it can run beside a refresh. */
  async suspects(): Promise<string[]> {
    const found = [...this.unreadable.keys()];
    const pace = new Pace();
    const queue = [''];
    for (const relative of queue) {
      if (pace.due) await pace.rest();
      try {
        const stats = this.#disk.lstat(hostPathOf(this.rule, relative));
        const kind = stats && this.#admit(relative, stats);
        const entry = this.snapshot.get(relative);
        if (entry?.kind !== kind || (!stats && isGarbled(relative))) found.push(relative);
        else if (!stats || !entry) continue;
        else if (kind !== 'folder') {
          if (!sameStat(entry, stats)) found.push(relative);
        } else if (entry.mode !== modeInContainer(kind, stats.mode, this.options.system)) found.push(relative);
        else {
          const names = this.#list(relative, stats);
          for (const name of this.snapshot.listing(relative)?.keys() ?? []) {
            if (!names.has(name)) found.push(childOf(relative, name));
          }
          for (const name of names) queue.push(childOf(relative, name));
        }
      } catch {
        found.push(relative);
      }
    }
    return found;
  }

  /** Lifts each path to where its parent is a known folder, and leaves out those that another one covers. */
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

  /** Where names ignore case, the old name of a case-only rename still opens the file. The listing does not lie. */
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

  #enter(relative: string, stats: Stats, changes: HostChange[]): string[] {
    const names = this.#list(relative, stats);
    this.#store(relative, this.#entryOf('folder', stats), changes);
    for (const name of this.snapshot.listing(relative)?.keys() ?? []) {
      if (!names.has(name)) this.#drop(childOf(relative, name), changes);
    }
    for (const path of this.unreadable.keys()) if (parentOf(path) === relative) this.unreadable.delete(path);
    return [...names].map((name) => childOf(relative, name));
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
    for (const [relative, { kind }] of this.snapshot.remove(top)) changes.push({ relative, kind });
    for (const path of this.unreadable.keys()) {
      if (top === '' || path.startsWith(`${top}/`)) this.unreadable.delete(path);
    }
  }
}
