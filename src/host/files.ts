import type { BigIntStats, Stats } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../events/failure.ts';
import { type System, thisSystem } from './system.ts';

/**
 * Tells a file or folder from a later one with the same name. The birth time is included because file systems reuse
 * inode numbers. Both kinds of stats give the same result: on Windows, chokidar reports BigInt stats.
 */
export function fileIdentity(stats: Stats | BigIntStats): string {
  // Node's BigInt stats are signed, and a file id on NTFS can have its top bit set.
  const ino = typeof stats.ino === 'bigint' ? Number(BigInt.asUintN(64, stats.ino)) : stats.ino;
  return `${ino}:${birthtimeMsOf(stats)}`;
}

/** Computed the way Node computes `birthtimeMs` for ordinary stats, so that both round alike. */
function birthtimeMsOf(stats: Stats | BigIntStats): number {
  if (!('birthtimeNs' in stats)) return stats.birthtimeMs;
  const billion = 1_000_000_000n;
  return Number(stats.birthtimeNs / billion) * 1000 + Number(stats.birthtimeNs % billion) / 1_000_000;
}

/**
 * Whether the host stores Unix permission bits. Where it does not, a file's mode in a container says nothing about
 * whether that file equals the host's.
 */
export function hasFileModes(system: System = thisSystem): boolean {
  return system !== 'windows';
}

/** The mode that a host file gets in a container. Windows has no execute bit, so everything gets one, as in a build. */
export function modeInContainer(
  kind: 'file' | 'folder' | 'link',
  hostMode: number,
  system: System = thisSystem,
): number {
  if (kind === 'link') return 0o777;
  if (hasFileModes(system)) return hostMode & 0o7777;
  return kind === 'folder' ? 0o755 : (hostMode & 0o755) | 0o111;
}

/** The target that a host's symbolic link gets in a container. */
export function linkTargetInContainer(target: string, system: System = thisSystem): string {
  return system === 'windows' ? target.replaceAll('\\', '/') : target;
}

/** These are short, because a file that stays locked delays every scan that meets it. */
const lockedPausesMs = [10, 30, 60];

/** Repeats a read for a moment while the file is locked. Some Windows editors lock a file while they save it. */
export async function retryWhileLocked<Result>(read: () => Promise<Result>): Promise<Result> {
  for (const pauseMs of lockedPausesMs) {
    try {
      return await read();
    } catch (error) {
      if (codeOf(error) !== 'EBUSY') throw error;
      await sleep(pauseMs);
    }
  }
  return read();
}
