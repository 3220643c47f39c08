import { createHash } from 'node:crypto';
import { posix } from 'node:path';
import { pipeline, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import tar, { type Header } from 'tar-stream';
import type { Explanation } from '../events/failure.ts';
import { entriesOf } from '../tar/entries.ts';

/** The link that stands for the bind mount of one file, and the place in a volume that it leads to. */
export interface BindLink {
  link: string;
  stored: string;
}

/** A container's files as tar archives. */
export interface Files {
  put(folder: string, tar: Buffer | Readable): Promise<void>;
  get(path: string): Promise<Readable | undefined>;
  stat(path: string): Promise<{ kind: string; linkTarget: string } | undefined>;
  changedPaths(): Promise<Iterable<string>>;
}

interface Container {
  id: string;
  name: string;
  hasRun: boolean;
  archive: Files;
}

type Owner = Pick<Partial<Header>, 'uid' | 'gid'>;

/** An app that saves more often than a copy takes will save again, through the link or over it. */
const mostCopies = 4;

/**
 * Makes the link. An app that saves by rename has put a file in its place, and that goes into the volume first, as a
 * write through the link would have. Gives what the user has to be told.
 */
export async function restoreLink(
  container: Container,
  { link, stored }: BindLink,
  owner?: Owner,
): Promise<Explanation | undefined> {
  const { archive, name } = container;
  const found = await archive.stat(link);
  if (found?.kind === 'link' && found.linkTarget === stored) return undefined;
  let warning: Explanation | undefined;
  if (found && !(await isImages(container, link))) {
    if (found.kind === 'link') return undefined;
    if (found.kind !== 'file') {
      const message = `${name} has made ${link} something other than a file, so the host's edits do not reach it`;
      return { message, hint: 'remove it in the container, and run  devwatch sync' };
    }
    warning = await store(container, { link, stored });
  }
  const pack = tar.pack();
  pack.entry({ name: posix.relative('/', link), type: 'symlink', linkname: stored, pax: owner && paxOf(owner) });
  pack.finalize();
  await archive.put('/', await buffer(pack));
  return warning;
}

/** The header's own fields cannot hold a large id. */
export function paxOf({ uid, gid }: Owner): Record<string, string> {
  return { uid: String(uid ?? 0), gid: String(gid ?? 0) };
}

/** Only names are compared, since the engine lists a change by its real path, and a folder above may be a link. */
async function isImages({ archive, hasRun }: Container, path: string): Promise<boolean> {
  if (!hasRun) return true;
  const ending = `/${posix.basename(path)}`;
  return ![...(await archive.changedPaths())].some((changed) => changed.endsWith(ending));
}

async function store({ archive, id, name }: Container, { link, stored }: BindLink): Promise<Explanation | undefined> {
  const held = await read(archive, stored);
  let own = await read(archive, link);
  // Another container, or the host through it, has written to the volume since.
  const isOvertaken = own && held && held.digest !== own.digest && held.savedMs > own.savedMs;
  const place = isOvertaken ? `${stored}.${id.slice(0, 12)}-${own?.digest.slice(0, 8)}` : stored;
  for (let [copied, copies] = [held?.digest, 0]; own && own.digest !== copied && copies < mostCopies; copies++) {
    await write(archive, place, own);
    copied = own.digest;
    own = await read(archive, link);
  }
  if (!isOvertaken) return undefined;
  return {
    message: `${name} had replaced ${link}, and now has the later version that another container wrote`,
    hint: `its own is at ${place} in the container`,
  };
}

interface File {
  header: Partial<Header>;
  chunks: Uint8Array[];
  digest: string;
  savedMs: number;
}

/** It is read whole, since the engine serves one archive call of a container at a time. */
async function read(archive: Files, path: string): Promise<File | undefined> {
  const packed = await archive.get(path);
  for await (const { header, body } of packed ? entriesOf(packed) : []) {
    if (header.type !== 'file') return undefined;
    const chunks: Uint8Array[] = [];
    const hash = createHash('sha1');
    for await (const chunk of body) {
      chunks.push(chunk);
      hash.update(chunk);
    }
    return { header, chunks, digest: hash.digest('hex'), savedMs: header.mtime?.getTime() ?? 0 };
  }
  return undefined;
}

async function write(archive: Files, path: string, { header, chunks }: File): Promise<void> {
  const { mode, mtime, size } = header;
  const pax = paxOf({ ...header, ...(header.pax as Owner | null) });
  const pack = tar.pack();
  const entry = pack.entry({ name: posix.basename(path), mode, mtime, size, pax }, () => pack.finalize());
  pipeline(Readable.from(chunks), entry as never, () => {});
  await archive.put(posix.dirname(path), Readable.from(pack, { objectMode: false }));
}
