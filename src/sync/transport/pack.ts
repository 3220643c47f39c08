import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import tar, { type Pack } from 'tar-stream';
import { isGone } from '../../watch/host-tree.ts';
import { Pace } from '../../watch/pace.ts';
import { digestOf, openLargeFile, readSmallFile, smallFileBytes } from '../../watch/read.ts';
import type { Outcome, Outcomes, Owner, Upload, Write } from './transport.ts';

/** One entry of an archive. */
export interface Item extends Pick<Write, 'content' | 'size' | 'hostPath' | 'owner' | 'ownerLike'> {
  name: string;
  /** Its path in the container. Absent for a folder that only holds others. */
  path?: string;
  /** The default is the present: what a reloader or `make` built from the old content must be older. */
  mtimeMs?: number;
}

/** What became of each file. One that was overtaken while it was being read is in the archive, and means nothing. */
export type Packed = Outcomes;

export function outcomeOfPacking(packed: Packed, { path, content }: Write): Outcome {
  return content.kind === 'file' ? (packed.get(path) ?? { kind: 'overtaken' }) : { kind: 'done' };
}

type Header = Parameters<Pack['entry']>[0];

/** Larger ids do not fit tar-stream's headers, and go in PAX fields. */
export const largestPlainId = 0o777777;

function headerOf(item: Item, defaultOwner: Owner, size = 0): Header {
  const { name, content, mtimeMs = Date.now(), owner = defaultOwner } = item;
  const { kind, mode, digest = '' } = content;
  const pax: Record<string, string> = {};
  // Reloaders miss an edit whose time is cut to the second of the one before it.
  if (kind === 'file') pax.mtime = (mtimeMs / 1000).toFixed(6);
  if (owner.uid > largestPlainId) pax.uid = String(owner.uid);
  if (owner.gid > largestPlainId) pax.gid = String(owner.gid);
  // tar-stream measures a link's target in characters, where a header holds bytes.
  if (kind === 'link') pax.linkpath = digest;
  return {
    name,
    type: kind === 'folder' ? 'directory' : kind === 'link' ? 'symlink' : 'file',
    linkname: kind === 'link' ? digest : undefined,
    // tar-stream takes 0 for "no mode", and masks the higher bit away.
    mode: mode | 0o10000,
    mtime: new Date(mtimeMs),
    size,
    ...owner,
    ...(Object.keys(pax).length > 0 && { pax }),
  };
}

class Packer {
  readonly packed: Packed = new Map();
  readonly pack: Pack = tar.pack();

  #queuedBytes = 0;
  #drained = Promise.resolve();

  constructor(private readonly upload: Pick<Upload, 'owner' | 'onBytes'>) {}

  async fill(items: Item[]): Promise<void> {
    const pace = new Pace();
    for (const item of items) {
      if (pace.due) await pace.rest();
      // Small files are queued without waiting, so now and then the reader has to catch up.
      if (this.#queuedBytes > smallFileBytes) await this.#drained;
      if (item.content.kind === 'file') await this.#addFile(item);
      else this.pack.entry(headerOf(item, this.upload.owner));
    }
    this.pack.finalize();
  }

  /** A file is opened before its header is written, because a header cannot be taken back. */
  async #addFile(item: Item): Promise<void> {
    const { path = '', hostPath = '' } = item;
    const skip = (error: unknown): undefined => {
      if (!isGone(error)) this.packed.set(path, { kind: 'refused', cause: { message: (error as Error).message } });
      return undefined;
    };
    if (item.size > smallFileBytes) {
      const file = await openLargeFile(hostPath).catch(skip);
      if (file) await this.#stream(item, file).finally(() => file.close());
      return;
    }
    try {
      const small = readSmallFile(hostPath);
      // A save in place empties the file first.
      if (!small || (small.content.length === 0 && item.size > 0)) return;
      this.#queuedBytes += small.content.length;
      this.#drained = new Promise((resolve) => {
        this.pack.entry(headerOf(item, this.upload.owner, small.content.length), small.content, () => {
          this.#queuedBytes -= small.content.length;
          resolve();
        });
      });
      this.packed.set(path, { kind: 'done', digest: digestOf(small.content) });
      this.upload.onBytes(small.content.length);
    } catch (error) {
      skip(error);
    }
  }

  async #stream(item: Item, file: Awaited<ReturnType<typeof openLargeFile>>): Promise<void> {
    const before = await file.stat();
    if (!before.isFile()) return;
    const digest = createHash('sha1');
    const { onBytes } = this.upload;
    // Exactly the promised size is sent, with zeros for what a shrinking file no longer has.
    async function* chunks(): AsyncGenerator<Buffer> {
      for (let position = 0; position < before.size; ) {
        const chunk = Buffer.alloc(Math.min(1 << 18, before.size - position));
        const { bytesRead } = await file.read(chunk, 0, chunk.length, position);
        const read = bytesRead === 0 ? chunk : chunk.subarray(0, bytesRead);
        position += read.length;
        digest.update(read);
        onBytes(read.length);
        yield read;
      }
    }
    await pipeline(chunks, this.pack.entry(headerOf(item, this.upload.owner, before.size)));
    const after = await file.stat();
    const isWhole = after.ctimeMs === before.ctimeMs && after.size === before.size;
    if (isWhole) this.packed.set(item.path ?? '', { kind: 'done', digest: digest.digest('hex') });
  }
}

/** A PAX header, its block and a plain header. */
const headerBytes = 1536;

/** tar-stream gives five chunks for each file, and every write to the engine costs a system call. */
async function* inBlocks(pack: Pack): AsyncGenerator<Buffer> {
  let [chunks, length]: [Buffer[], number] = [[], 0];
  for await (const chunk of pack as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    length += chunk.length;
    if (length < 1 << 17) continue;
    yield chunks.length === 1 ? chunk : Buffer.concat(chunks);
    [chunks, length] = [[], 0];
  }
  yield Buffer.concat(chunks);
}

/** Packs items and hands the tar to `send`: whole where it is small, which costs one round trip. */
export async function sendPacked(
  items: Item[],
  upload: Pick<Upload, 'owner' | 'onBytes'>,
  send: (archive: Buffer | Readable) => Promise<void>,
): Promise<Packed> {
  const packer = new Packer(upload);
  const { pack } = packer;
  const filling = packer.fill(items).catch((error) => pack.destroy(error));
  try {
    const size = items.reduce((sum, item) => sum + headerBytes + item.size, 0);
    await send(size <= smallFileBytes ? await buffer(pack) : Readable.from(inBlocks(pack), { objectMode: false }));
  } finally {
    pack.destroy();
    await filling;
  }
  return packer.packed;
}

/** A file, then a hard link to itself. Docker and Podman both clear the file's place, and then fail to make the link. */
export function brokenLink(name: string): Promise<Buffer> {
  const pack = tar.pack();
  pack.entry({ name }, '');
  pack.entry({ name, type: 'link', linkname: name, pax: { comment: 'remove' } });
  pack.finalize();
  return buffer(pack);
}
