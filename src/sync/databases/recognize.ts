import { isDatabaseFile, journalSuffixes, serverMarkers } from '../../rules/databases.ts';
import { nameOf } from '../../watch/snapshot.ts';
import { folderOf, inFolder, isBeneath } from '../paths.ts';

/** A file with its journals, or the whole data folder of a server. */
export interface Database {
  kind: 'file' | 'folder';
  path: string;
}

/** What is known of the paths on either side. */
export interface Evidence {
  exists(path: string): boolean;
  /** Whether the file starts as an SQLite database does. */
  isSqlite(path: string): boolean;
  /** Whether the project says that this is a server's data folder. */
  isServerFolder?(folder: string): boolean;
}

/** The paths that would show this folder to be a server's. */
export function markersIn(folder: string): string[] {
  return [...new Set(serverMarkers.flat())].map((name) => inFolder(folder, name));
}

/** The file that a path would be the journal of, or else the path itself. */
export function mainFileFor(path: string): string {
  const suffix = journalSuffixes.find((each) => path.endsWith(each) && nameOf(path) !== each);
  return suffix ? path.slice(0, -suffix.length) : path;
}

export function isPartOf({ kind, path: top }: Database, path: string): boolean {
  return path === top || (kind === 'folder' ? isBeneath(path, top) : mainFileFor(path) === top);
}

/** The file without which the others are no database, among all the files that it has. */
export function mainFileOf({ kind, path }: Database, files: string[]): string | undefined {
  if (kind === 'file') return path;
  const markers = files.filter((file) => serverMarkers.some(([name]) => name === nameOf(file)));
  return markers.sort((a, b) => a.split('/').length - b.split('/').length)[0];
}

/** Gives a function that tells which database a path belongs to, if any. The outermost one counts. */
export function databaseRecognizer({
  exists,
  isSqlite,
  isServerFolder,
}: Evidence): (path: string, isFolder: boolean) => Database | undefined {
  const byFolder = new Map<string, Database | undefined>([['/', undefined]]);
  const hasMarkers = (folder: string): boolean =>
    serverMarkers.some((names) => names.every((name) => exists(inFolder(folder, name))));
  const serverAt = (folder: string): Database | undefined => {
    if (!byFolder.has(folder)) {
      const outer = serverAt(folderOf(folder));
      const isServer = !outer && (isServerFolder?.(folder) || hasMarkers(folder));
      byFolder.set(folder, isServer ? { kind: 'folder', path: folder } : outer);
    }
    return byFolder.get(folder);
  };
  return (path, isFolder) => {
    const server = serverAt(isFolder ? path : folderOf(path));
    if (server || isFolder) return server;
    const main = mainFileFor(path);
    const hasJournal = (): boolean => exists(main) && (exists(`${main}-wal`) || exists(`${main}-shm`));
    return isDatabaseFile(main) || isSqlite(main) || hasJournal() ? { kind: 'file', path: main } : undefined;
  };
}
