// Hands a container's files to the protection step.
import type { Protection, Protector } from '../protect/protector.ts';
import type { FileToKeep } from '../state/copies.ts';
import { readFiles } from './transport/read-files.ts';
import type { ContainerEntry, Transport } from './transport/transport.ts';

export interface FileAtRisk extends Pick<FileToKeep, 'database' | 'hostDigest'> {
  /** Where it is in the container, with links resolved. */
  real: string;
  seen: ContainerEntry;
  /** Its path in the copy, if that is not `real`. */
  path?: string;
}

/** Keeps a copy of each file, and gives the results by real path. */
export async function keepFiles(
  protector: Protector,
  transport: Transport,
  files: FileAtRisk[],
): Promise<Map<string, Protection>> {
  const results = new Map<string, Protection>();
  const byPath = new Map(files.map((file) => [file.real, file]));
  const keep: Parameters<typeof readFiles>[2] = async (real, source) => {
    const { seen, path = real, database, hostDigest } = byPath.get(real) as FileAtRisk;
    const { kind, mode, digest } = seen;
    if (kind === 'special') return;
    const size = kind === 'file' ? seen.size : 0;
    results.set(real, await protector.keep({ path, kind, mode, size, digest, database, hostDigest }, source));
  };
  const regular = files.filter(({ seen }) => seen.kind === 'file').map(({ real }) => real);
  for (const { real, seen } of files) if (seen.kind !== 'file') await keep(real, async () => false);
  await readFiles(transport, regular, keep);
  return results;
}

/** Keeps all the parts of a database as they were seen, or else none of them. */
export async function keepDatabase(
  protector: Protector,
  transport: Transport,
  parts: FileAtRisk[],
): Promise<Protection> {
  const cause = protector.lackOfRoom(parts.reduce((sum, { seen }) => sum + (seen.kind === 'file' ? seen.size : 0), 0));
  if (cause) return { kind: 'refused', cause };
  const results = await keepFiles(protector, transport, parts);
  const problems = parts.flatMap(({ real, seen }): Protection[] => {
    const result = results.get(real);
    if (result?.kind !== 'kept') return result ? [result] : [];
    return result.digest === seen.digest ? [] : [{ kind: 'unexpected' }];
  });
  if (problems.length > 0) for (const { real, path = real } of parts) protector.discard(path);
  return problems[0] ?? { kind: 'kept', digest: undefined };
}
