// Finds the container paths that may have changed. A container sends no file events, so this compares stamps.
import type { Clock } from '../async/clock.ts';
import type { InspectScope } from '../sync/inspect.ts';
import { isEmptiedByStop, mountAt } from '../sync/mounts.ts';
import { folderOf, groupBy, isBeneath } from '../sync/paths.ts';
import type { Transport } from '../sync/transport/transport.ts';
import type { Area } from './counterparts.ts';

/** The part of a container to scan. */
export interface ScanFilter {
  areas: Area[];
  takes(path: string, isFolder: boolean): boolean;
}

interface Folder {
  stamp: string;
  /** The stamp of each file in it. */
  files: Map<string, string>;
  /** Until this time its files are checked by every scan, since a formatter follows a save within moments. */
  activeUntil: number;
}

const activeMs = 5000;

/** The synced files on record. One that a listing lacks has been deleted. */
function recordedFiles({ records }: InspectScope, { takes }: ScanFilter): string[] {
  return [...records.entries()].flatMap(([real, { ancestor }]) =>
    ancestor?.host && ancestor.host.kind !== 'folder' && takes(real, false) ? real : [],
  );
}

/** The engine knows what differs from the image, which spares the download of folders such as `node_modules`. */
async function changedInRoot({ target, records }: InspectScope, top: string): Promise<string[]> {
  if (target.phase === 'created' || mountAt(records.mounts, top).type !== 'root') return [];
  const changed = [...((await target.archive?.changedPaths()) ?? [])].filter((real) => isBeneath(real, top));
  const folders = new Set(changed.map(folderOf));
  return changed.filter((real) => !folders.has(real));
}

/** Every file that may have changed, for a container that cannot give stamps. `withImage` adds the image's own files. */
export async function listCandidates(scope: InspectScope, filter: ScanFilter, withImage: boolean): Promise<string[]> {
  const { transport, records, knownFolders, target } = scope;
  const paths = new Set([...filter.areas.flatMap(({ path, isFolder }) => (isFolder ? [] : path))]);
  for (const { path: top } of filter.areas.filter(({ isFolder }) => isFolder)) {
    const real = knownFolders.realFolder(top);
    const written = (each: string): string => (real === top ? each : top + each.slice(real.length));
    const volumes = records.mounts.filter((mount) => mount.type === 'volume' && isBeneath(mount.path, real));
    const listsAll = withImage || !target.archive || mountAt(records.mounts, real).type !== 'root';
    const enters = (folder: string): boolean => filter.takes(written(folder), true);
    const found = listsAll ? [] : await changedInRoot(scope, real);
    for (const folder of (listsAll ? [real] : volumes.map(({ path }) => path)).filter(enters)) {
      found.push(...[...(await transport.list(folder, enters))].flatMap(([each, isFolder]) => (isFolder ? [] : each)));
    }
    for (const each of found) paths.add(written(each));
  }
  const isReadable = (path: string): boolean => !isEmptiedByStop(mountAt(records.mounts, path));
  const recorded = target.phase === 'created' ? [] : recordedFiles(scope, filter);
  return [...new Set([...paths, ...recorded])].filter((path) => filter.takes(path, false) && isReadable(path));
}

type Stamps = NonNullable<Transport['stamps']>;

/**
 * Scans one running container again and again. A new, renamed or deleted file changes its folder's stamp, so a quick
 * scan checks only the folders. A write in place does not, and is found by a thorough scan, which checks every file.
 */
export class Scanner {
  readonly #folders = new Map<string, Folder>();
  /** The files that are areas by themselves. */
  readonly #singles = new Map<string, string>();
  #hasScanned = false;

  constructor(
    private readonly filter: ScanFilter,
    private readonly clock: Pick<Clock, 'now'>,
  ) {}

  /** Gives each path whose stamp is new since the last scan, with that stamp. It is '' for a path that has gone. */
  async scan(scope: InspectScope, stamps: Stamps, isThorough: boolean): Promise<Map<string, string>> {
    const changed = new Map<string, string>();
    const isFirst = !this.#hasScanned;
    const { areas, takes } = this.filter;
    const tops = areas.filter(({ path, isFolder }) => isFolder && takes(path, true)).map(({ path }) => path);
    const singles = areas.filter(({ path, isFolder }) => !isFolder && takes(path, false)).map(({ path }) => path);
    const listed = new Set<string>();
    for (let folders = [...new Set([...tops, ...this.#folders.keys()])]; folders.length > 0; ) {
      const due = await this.#dueFolders(folders, stamps, isFirst);
      for (const folder of due) listed.add(folder);
      folders = await this.#relist(due, scope.transport, changed);
    }
    const checked = [...this.#folders].filter(([path]) => isThorough || listed.has(path));
    for (const path of singles) if (!this.#singles.has(path)) this.#singles.set(path, 'unknown');
    await this.#compareFiles([this.#singles, ...checked.map(([, { files }]) => files)], stamps, changed);
    for (const path of isFirst ? recordedFiles(scope, this.filter) : []) if (!changed.has(path)) changed.set(path, '');
    this.#hasScanned = true;
    return changed;
  }

  /** Those of these folders that have to be listed. Each gets its new stamp. */
  async #dueFolders(folders: string[], stamps: Stamps, isFirst: boolean): Promise<string[]> {
    // The dot makes `stat` follow a target that is a link.
    const current = await stamps(folders.map((folder) => `${folder}/.`));
    const now = this.clock.now();
    return folders.filter((path, index) => {
      const folder = this.#folders.get(path) ?? { stamp: 'unknown', files: new Map(), activeUntil: 0 };
      const stamp = current[index] ?? '';
      const hasChanged = stamp !== folder.stamp;
      this.#folders.set(path, {
        ...folder,
        stamp,
        activeUntil: hasChanged && !isFirst ? now + activeMs : folder.activeUntil,
      });
      return hasChanged || now < folder.activeUntil;
    });
  }

  /** Lists these folders, notes the files that have gone in `changed`, and gives the new folders in them. */
  async #relist(folders: string[], transport: Transport, changed: Map<string, string>): Promise<string[]> {
    const entries = folders.length > 0 ? [...(await transport.list(folders, () => false))] : [];
    const byFolder = groupBy(
      entries.filter(([path, isFolder]) => this.filter.takes(path, isFolder)),
      ([path]) => folderOf(path),
    );
    for (const path of folders) {
      const { files, stamp } = this.#folders.get(path) as Folder;
      const present = new Set(byFolder.get(path)?.flatMap(([each, isFolder]) => (isFolder ? [] : each)));
      for (const file of files.keys()) if (!present.has(file) && files.delete(file)) changed.set(file, '');
      for (const file of present) if (!files.has(file)) files.set(file, 'unknown');
      if (stamp === '') this.#folders.delete(path);
    }
    return [...byFolder.values()]
      .flat()
      .flatMap(([path, isFolder]) => (isFolder && !this.#folders.has(path) ? path : []));
  }

  async #compareFiles(groups: Map<string, string>[], stamps: Stamps, changed: Map<string, string>): Promise<void> {
    const paths = groups.flatMap((files) => [...files.keys()]);
    const current = paths.length > 0 ? await stamps(paths) : [];
    let index = 0;
    for (const files of groups) {
      for (const [path, before] of files) {
        const stamp = current[index++] ?? '';
        if (stamp !== before) changed.set(path, stamp);
        files.set(path, stamp);
      }
    }
  }
}
