// What the removal of a container and that of a volume have in common.
import type { Explanation } from '../../events/failure.ts';
import type { Protection, Protector } from '../../protect/protector.ts';
import { partsInContainer } from '../databases/find.ts';
import { type Database, databaseRecognizer } from '../databases/recognize.ts';
import { type FileAtRisk, keepDatabase, keepFiles } from '../keep-copies.ts';
import { groupBy } from '../paths.ts';
import type { Transport } from '../transport/transport.ts';

export interface Removal {
  transport: Transport;
  protector: Protector;
  /** Whether a path is known to exist. Databases are recognised by that. */
  exists(real: string): boolean;
  /** How a path is named in the copy. */
  pathOf(real: string): string;
}

/** A file or a database of which no copy could be kept. */
export interface Loss {
  path: string;
  cause: Explanation;
}

function lossOf(path: string, result: Protection): Loss[] {
  if (result.kind === 'kept') return [];
  return [{ path, cause: result.kind === 'refused' ? result.cause : { message: 'it could not be read' } }];
}

/** Keeps every part of a database, and not only those that have `changed`. */
async function keepWhole(database: Database, changed: FileAtRisk[], removal: Removal): Promise<Loss[]> {
  const { transport, protector, pathOf } = removal;
  const found = await transport.look(await partsInContainer(database, transport));
  const hostDigests = new Map(changed.map(({ real, hostDigest }) => [real, hostDigest]));
  const name = pathOf(database.path);
  const parts = [...found].map(([real, seen]) => ({
    real,
    seen,
    hostDigest: hostDigests.get(real),
    path: pathOf(real),
    database: name,
  }));
  return lossOf(name, await keepDatabase(protector, transport, parts));
}

/** Small files go first, so that one large file cannot take the room of all the others. */
async function keepPlainFiles(files: FileAtRisk[], removal: Removal): Promise<Loss[]> {
  const { transport, protector, pathOf } = removal;
  const wanted = files.map((file) => ({ ...file, path: pathOf(file.real) }));
  const byMagnitude = groupBy(wanted, ({ seen }) => Math.floor(Math.log10(seen.size + 1e5)));
  const losses: Loss[] = [];
  for (const [, some] of [...byMagnitude].sort(([a], [b]) => a - b)) {
    const results = await keepFiles(protector, transport, some);
    losses.push(...[...results].flatMap(([real, result]) => lossOf(pathOf(real), result)));
  }
  return losses;
}

/** Keeps these files, and the whole of each database that one of them belongs to. The caller announces the copy. */
export async function keepAll(files: FileAtRisk[], removal: Removal): Promise<Loss[]> {
  const databaseAt = databaseRecognizer({ exists: removal.exists, isSqlite: () => false });
  const byDatabase = groupBy(files, ({ real }) => databaseAt(real, false)?.path);
  const losses: Loss[] = [];
  for (const changed of byDatabase.values()) {
    const database = changed[0] && databaseAt(changed[0].real, false);
    if (database) losses.push(...(await keepWhole(database, changed, removal)));
  }
  return [...losses, ...(await keepPlainFiles(byDatabase.get(undefined) ?? [], removal))];
}
