// What the removal of a container and that of a volume have in common.
import type { Explanation } from '../../events/failure.ts';
import type { Protector } from '../../protect/protector.ts';
import { partsInContainer } from '../databases/find.ts';
import { databaseRecognizer } from '../databases/recognize.ts';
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
  /** Whether an earlier copy already has this very file. */
  isKept?(file: FileAtRisk): boolean;
}

/** A file or a database of which no copy could be kept. */
export interface Loss {
  path: string;
  cause: Explanation;
}

const unreadable: Explanation = { message: 'it could not be read' };

/** Keeps these files, and the whole of each database that one of them belongs to. The caller announces the copy. */
export async function keepAll(
  files: FileAtRisk[],
  { transport, protector, exists, pathOf, isKept }: Removal,
): Promise<Loss[]> {
  const databaseAt = databaseRecognizer({ exists, isSqlite: () => false });
  const byDatabase = groupBy(files, ({ real }) => databaseAt(real, false)?.path);
  const losses: Loss[] = [];
  for (const [top, [first]] of byDatabase) {
    const database = first && databaseAt(first.real, false);
    if (!top || !database) continue;
    const found = await transport.look(await partsInContainer(database, transport));
    const parts = [...found].map(([real, seen]) => {
      const hostDigest = byDatabase.get(top)?.find((file) => file.real === real)?.hostDigest;
      return { real, seen, hostDigest, path: pathOf(real), database: pathOf(top) };
    });
    const result = await keepDatabase(protector, transport, parts);
    if (result.kind !== 'kept')
      losses.push({ path: pathOf(top), cause: result.kind === 'refused' ? result.cause : unreadable });
  }
  const plain = (byDatabase.get(undefined) ?? []).map((file) => ({ ...file, path: pathOf(file.real) }));
  // Small files go first, so that one large file cannot take the room of all the others.
  const bySize = groupBy(
    plain.filter((file) => !isKept?.(file)),
    ({ seen }) => Math.floor(Math.log10(seen.size + 1e5)),
  );
  for (const [, some] of [...bySize].sort(([a], [b]) => a - b)) {
    for (const [real, result] of await keepFiles(protector, transport, some)) {
      if (result.kind !== 'kept')
        losses.push({ path: pathOf(real), cause: result.kind === 'refused' ? result.cause : unreadable });
    }
  }
  return losses;
}
