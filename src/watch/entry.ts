import type { Stats } from 'node:fs';

export type Kind = 'file' | 'folder' | 'link';

/** What has to be equal on the host and in a container. */
export interface Content {
  kind: Kind;
  mode: number;
  /** A file's SHA-1 or a link's target. Absent for a folder, and for a file that has not been read. */
  digest?: string;
}

/** A path on the host, with the stat by which its digest is cached. */
export interface Entry extends Content {
  size: number;
  mtimeMs: number;
  ctimeMs: number;
  ino: number;
  /** False where it was read so soon after a write that another write could leave the same stat. */
  settled: boolean;
}

export function sameContent(a: Content, b: Content): boolean {
  return a.kind === b.kind && a.mode === b.mode && a.digest === b.digest;
}

/** Whether two things are known to hold the same, whatever their modes. A file that was not read equals none. */
export function sameBytes(a: { kind: string; digest?: string }, b: { kind: string; digest?: string }): boolean {
  return a.kind === b.kind && (a.kind === 'folder' || (a.digest !== undefined && a.digest === b.digest));
}

/** Undefined for sockets, pipes and devices, which are not synced. */
export function kindOf(stats: Stats): Kind | undefined {
  if (stats.isFile()) return 'file';
  if (stats.isDirectory()) return 'folder';
  return stats.isSymbolicLink() ? 'link' : undefined;
}

/** The change time is part of the stat because, unlike the modification time, no program can set it back. */
export function sameStat(entry: Entry, stats: Stats): boolean {
  return (
    entry.settled &&
    entry.ctimeMs === stats.ctimeMs &&
    entry.mtimeMs === stats.mtimeMs &&
    entry.size === stats.size &&
    entry.ino === stats.ino
  );
}

/** File times move in ticks: of a few milliseconds on most file systems, and of up to two seconds on some. */
export function isSettled(stats: Stats, now: number): boolean {
  const tick = stats.ctimeMs % 1000 === 0 ? 2000 : 30;
  return Math.abs(now - stats.ctimeMs) > tick;
}
