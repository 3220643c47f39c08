import { posix } from 'node:path';
import { type FileRecord, type PathRecord, unusedVolumeScan } from '../state/file-record.ts';
import type { ProjectState } from '../state/project-state.ts';
import { mountAt } from './mounts.ts';
import { groupBy, inFolder, isBeneath } from './paths.ts';
import type { Target, TargetMount } from './target.ts';

/** The records of a container's file systems, by real path in that container. */
export class Records {
  readonly #own: FileRecord;
  readonly #volumes = new Map<TargetMount, FileRecord>();

  constructor(
    state: Pick<ProjectState, 'containerRecord' | 'volumeRecord'>,
    { service, id }: Target,
    readonly mounts: TargetMount[],
  ) {
    this.#own = state.containerRecord(service, id);
    for (const mount of mounts) if (mount.volume) this.#volumes.set(mount, state.volumeRecord(mount.volume.id));
    for (const [{ volume }, record] of this.#volumes) {
      record.forgetScan(unusedVolumeScan);
      if (volume?.copyOf) inheritRecords(record, state.volumeRecord(volume.copyOf.id), volume.copyOf);
    }
  }

  get volumes(): [TargetMount, FileRecord][] {
    return [...this.#volumes];
  }

  of(mount: TargetMount): FileRecord {
    return this.#volumes.get(mount) ?? this.#own;
  }

  get(real: string, mount = mountAt(this.mounts, real)): PathRecord | undefined {
    return this.of(mount).get(keyOf(mount, real));
  }

  update(changes: [real: string, PathRecord | undefined][]): void {
    for (const [mount, some] of groupBy(changes, ([real]) => mountAt(this.mounts, real))) {
      this.of(mount).update(some.map(([real, record]) => [keyOf(mount, real), record]));
    }
  }

  /** Takes the volumes at, above or beneath these paths, always in one order, so that no two containers wait for each other. */
  inTurn<Result>(tops: string[], task: () => Promise<Result>): Promise<Result> {
    const isReached = ({ path }: TargetMount): boolean =>
      tops.some((top) => top === path || isBeneath(top, path) || isBeneath(path, top));
    const reached = new Set(this.volumes.flatMap(([mount, record]) => (isReached(mount) ? [record] : [])));
    const within = (inner: () => Promise<Result>, record: FileRecord) => (): Promise<Result> => record.turns.run(inner);
    return [...reached].sort((a, b) => (a.key < b.key ? -1 : 1)).reduce(within, task)();
  }

  /** Every recorded path that the container can see. */
  *entries(): Generator<[real: string, PathRecord]> {
    yield* this.#own.entries();
    for (const [mount, record] of this.#volumes) {
      const top = keyOf(mount, mount.path);
      for (const [key, each] of record.entries()) {
        const inside = inFolder(top, '');
        const real =
          key === top ? mount.path : key.startsWith(inside) && inFolder(mount.path, key.slice(inside.length));
        if (real && mountAt(this.mounts, real) === mount) yield [real, each];
      }
    }
  }
}

/** A volume that began as a copy takes over what was known of its files, so that the app's changes stay the app's. */
function inheritRecords(record: FileRecord, original: FileRecord, { from, to }: { from: string; to: string }): void {
  if (!record.entries()[Symbol.iterator]().next().done) return;
  record.update(
    [...original.entries()]
      .filter(([path]) => path === from || isBeneath(path, from))
      .map(([path, { ancestor, ...rest }]) => [
        posix.join(to, path.slice(from.length)),
        { ...rest, ancestor: ancestor && { ...ancestor, stamp: undefined } },
      ]),
  );
}

/** A volume's paths count from its own root, since each service may mount it elsewhere. */
function keyOf({ volume, path }: TargetMount, real: string): string {
  if (!volume) return real;
  return (volume.subpath && `/${volume.subpath}`) + real.slice(path.length) || '/';
}
