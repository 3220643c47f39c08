import type { Provenance } from '../state/journal.ts';
import type { Content, Kind } from '../watch/entry.ts';
import { folderOf } from './paths.ts';
import type { Seen } from './route.ts';

/** What is known of where each path of a container came from. */
export interface Clues {
  provenanceOf(path: string): Provenance | undefined;
  hostAt(path: string): Content | undefined;
  /** What the host held when the image was built. */
  builtAt(path: string): Content | undefined;
  /** Whether the Dockerfile copies the host's path there. */
  isCopied(path: string, isFolder: boolean): boolean;
}

/** True where it is on record, has a content that the host has or had, or is put there by the Dockerfile. */
function isFromHost(path: string, seen: Seen, clues: Clues): boolean {
  const [known, host, built] = [clues.provenanceOf(path), clues.hostAt(path), clues.builtAt(path)];
  const isFolder = seen.kind === 'folder';
  if (known) return isFolder === (known.kind === 'folder');
  if (host && isFolder !== (host.kind === 'folder')) {
    const mayHaveTurned = built !== undefined && (built.mode === 0 || built.kind !== host.kind);
    if (!mayHaveTurned) return false;
  }
  const isVersion = (version?: Content): boolean => version?.kind === seen.kind && version.digest === seen.digest;
  return (seen.digest !== '' && [host, built].some(isVersion)) || clues.isCopied(path, isFolder);
}

/** Leaves out what was seen through a link that is about to be replaced: it is not at its path. Sorts by path. */
export function inPlace(seenAt: Map<string, Seen>, clues: Clues): Map<string, Seen> {
  const kept = new Map<string, Seen>();
  const hidden = new Set<string>();
  for (const [path, seen] of [...seenAt].sort(([a], [b]) => (a < b ? -1 : 1))) {
    const isHidden = hidden.has(folderOf(path));
    const isDoomed = seen.kind === 'link' && (clues.hostAt(path)?.kind !== 'folder' || isFromHost(path, seen, clues));
    if (isHidden || isDoomed) hidden.add(path);
    if (!isHidden) kept.set(path, seen);
  }
  return kept;
}

/** Which of these, sorted by path, came from the host. Only they may ever be deleted. */
export function fromHost(seenAt: Map<string, Seen>, clues: Clues): Map<string, Kind> {
  const found = new Map<string, Kind>();
  /** A folder came with the image's copy of a host file that is in it. */
  const holders = new Set<string>();
  for (const [path, seen] of [...seenAt].reverse()) {
    const isFolder = seen.kind === 'folder';
    const isNew = clues.provenanceOf(path) === undefined;
    // Such as /tmp and /etc, which a rule for / has in common with every image.
    if (isFolder && isNew && folderOf(path) === '/') continue;
    if (!(isFolder && holders.has(path)) && !isFromHost(path, seen, clues)) continue;
    found.set(path, seen.kind);
    if (isNew) holders.add(folderOf(path));
  }
  return found;
}
