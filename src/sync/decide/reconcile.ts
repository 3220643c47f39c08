// The one decision that every sync, fetch and sync-back makes for a path. They differ only in their `Direction`.
import { isAppsOwn, needsCopy } from '../../protect/needs-copy.ts';
import type { Ancestor, PathRecord } from '../../state/file-record.ts';
import { type Content, sameBytes, sameContent } from '../../watch/entry.ts';
import type { ContainerEntry } from '../transport/transport.ts';

/** What a container has done to a file or a link since the two sides last agreed. */
export type ContainerChange =
  | 'added'
  | 'changed'
  | 'deleted'
  /** The host has changed or deleted it too, or nothing shows that it has not. */
  | 'conflict'
  /** The host lacks it, and it was there before devwatch looked. It may belong to another branch. */
  | 'unknown origin';

export interface Direction {
  /** The container's changes that go to the host. */
  toHost: ContainerChange[];
  /** Whether the host's version also replaces what only the container has changed. */
  overwrites: boolean;
}

export const directions = {
  save: { toHost: [], overwrites: false },
  /** `devwatch sync` */
  overwrite: { toHost: [], overwrites: true },
  /** `x-sync-back` */
  syncBack: { toHost: ['added', 'changed'], overwrites: false },
  /** `--sync-back`, and the `--fetch` of a command */
  twoWay: { toHost: ['added', 'changed', 'deleted'], overwrites: false },
  fetch: { toHost: ['added', 'changed', 'unknown origin'], overwrites: false },
  forcedFetch: { toHost: ['added', 'changed', 'unknown origin', 'conflict'], overwrites: false },
  /** For listing every change that one of the others could bring. */
  everything: { toHost: ['added', 'changed', 'deleted', 'unknown origin', 'conflict'], overwrites: false },
} satisfies Record<string, Direction>;

export type Verdict =
  /** Neither side has changed, or the host never had it. */
  | { kind: 'nothing' }
  /** Both sides are equal, or both have nothing. */
  | { kind: 'agree' }
  /** Only the container has changed it, and it stays so. */
  | { kind: 'leave' }
  /** The host's is gone, and what is there now is the container's own. */
  | { kind: 'disown' }
  /** The host has a file where the container has a folder of its own. */
  | { kind: 'refuse' }
  /** `keep` asks for a copy of the container's first. A folder's contents are judged one by one. */
  | { kind: 'send' | 'delete'; keep: boolean }
  /** The host is to get the container's version, or to lose its file if the container has deleted it. */
  | { kind: 'to host'; change: ContainerChange };

/** The three states of one path. */
export interface Sides {
  /** What was there when the two sides last agreed. */
  ancestor: Ancestor | undefined;
  host: Content | undefined;
  container: Pick<ContainerEntry, 'kind' | 'mode' | 'digest'> | undefined;
}

type Held = NonNullable<Sides['container']>;

const executeBits = 0o111;

/** A delivery that was cut short has either arrived or not, and what the container holds tells which. */
export function ancestorIn(record: PathRecord | undefined, seen: ContainerEntry | undefined): Ancestor | undefined {
  const { ancestor, sending } = record ?? {};
  if (!sending || !seen || !sameBytes(sending.held, seen)) return ancestor;
  if (ancestor && sameBytes(ancestor.held, seen) && sending.held.mode !== seen.mode) return ancestor;
  const isOwnFolder = ancestor?.held.kind === 'folder' && seen.kind === 'folder' && !ancestor.isProven;
  return { ...sending, isProven: !isOwnFolder, size: seen.size, stamp: undefined };
}

/** Whether the host has the bytes that it had when the two sides last agreed, or still has nothing. */
export function isHostUnchanged({ ancestor, host }: Sides): boolean {
  return host && ancestor?.host ? sameBytes(ancestor.host, host) : !host && !ancestor?.host;
}

export function isOfUnknownOrigin(ancestor: Ancestor | undefined): boolean {
  return ancestor !== undefined && !ancestor.host && !ancestor.isProven;
}

function containerChangeOf(sides: Sides): ContainerChange | undefined {
  const { ancestor, host, container } = sides;
  if (!container) return host && host.kind !== 'folder' && isHostUnchanged(sides) ? 'deleted' : undefined;
  if (container.kind === 'folder' || container.kind === 'special') return undefined;
  if (host && sameBytes(host, container)) return undefined;
  if (ancestor && !isOfUnknownOrigin(ancestor) && sameBytes(ancestor.held, container)) return undefined;
  if (!isHostUnchanged(sides)) return 'conflict';
  if (host) return 'changed';
  return isOfUnknownOrigin(ancestor) ? 'unknown origin' : 'added';
}

function whenHostLacksIt(ancestor: Ancestor | undefined, container: Held): Verdict {
  if (!ancestor) return { kind: 'nothing' };
  const isFolder = container.kind === 'folder';
  if (isFolder !== (ancestor.held.kind === 'folder') || (isFolder && !ancestor.isProven)) return { kind: 'disown' };
  // Deleting a fetched file, as `git clean` does, must not destroy the app's original as well.
  return { kind: 'delete', keep: isAppsOwn(ancestor, container) };
}

function whenTheyDiffer(ancestor: Ancestor | undefined, host: Content, container: Held, overwrites: boolean): Verdict {
  const isOwnFolder =
    container.kind === 'folder' && (!ancestor || (ancestor.held.kind === 'folder' && !ancestor.isProven));
  if (isOwnFolder && host.kind !== 'folder') return { kind: 'refuse' };
  const send: Verdict = { kind: 'send', keep: !sameBytes(host, container) && needsCopy(ancestor, container) };
  if (!ancestor?.host) return send;
  if (sameBytes(ancestor.held, container)) {
    const isModeOverwritten = overwrites && container.mode !== ancestor.held.mode;
    return isModeOverwritten || !sameContent(ancestor.host, host) ? send : { kind: 'nothing' };
  }
  // A new mode on the host is no reason to replace what the app wrote.
  return overwrites || sameBytes(host, container) || !sameBytes(ancestor.host, host) ? send : { kind: 'leave' };
}

/** What to do at one path. A change that does not go to the host is left or overwritten. */
export function reconcile(sides: Sides, { toHost, overwrites }: Direction): Verdict {
  const { ancestor, host, container } = sides;
  const change = toHost.length > 0 ? containerChangeOf(sides) : undefined;
  if (change && toHost.includes(change)) return { kind: 'to host', change };
  if (!container) return host ? { kind: 'send', keep: false } : { kind: 'agree' };
  if (!host) return whenHostLacksIt(ancestor, container);
  if (sameBytes(host, container) && host.mode === container.mode) return { kind: 'agree' };
  return whenTheyDiffer(ancestor, host, container, overwrites);
}

/** The host's content, with the execute bits that the container has added to the version before it. */
export function contentToSend(ancestor: Ancestor | undefined, host: Content, container: Held | undefined): Content {
  if (host.kind !== 'file' || ancestor?.held.kind !== 'file') return host;
  const before = ancestor.host ?? host;
  const isEdit = !sameBytes(before, host) && container?.kind === 'file';
  const added = (ancestor.held.mode | (isEdit ? container.mode : 0)) & ~before.mode & executeBits;
  return (host.mode | added) === host.mode ? host : { kind: 'file', mode: host.mode | added, digest: host.digest };
}
