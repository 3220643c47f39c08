import type { Explanation } from '../report/failure.ts';
import { smallFileBytes } from '../watch/read.ts';
import type { Write } from './diff.ts';
import { holdsMount, type Mount, mountAt } from './mounts.ts';
import { foldersAbove } from './paths.ts';
import type { Places } from './places.ts';
import type { Item } from './route.ts';
import { hostPathOfOrigin, type Wanted } from './wanted.ts';

const partLimit = { items: 10_000, bytes: 64 << 20 };

export function sizeOf({ entry }: Write): number {
  return entry.kind === 'file' ? entry.size : 0;
}

/** Splits writes into parts that are staged together, keeping folders whole. A large file goes alone, and last. */
export function partsOf(writes: Write[]): Write[][] {
  const parts: Write[][] = [];
  let bytes = Number.POSITIVE_INFINITY;
  const small = writes.filter((write) => sizeOf(write) <= smallFileBytes);
  for (const write of small.sort((a, b) => (a.path < b.path ? -1 : 1))) {
    const last = parts.at(-1);
    bytes += sizeOf(write);
    if (last && bytes <= partLimit.bytes && last.length < partLimit.items) last.push(write);
    else {
      parts.push([write]);
      bytes = sizeOf(write);
    }
  }
  const large = writes.filter((write) => sizeOf(write) > smallFileBytes).sort((a, b) => sizeOf(a) - sizeOf(b));
  return [...parts, ...large.map((write) => [write])];
}

export interface Placement {
  mount: Mount;
  writes: Write[];
  items: Item[];
  modes: Item[];
}

export interface PlacementFacts {
  places: Places;
  mounts: Mount[];
  wanted: Pick<Wanted, 'at'>;
  /** Whether a folder was known to be there before, so that a write of it means another mode. */
  isHeldFolder(path: string): boolean;
}

/** Sorts writes by the mount that they really land on, and adds the folders that they need. */
export function place(writes: Write[], { places, mounts, wanted, isHeldFolder }: PlacementFacts): Placement[] {
  const placements = new Map<Mount, Placement>();
  for (const write of writes) {
    const { path, entry } = write;
    const real = entry.kind === 'folder' ? places.realFolder(path) : places.realOf(path);
    const mount = mountAt(mounts, real);
    const placement = placements.get(mount) ?? { mount, writes: [], items: [], modes: [] };
    placements.set(mount, placement);
    placement.writes.push(write);
    const item = { path, real, content: entry, size: sizeOf(write) };
    if (entry.kind !== 'folder') placement.items.push({ ...item, hostPath: hostPathOfOrigin(write) });
    else if (!places.exists(path)) placement.items.push(item);
    else if (isHeldFolder(path)) placement.modes.push(item);
  }
  for (const { items } of placements.values()) {
    const paths = new Set(items.map((item) => item.path));
    for (const path of foldersAbove(paths).filter((folder) => !places.exists(folder) && !paths.has(folder))) {
      const entry = wanted.at(path, 'folder')?.entry;
      const content = entry?.kind === 'folder' ? entry : ({ kind: 'folder', mode: 0o755, digest: '' } as const);
      items.push({ path, real: places.realOf(path), content, size: 0 });
    }
    items.sort((a, b) => (a.real < b.real ? -1 : 1));
  }
  return [...placements.values()];
}

export function readOnlyObstacle({ type, path }: Mount): Explanation {
  if (type === 'root') {
    return { message: 'the container is read-only', hint: 'mount a volume at the target, or remove  read_only: true' };
  }
  return { message: `the ${type} at ${path} is read-only`, hint: 'mount it without  :ro' };
}

/** Why a folder cannot give way to a file, if it cannot. */
export function replacementObstacle(mounts: Mount[], real: string): Explanation | undefined {
  if (!holdsMount(mounts, real)) return undefined;
  return {
    message: 'the host has a file there, and the container a mount',
    hint: 'ignore the file, or move the mount',
  };
}

const knownCauses: [RegExp, Explanation][] = [
  [
    /no space left|disk quota/i,
    { message: "the container's disk is full", hint: 'free some space; devwatch keeps trying' },
  ],
  [
    /is a directory|cannot overwrite directory|directory not empty/i,
    {
      message: 'the container has a folder of its own there',
      hint: 'to put a file in a folder, end the target with a slash; or remove the folder in the container',
    },
  ],
];

/** A tool's or the engine's complaint in the user's words, where it is a known one. */
export function causeOf(complaint: Explanation): Explanation {
  return knownCauses.find(([pattern]) => pattern.test(complaint.message))?.[1] ?? complaint;
}
