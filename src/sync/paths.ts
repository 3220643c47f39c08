// Absolute, normalised paths in a container.

export function folderOf(path: string): string {
  return path.slice(0, path.lastIndexOf('/')) || '/';
}

export function inFolder(folder: string, name: string): string {
  return folder === '/' ? `/${name}` : `${folder}/${name}`;
}

export function isBeneath(path: string, folder: string): boolean {
  return folder === '/' ? path !== '/' : path.startsWith(folder) && path[folder.length] === '/';
}

/** Every folder above these paths, `/` aside, each before those in it. */
export function foldersAbove(paths: Iterable<string>): string[] {
  const folders = new Set<string>();
  for (const path of paths) {
    for (let up = folderOf(path); up !== '/' && !folders.has(up); up = folderOf(up)) folders.add(up);
  }
  return [...folders].sort();
}

/** The folders above `paths` together with `folders`, each before those in it. */
export function foldersOn(paths: string[], folders: string[]): string[] {
  return [...new Set([...foldersAbove(paths), ...folders])].sort();
}

export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

export function* slices<T>(items: T[], size: number): Generator<T[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}

/** Whether a path is one that devwatch itself stages files under, or is beneath one. */
export function isStagingPath(path: string): boolean {
  return /\/\.devwatch-[^/]*-\d+(~[^/]*)?(\/|$)/.test(path);
}
