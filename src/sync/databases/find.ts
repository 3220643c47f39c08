// Gathers the evidence by which databases are recognised, and lists their parts.
import fs from 'node:fs';
import { journalsOf, sqliteHeader } from '../../rules/databases.ts';
import { destinationOf } from '../../rules/rule.ts';
import type { PathFacts } from '../decide/plan.ts';
import { hostPathOfOrigin } from '../desired-state.ts';
import type { InspectScope } from '../inspect.ts';
import { mountAt } from '../mounts.ts';
import { foldersAbove, isBeneath } from '../paths.ts';
import type { Transport } from '../transport/transport.ts';
import { type Database, databaseRecognizer, mainFileFor, markersIn } from './recognize.ts';

/** An SQLite file is a whole number of pages, and a page is a multiple of this. */
const sqlitePageBytes = 512;

export function isSqliteOnHost(file: string): boolean {
  let fd: number | undefined;
  try {
    fd = fs.openSync(file, fs.constants.O_RDONLY | (fs.constants.O_NONBLOCK ?? 0));
    const start = Buffer.alloc(sqliteHeader.length);
    fs.readSync(fd, start, 0, start.length, 0);
    return start.equals(sqliteHeader);
  } catch {
    return false;
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

async function isSqliteInContainer(transport: Transport, path: string): Promise<boolean> {
  const chunks: Buffer[] = [];
  await transport.read(path, (bytes) => chunks.push(bytes), sqliteHeader.length);
  return Buffer.concat(chunks).subarray(0, sqliteHeader.length).equals(sqliteHeader);
}

/** What the container shows of markers, journals and SQLite files around these paths. */
async function evidenceInContainer(
  suspects: PathFacts[],
  { transport, policy }: InspectScope,
): Promise<{ found: Set<string>; sqlite: Set<string> }> {
  const paths = suspects.map(({ path }) => path);
  const mains = [...new Set(paths.map(mainFileFor))];
  const folders = foldersAbove(paths).filter((folder) => policy.desired.originsOf(folder).length > 0);
  const asked = [...folders.flatMap(markersIn), ...mains.flatMap((main) => [main, `${main}-wal`, `${main}-shm`])];
  const sizes = asked.length > 0 ? await transport.sizes(asked) : new Map<string, number>();
  const sqlite = new Set<string>();
  for (const main of mains) {
    const size = sizes.get(main) ?? 0;
    const isCandidate = size >= sqliteHeader.length && (size % sqlitePageBytes === 0 || mains.length <= 8);
    if (isCandidate && (await isSqliteInContainer(transport, main))) sqlite.add(main);
  }
  return { found: new Set(sizes.keys()), sqlite };
}

/**
 * The databases that these paths belong to. The host and the records are always consulted. The container is asked only
 * about the `suspects`, since that costs a round trip which an ordinary save does not need.
 */
export async function findDatabases(all: PathFacts[], suspects: PathFacts[], scope: InspectScope): Promise<Database[]> {
  const { records, knownFolders } = scope;
  const { desired } = scope.policy;
  const { found, sqlite } = await evidenceInContainer(suspects, scope);
  const serverFolders = desired.trees.flatMap(({ rule }) =>
    rule.bind?.isDatabase ? destinationOf(rule, '', true) : [],
  );
  // A file that is merely new cannot damage a database, unless it is a journal.
  const risky = new Set(all.flatMap(({ path, seen }) => (seen || mainFileFor(path) !== path ? mainFileFor(path) : [])));
  const databaseAt = databaseRecognizer({
    exists: (path) => found.has(path) || Boolean(desired.at(path) ?? records.get(knownFolders.realOf(path))),
    isServerFolder: (folder) => serverFolders.includes(folder),
    isSqlite(path) {
      const want = risky.has(path) ? desired.at(path) : undefined;
      const isHostFile = typeof want === 'object' && want.entry.kind === 'file';
      return sqlite.has(path) || (isHostFile && isSqliteOnHost(hostPathOfOrigin(want)));
    },
  });
  const databases = all.flatMap(
    ({ path, seen, want }) => databaseAt(path, (want?.entry ?? seen)?.kind === 'folder') ?? [],
  );
  return [...new Map(databases.map((database) => [database.path, database])).values()];
}

/** Whether a delete could hit an SQLite database that nothing on the host shows to be one any more. */
export function mayBeSqlite({ seen }: PathFacts): boolean {
  return seen?.kind === 'file' && seen.size > 0 && seen.size % sqlitePageBytes === 0;
}

/** The paths that a database has in the container. For a single file, also the journals that it may have. */
export async function partsInContainer({ kind, path }: Database, transport: Transport, real = path): Promise<string[]> {
  if (kind === 'file') return [path, ...journalsOf(path)];
  const listed = [...(await transport.list(real)).keys()].filter((each) => !each.startsWith(`${real}/.devwatch-`));
  return [path, ...listed.map((each) => path + each.slice(real.length))];
}

/** Every path that a database has in the container, on the host or on record. */
export async function partsOf(database: Database, scope: InspectScope): Promise<string[]> {
  const { transport, records, knownFolders, policy } = scope;
  const real = database.kind === 'folder' ? knownFolders.realFolder(database.path) : database.path;
  if (mountAt(records.mounts, real).type === 'bind') return [];
  const inContainer = await partsInContainer(database, transport, real);
  if (database.kind === 'file') return inContainer;
  const onHost = policy.desired.originsOf(database.path).flatMap((origin) => [...policy.desired.pathsFrom(origin)]);
  const recorded = [...records.entries()].flatMap(([each]) =>
    isBeneath(each, real) ? database.path + each.slice(real.length) : [],
  );
  return [...new Set([...inContainer, ...onHost, ...recorded])];
}
