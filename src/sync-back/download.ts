// Reads changes from a container into the staging folder.
import type { Store } from '../state/store.ts';
import { partsInContainer } from '../sync/databases/find.ts';
import { whilePaused } from '../sync/databases/pause.ts';
import type { Database } from '../sync/databases/recognize.ts';
import type { InspectScope } from '../sync/inspect.ts';
import { isEmptiedByStop, mountAt } from '../sync/mounts.ts';
import { foldersAbove } from '../sync/paths.ts';
import { ArchiveTransport } from '../sync/transport/archive-transport.ts';
import { readFiles } from '../sync/transport/read-files.ts';
import type { ContainerEntry, Transport } from '../sync/transport/transport.ts';
import { sameBytes } from '../watch/entry.ts';
import { parentOf } from '../watch/snapshot.ts';
import type { FoundChange } from './find-changes.ts';
import { mostBytesBack } from './guard.ts';
import { databaseUpdates, partPlace } from './host-database.ts';
import type { HostUpdate } from './host-writer.ts';
import type { Staging } from './staging.ts';

type Downloaded = NonNullable<HostUpdate['after']>;

export interface Download {
  scope: InspectScope;
  staging: Staging;
  store: Store;
  /** The user waits for it, so a file comes as it is now, even if it is still changing. */
  isAsked: boolean;
}

/** Gives those of these entries that could be read, by path. */
async function readEntries(
  entries: Map<string, ContainerEntry>,
  transport: Transport,
  staging: Staging,
): Promise<Map<string, Downloaded>> {
  const read = new Map<string, Downloaded>();
  for (const [path, { kind, mode, digest }] of entries) {
    if (kind === 'folder' || kind === 'link') read.set(path, { kind, mode, digest, size: 0 });
  }
  const files = [...entries].flatMap(([path, { kind }]) => (kind === 'file' ? path : []));
  await readFiles(transport, files, async (path, source) => {
    const staged = await staging.add(source);
    if (staged) read.set(path, { kind: 'file', mode: entries.get(path)?.mode ?? 0o644, ...staged });
  });
  return read;
}

async function lookAtDatabase(database: Database, transport: Transport): Promise<Map<string, ContainerEntry>> {
  const paths = new Set(await partsInContainer(database, transport));
  return new Map(
    [...(await transport.look([...paths]))].filter(([path, { kind }]) => paths.has(path) && kind !== 'special'),
  );
}

/** Gives nothing unless what it read is the database as it was at one instant. */
async function readDatabase(
  database: Database,
  transport: Transport,
  staging: Staging,
  isFrozen: boolean,
): Promise<Map<string, Downloaded> | undefined> {
  const before = await lookAtDatabase(database, transport);
  const read = await readEntries(before, transport, staging);
  // If every part is still as it was read, then all of them were so at the moment between the last read and this look.
  const after = isFrozen ? before : await lookAtDatabase(database, transport);
  const isSame = ([path, entry]: [string, ContainerEntry]): boolean =>
    sameBytes(entry, read.get(path) ?? { kind: 'missing' });
  return after.size === read.size && after.size > 0 && [...after].every(isSame) ? read : undefined;
}

async function downloadDatabase(
  change: FoundChange,
  { kind, path }: Database,
  download: Download,
): Promise<HostUpdate[] | undefined> {
  const { scope, staging, store, isAsked } = download;
  const { target, transport, records, knownFolders } = scope;
  const real = kind === 'folder' ? knownFolders.realFolder(path) : knownFolders.realOf(path);
  const mount = mountAt(records.mounts, real);
  // A paused container's shell is paused too, and the engine cannot read a tmpfs.
  const engine =
    isAsked &&
    !isEmptiedByStop(mount) &&
    target.archive &&
    new ArchiveTransport(target.archive, target.isRemote, records.mounts);
  const read = engine
    ? await whilePaused({ target, mount, real, store }, (isFrozen) =>
        readDatabase({ kind, path: real }, engine, staging, isFrozen),
      )
    : await readDatabase({ kind, path: real }, transport, staging, false);
  if (!read) return undefined;
  const parts = new Map([...read].map(([each, content]) => [each.slice(real.length), content]));
  const updates = await databaseUpdates({ kind, place: change.counterpart }, parts, staging);
  // The host's parts must be those by which the change was judged.
  const judged = new Map(
    change.parts.map(({ facts, host }) => [partPlace(change.counterpart, facts.path.slice(path.length)).source, host]),
  );
  return updates.map((update) => ({ ...update, before: judged.get(update.source) }));
}

/** The deletes that still hold, each with the folders that have gone with the file. */
async function confirmDeletes(changes: FoundChange[], transport: Transport): Promise<[FoundChange, HostUpdate[]][]> {
  const paths = changes.map(({ path }) => path);
  const present = paths.length > 0 ? await transport.sizes([...paths, ...foldersAbove(paths)]) : new Map();
  return changes.flatMap((change): [FoundChange, HostUpdate[]][] => {
    const {
      path,
      host,
      counterpart: { root, relative, source },
    } = change;
    const emptyFolders: string[] = [];
    for (let up = parentOf(relative); up; up = parentOf(up)) {
      if (!present.has(path.slice(0, path.length - relative.length) + up)) emptyFolders.push(up);
    }
    return present.has(path)
      ? []
      : [[change, [{ root, relative, source, before: host, after: undefined, emptyFolders }]]];
  });
}

/** Gives the updates for each change that could be read. */
export async function downloadChanges(
  changes: FoundChange[],
  download: Download,
): Promise<Map<FoundChange, HostUpdate[]>> {
  const { scope, staging, isAsked } = download;
  const plain = changes.filter(({ database }) => !database);
  const updates = new Map(
    await confirmDeletes(
      plain.filter(({ state }) => state === 'deleted'),
      scope.transport,
    ),
  );
  const entries = plain.flatMap(({ parts: [part] }) =>
    part?.facts.seen ? [[part.facts.real, part.facts.seen] as const] : [],
  );
  const read = await readEntries(new Map(entries), scope.transport, staging);
  for (const change of plain) {
    const { root, relative, source } = change.counterpart;
    const after = read.get(change.parts[0]?.facts.real ?? '');
    const isUsable = after && (after.digest === change.version || (isAsked && after.size <= mostBytesBack));
    if (isUsable) updates.set(change, [{ root, relative, source, before: change.host, after }]);
  }
  for (const change of changes) {
    const parts = change.database && (await downloadDatabase(change, change.database, download));
    if (parts) updates.set(change, parts);
  }
  return updates;
}
