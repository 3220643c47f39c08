// The host's side of a database. A part is named by what follows the database's path: '', '-wal' or '/base/1'.
import fs from 'node:fs';
import path, { posix } from 'node:path';
import { shownFrom } from '../host/paths.ts';
import { journalSuffixes } from '../rules/databases.ts';
import type { Database } from '../sync/databases/recognize.ts';
import { isGone } from '../watch/host-tree.ts';
import { readHostEntry } from '../watch/read-entry.ts';
import { type HostPlace, hostPathAt } from './counterparts.ts';
import type { HostUpdate } from './host-writer.ts';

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

/** The updates that give the host exactly these parts of a database, and no others. */
export async function databaseUpdates(
  kind: Database['kind'],
  place: HostPlace,
  parts: Map<string, HostUpdate['after']>,
): Promise<HostUpdate[]> {
  const updates: HostUpdate[] = [];
  for (const part of new Set([...parts.keys(), ...pathsOnHost({ kind }, hostPathAt(place))])) {
    const at = partPlace(place, part);
    const [before, after] = [await readHostEntry(hostPathAt(at)), parts.get(part)];
    if (before || after) updates.push({ ...at, before, after, database: { kind, path: place.source } });
  }
  return updates;
}
