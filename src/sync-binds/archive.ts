import { buffer } from 'node:stream/consumers';
import tar, { type Header } from 'tar-stream';
import type { Engine } from '../engine/engine.ts';
import type { Archive } from '../sync/target.ts';
import type { Owner } from '../sync/transport/transport.ts';

/** The engine's archive calls for one container, running or not. */
export function archiveOf({ containers }: Engine, id: string): Archive {
  return {
    put: (folder, archive) => containers.putArchive(id, folder, archive),
    get: (path) => containers.getArchive(id, path),
    stat: (path) => containers.statPath(id, path),
    changedPaths: async () => new Set(await containers.changedPaths(id)),
  };
}

/** An owner as PAX fields, because a tar header's own fields cannot hold a large id. */
export function paxOf({ uid, gid }: Owner): Record<string, string> {
  return { uid: String(uid), gid: String(gid) };
}

/** Creates a file, folder or link in `folder`. An existing folder gets the entry's owner and mode. */
export async function putEntry(
  archive: Archive,
  folder: string,
  header: Partial<Header> & { name: string },
  bytes?: Buffer,
): Promise<void> {
  const pack = tar.pack();
  if (bytes) pack.entry(header, bytes);
  else pack.entry(header);
  pack.finalize();
  await archive.put(folder, await buffer(pack));
}
