import { posix } from 'node:path';
import { buffer } from 'node:stream/consumers';
import tar, { type Header } from 'tar-stream';
import { jsonLines, jsonOf } from '../../engine/calls/client.ts';
import type { Engine } from '../../engine/engine.ts';
import type { FileRecord, PathRecord } from '../../state/file-record.ts';
import { entriesOf } from '../../tar/entries.ts';

/** Each path costs a call, and beyond this the slower way is no slower. */
const limit = { paths: 50, bytes: 4 << 20 };
const changeKind = { modified: 0, added: 1, deleted: 2 };

/**
 * The synced files by which a task differs from its image, ready to go to its successors in one call. The engine holds
 * a container's start back while an upload to it runs, so one that begins in time also ends in time.
 */
export interface HeadStart {
  tar: Buffer;
  records: [string, PathRecord][];
}

async function entryAt(engine: Engine, id: string, path: string): Promise<[Header, Buffer] | undefined> {
  for await (const { header, body } of entriesOf(await engine.containers.getArchive(id, path))) {
    return (header.size ?? 0) > limit.bytes ? undefined : [{ ...header, name: path.slice(1) }, await buffer(body)];
  }
  return undefined;
}

/** Nothing where one upload cannot do it: there is too much, or something must be deleted. */
export async function headStartFrom(
  engine: Engine,
  id: string,
  recordOf: () => FileRecord,
): Promise<HeadStart | undefined> {
  const record = recordOf();
  const reply = await engine.raw.request({ method: 'GET', path: `/containers/${id}/changes` });
  const changes = (await jsonOf<{ Path: string; Kind: number }[]>(reply)) ?? [];
  if (changes.some(({ Path, Kind }) => Kind === changeKind.deleted && record.get(posix.dirname(Path))))
    return undefined;
  const records = changes.flatMap(({ Path, Kind }): [string, PathRecord][] => {
    const known = record.get(Path);
    const isPassage = Kind === changeKind.modified && known?.ancestor?.held.kind === 'folder';
    return known && !isPassage ? [[Path, known]] : [];
  });
  const bytes = records.reduce((sum, [, { ancestor }]) => sum + (ancestor?.size ?? 0), 0);
  if (records.length > limit.paths || bytes > limit.bytes) return undefined;
  records.sort(([a], [b]) => (a < b ? -1 : 1));

  const pack = tar.pack();
  for (const entry of await Promise.all(records.map(([path]) => entryAt(engine, id, path)))) {
    if (!entry) return undefined;
    pack.entry(...entry);
  }
  pack.finalize();
  // A save that came meanwhile may be in the files and not in these records.
  const now = recordOf();
  const isSteady = records.every(
    ([path, was]) => !was.sending && JSON.stringify(was) === JSON.stringify(now.get(path)),
  );
  if (!isSteady) return undefined;
  return {
    tar: await buffer(pack),
    records: records.map(([path, { claims, ancestor }]) => [
      path,
      { claims, ancestor: ancestor && { ...ancestor, stamp: undefined } },
    ]),
  };
}

/** Every millisecond counts here, so the call goes out as it is. */
export async function sendHeadStart(engine: Engine, id: string, { tar: body }: HeadStart): Promise<void> {
  const query = { path: '/', noOverwriteDirNonDir: true };
  (await engine.raw.request({ method: 'PUT', path: `/containers/${id}/archive`, query, body })).body.resume();
}

/** Whether a container's first upload came before its start. The engine's log of events has the upload's time. */
export async function cameInTime(engine: Engine, id: string): Promise<boolean> {
  const { Created, State } = (await engine.containers.inspect(id)) ?? {};
  if (!Created || !State?.Running) return false;
  const [since, until] = [Date.parse(Created), Date.parse(State.StartedAt)].map((ms) => (ms / 1000).toFixed(3));
  const query = { since, until, filters: { container: [id], event: ['extract-to-dir'] } };
  const { body } = await engine.raw.request({ method: 'GET', path: '/events', query });
  for await (const _upload of jsonLines(body)) return true;
  return false;
}
