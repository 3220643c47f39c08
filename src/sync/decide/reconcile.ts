import type { Ancestor, PathRecord } from '../../state/file-record.ts';
import { type Content, sameBytes, sameContent } from '../../watch/entry.ts';
import type { ContainerEntry } from '../transport/transport.ts';

export type Verdict =
  /** Neither side has changed, or the host never had it. */
  | { kind: 'nothing' }
  /** Both sides are equal, or both have nothing. */
  | { kind: 'agree' }
  /** Only the container has changed it. */
  | { kind: 'leave' }
  /** The host's is gone, and what is there now is the container's own. */
  | { kind: 'disown' }
  /** The host has a file where the container has a folder of its own. */
  | { kind: 'refuse' }
  /** `keep` asks for a copy of the container's first. A folder's contents are judged one by one. */
  | { kind: 'send' | 'delete'; keep: boolean };

type Held = Pick<ContainerEntry, 'kind' | 'mode' | 'digest'>;

const executeBits = 0o111;

/** A delivery that was cut short has either arrived or not, and what is there tells which. */
export function ancestorIn(record: PathRecord | undefined, seen: ContainerEntry | undefined): Ancestor | undefined {
  const { ancestor, sending } = record ?? {};
  if (!sending || !seen || !sameBytes(sending.held, seen)) return ancestor;
  if (ancestor && sameBytes(ancestor.held, seen) && sending.held.mode !== seen.mode) return ancestor;
  const isOwnFolder = ancestor?.held.kind === 'folder' && seen.kind === 'folder' && !ancestor.isProven;
  return { ...sending, isProven: !isOwnFolder, size: seen.size, stamp: undefined };
}

/** Whether replacing or removing it would lose bytes that are not provably the host's or the image's. */
export function needsCopy(ancestor: Ancestor | undefined, container: Held): boolean {
  if (container.kind === 'folder' || container.kind === 'special') return false;
  return !(ancestor?.isProven && sameBytes(ancestor.held, container));
}

/**
 * What to do at one path, given what was there when the two sides last agreed and what each has now.
 * `overwrite` asks for the container to be made equal, whoever changed it.
 */
export function reconcile(
  ancestor: Ancestor | undefined,
  host: Content | undefined,
  container: Held | undefined,
  overwrite = false,
): Verdict {
  if (!container) return host ? { kind: 'send', keep: false } : { kind: 'agree' };
  const isFolder = container.kind === 'folder';
  const wasFolder = ancestor?.held.kind === 'folder';
  if (!host) {
    if (!ancestor) return { kind: 'nothing' };
    if (isFolder !== wasFolder || (isFolder && !ancestor.isProven)) return { kind: 'disown' };
    return { kind: 'delete', keep: needsCopy(ancestor, container) };
  }
  if (sameBytes(host, container) && host.mode === container.mode) return { kind: 'agree' };
  if (isFolder && host.kind !== 'folder' && (!ancestor || (wasFolder && !ancestor.isProven))) return { kind: 'refuse' };
  const send: Verdict = { kind: 'send', keep: !sameBytes(host, container) && needsCopy(ancestor, container) };
  if (!ancestor?.host) return send;
  if (sameBytes(ancestor.held, container)) {
    if (!sameContent(ancestor.host, host)) return send;
    return overwrite && container.mode !== ancestor.held.mode ? send : { kind: 'nothing' };
  }
  // A new mode on the host is no reason to replace what the app wrote.
  return overwrite || sameBytes(host, container) || !sameBytes(ancestor.host, host) ? send : { kind: 'leave' };
}

/** The host's content, with the execute bits that the container has added to the version before it. */
export function contentToSend(ancestor: Ancestor | undefined, host: Content, container: Held | undefined): Content {
  if (host.kind !== 'file' || ancestor?.held.kind !== 'file') return host;
  const before = ancestor.host ?? host;
  const isEdit = !sameBytes(before, host) && container?.kind === 'file';
  const added = (ancestor.held.mode | (isEdit ? container.mode : 0)) & ~before.mode & executeBits;
  return (host.mode | added) === host.mode ? host : { kind: 'file', mode: host.mode | added, digest: host.digest };
}
