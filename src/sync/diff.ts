import type { Provenance } from '../state/journal.ts';
import { type Content, type Entry, type Kind, sameContent } from '../watch/entry.ts';
import type { Origin, Wanted } from './wanted.ts';

export interface Write extends Origin {
  path: string;
  entry: Entry;
}

export interface Removal extends Origin {
  path: string;
  kind: Kind;
  /** A folder goes only once it is empty, unless the host has put a file in its place. */
  withContents: boolean;
}

/** Removals are carried out first, because a path may change kind. */
export interface Changes {
  removals: Removal[];
  writes: Write[];
}

/** What is known of one container. */
export interface Holdings {
  contentAt(path: string): Content | undefined;
  /** Undefined for what did not come from the host, which is never removed. */
  provenanceOf(path: string): Provenance | undefined;
}

/** What brings these paths of a container to the host. */
export function diff(holdings: Holdings, wanted: Pick<Wanted, 'at'>, paths: Iterable<string>): Changes {
  const changes: Changes = { removals: [], writes: [] };
  for (const path of paths) {
    const { kind, how } = holdings.provenanceOf(path) ?? {};
    const want = wanted.at(path, kind ?? 'folder');
    if (!want) continue;
    const { tree, relative, entry } = want;
    const inTheWay = kind !== undefined && entry !== undefined && (kind === 'folder') !== (entry.kind === 'folder');
    if (kind && (inTheWay || (!entry && how !== 'left'))) {
      changes.removals.push({ tree, relative, path, kind, withContents: inTheWay && kind === 'folder' });
    }
    if (!entry) continue;
    const held = holdings.contentAt(path);
    // The target's own mode is the image's business: it may be /tmp or /etc.
    const isTarget = relative === '' && entry.kind === 'folder' && held?.kind === 'folder';
    if (!held || !(isTarget || sameContent(held, entry))) changes.writes.push({ tree, relative, path, entry });
  }
  return changes;
}
