import type { Kind } from '../watch/entry.ts';
import { Snapshot } from '../watch/snapshot.ts';
import { inLines, type Store, type StoredRecord } from './store.ts';

type Row = [
  path: string,
  kind: Kind,
  mode: number,
  digest: string | null,
  size: number,
  mtimeMs: number,
  ctimeMs: number,
  ino: number,
];

/** A rule's files as an earlier run saw them. An entry is believed only while the file's stat is the same. */
export function snapshotIn(record: StoredRecord | undefined): Snapshot {
  const snapshot = new Snapshot();
  try {
    for (const rows of (record?.lines ?? []) as Iterable<Row[]>) {
      for (const [path, kind, mode, digest, size, mtimeMs, ctimeMs, ino] of rows) {
        snapshot.set(path, { kind, mode, digest: digest || undefined, size, mtimeMs, ctimeMs, ino, settled: true });
      }
    }
    return snapshot;
  } catch {
    return new Snapshot();
  }
}

export function writeSnapshot(store: Store, key: string, snapshot: Snapshot): void {
  const rows: Row[] = [];
  for (const [path, { kind, mode, digest, size, mtimeMs, ctimeMs, ino, settled }] of snapshot.entries()) {
    if (settled || kind === 'folder') rows.push([path, kind, mode, digest ?? null, size, mtimeMs, ctimeMs, ino]);
  }
  store.write('host', key, inLines(rows));
}
