// The parts of a database are of use only together, so one verdict covers all of them.
import { isAppsOwn, needsCopy } from '../../protect/needs-copy.ts';
import { journalSuffixes } from '../../rules/databases.ts';
import { sameBytes } from '../../watch/entry.ts';
import {
  type ContainerChange,
  type Direction,
  isHostUnchanged,
  isOfUnknownOrigin,
  type Sides,
  type Verdict,
} from '../decide/reconcile.ts';

export interface Part extends Sides {
  path: string;
  /** The size of the host's version, or of the ancestor if the host has none. */
  size: number;
  /** It is the file without which there is no database: the main file, or a server's marker file. */
  isMain: boolean;
  /** A delivery of it was begun and did not finish. */
  isInterrupted: boolean;
}

const isData = (side: { kind: string } | undefined): boolean => side?.kind === 'file' || side?.kind === 'link';

function differs({ host, container }: Part): boolean {
  return host && container ? !sameBytes(host, container) : isData(host) || isData(container);
}

function hasContainerChanged(part: Part): boolean {
  const { ancestor, container } = part;
  if (!differs(part)) return false;
  // A build step that rewrote the main file, as a migration does, counts like the app.
  if (part.isMain && container && part.host && isHostUnchanged(part) && !ancestor?.isFromContainer) return true;
  return container ? needsCopy(ancestor, container) : ancestor !== undefined;
}

/** A program that only reads an SQLite database makes and removes its index and an empty journal. */
function hasHostChanged(part: Part): boolean {
  const isTrivial =
    part.path.endsWith('-shm') || (part.size === 0 && journalSuffixes.some((end) => part.path.endsWith(end)));
  const isImagesFile = !part.host && part.ancestor?.isProven && !part.ancestor.host;
  return differs(part) && !isTrivial && (Boolean(isImagesFile && part.isMain) || !isHostUnchanged(part));
}

/** A replacement removes the main file first and writes it last, so without it the other parts are only leftovers. */
function lacksDatabase(parts: Part[]): boolean {
  const isHalfReplaced = parts.some(({ isMain, isInterrupted, container }) => isMain && isInterrupted && !container);
  return isHalfReplaced || !parts.some(({ container }) => isData(container));
}

function changeOf(parts: Part[]): ContainerChange {
  if (parts.some(hasHostChanged)) return 'conflict';
  if (parts.some(({ host }) => isData(host))) return 'changed';
  return parts.some(({ ancestor, container }) => isData(container) && isOfUnknownOrigin(ancestor))
    ? 'unknown origin'
    : 'added';
}

/**
 * What to do with a whole database. `send` makes every part equal to the host's, which deletes those that it lacks.
 * With `isSeed`, the host only provides the first version, and an unchanged one overwrites nothing.
 */
export function reconcileDatabase(parts: Part[], direction: Direction, isSeed = false): Verdict {
  if (!parts.some(differs)) return { kind: 'agree' };
  const keep = parts.some((part) => part.container && differs(part) && isAppsOwn(part.ancestor, part.container));
  if (lacksDatabase(parts)) return { kind: 'send', keep };
  const hostChanged = parts.some(hasHostChanged);
  if (!parts.some(hasContainerChanged)) return hostChanged ? { kind: 'send', keep } : { kind: 'nothing' };
  const change = changeOf(parts);
  if (direction.toHost.includes(change)) return { kind: 'to host', change };
  if (!hostChanged && (isSeed || change !== 'changed')) return { kind: 'nothing' };
  return direction.overwrites ? { kind: 'send', keep: true } : { kind: 'leave' };
}
