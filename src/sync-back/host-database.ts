// The host's side of a database. A part is named by what follows the database's path: '', '-wal' or '/base/1'.
import fs from 'node:fs';
import path, { posix } from 'node:path';
import { shownFrom } from '../host/paths.ts';
import { journalSuffixes } from '../rules/databases.ts';
import { hostFileSource } from '../state/write-file.ts';
import { isSqliteOnHost } from '../sync/databases/find.ts';
import type { Database } from '../sync/databases/recognize.ts';
import { isGone } from '../watch/host-tree.ts';
import { readHostEntry } from '../watch/read-entry.ts';
import { type HostPlace, hostPathAt } from './counterparts.ts';
import type { HostUpdate } from './host-writer.ts';
import { checkpoint } from './sqlite-checkpoint.ts';
import type { Staging } from './staging.ts';

/** The journals of a database that is a rule's whole path lie beside that path, so the root moves up a folder. */
export function partPlace({ root, relative, source }: HostPlace, part: string): HostPlace {
  if (relative !== '' || part === '' || part.startsWith('/')) {
    return { root, relative: (relative + part).replace(/^\//, ''), source: posix.normalize(source + part) };
  }
  return { root: path.dirname(root), relative: path.basename(root) + part, source: source + part };
}

/** The parts that the host has or may have, whether or not a rule takes them. */
export function pathsOnHost({ kind }: Pick<Database, 'kind'>, hostPath: string): string[] {
  if (kind === 'file') return ['', ...journalSuffixes];
  try {
    const entries = fs.readdirSync(hostPath, { recursive: true, withFileTypes: true });
    return ['', ...entries.map(({ parentPath, name }) => `/${shownFrom(hostPath, path.join(parentPath, name))}`)];
  } catch (error) {
    if (isGone(error)) return [];
    throw error;
  }
}

type Parts = Map<string, HostUpdate['after']>;

/** For an SQLite database in WAL mode, gives a single file with all its rows. Any other database stays as it is. */
async function asOneFile(parts: Parts, staging: Staging): Promise<Parts> {
  const [main, journal] = [parts.get(''), parts.get('-wal')];
  if (!main?.file || !journal?.file || parts.has('-journal') || !isSqliteOnHost(main.file)) return parts;
  const copy = await staging.add(hostFileSource(main.file));
  if (!copy || !checkpoint(copy.file, journal.file)) return parts;
  const merged = await readHostEntry(copy.file);
  return new Map([['', { ...main, file: copy.file, digest: merged?.digest, size: merged?.size ?? 0 }]]);
}

/** The updates that give the host exactly this database, and no part of another. */
export async function databaseUpdates(
  { kind, place }: { kind: Database['kind']; place: HostPlace },
  parts: Parts,
  staging: Staging,
): Promise<HostUpdate[]> {
  const wanted = await asOneFile(parts, staging);
  const updates: HostUpdate[] = [];
  for (const part of new Set([...parts.keys(), ...pathsOnHost({ kind }, hostPathAt(place))])) {
    const at = partPlace(place, part);
    const [before, after, inContainer] = [await readHostEntry(hostPathAt(at)), wanted.get(part), parts.get(part)];
    if (before || inContainer)
      updates.push({ ...at, before, after, inContainer, database: { kind, path: place.source } });
  }
  return updates;
}
