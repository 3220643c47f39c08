import { createHash } from 'node:crypto';
import type { Stats } from 'node:fs';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import tar, { type Pack } from 'tar-stream';
import type { Content } from '../watch/entry.ts';
import { isGone } from '../watch/host-tree.ts';
import { Pace } from '../watch/pace.ts';
import { digestOf, openLargeFile, readSmallFile, smallFileBytes } from '../watch/read.ts';
import type { Item, Owner, Upload } from './route.ts';

/** What went into an archive, by container path. It is read as it is sent, so it may be newer than what was asked. */
export interface Packed {
  contents: Map<string, Content>;
  /** Files that changed while they were being read. Their bytes are in the archive, and mean nothing. */
  torn: Set<string>;
  unreadable: Map<string, Error>;
}

type Header = Parameters<Pack['entry']>[0];

/** Larger ids do not fit tar-stream's headers, and go in PAX fields. */
export const largestPlainId = 0o777777;

function headerOf(name: string, { kind, mode, digest }: Content, owner: Owner, stats?: Stats): Header {
  const pax: Record<string, string> = {};
  // Reloaders miss an edit whose time is cut to the second of the one before it.
  if (stats && stats.mtimeMs > 0) pax.mtime = (stats.mtimeMs / 1000).toFixed(6);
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
    mtime: stats && stats.mtimeMs > 0 ? stats.mtime : new Date(),
    size: stats?.size ?? 0,
    ...owner,
    ...(Object.keys(pax).length > 0 && { pax }),
  };
}

class Packer {
  readonly packed: Packed = { contents: new Map(), torn: new Set(), unreadable: new Map() };
  readonly pack: Pack = tar.pack();

  #queuedBytes = 0;
  #drained = Promise.resolve();

  constructor(private readonly upload: Pick<Upload, 'owner' | 'onBytes'>) {}

  async fill(named: [string, Item][]): Promise<void> {
    const pace = new Pace();
    for (const [name, item] of named) {
      if (pace.due) await pace.rest();
      // Small files are queued without waiting, so now and then the reader has to catch up.
      if (this.#queuedBytes > smallFileBytes) await this.#drained;
      if (item.content.kind === 'file') await this.#addFile(name, item);
      else {
        this.pack.entry(headerOf(name, item.content, this.upload.owner));
        this.packed.contents.set(item.path, item.content);
      }
    }
    this.pack.finalize();
  }

  /** A file is opened before its header is written, because a header cannot be taken back. */
  async #addFile(name: string, item: Item): Promise<void> {
    const { path, content, hostPath = '' } = item;
    const skip = (error: unknown): undefined => {
      if (!isGone(error)) this.packed.unreadable.set(path, error as Error);
      return undefined;
    };
    if (item.size > smallFileBytes) {
      const file = await openLargeFile(hostPath).catch(skip);
      if (file) await this.#stream(name, item, file).finally(() => file.close());
      return;
    }
    try {
      const small = readSmallFile(hostPath);
      if (!small) return;
      this.#queuedBytes += small.content.length;
      this.#drained = new Promise((resolve) => {
        this.pack.entry(headerOf(name, content, this.upload.owner, small.stats), small.content, () => {
          this.#queuedBytes -= small.content.length;
          resolve();
        });
      });
      this.packed.contents.set(path, { kind: 'file', mode: content.mode, digest: digestOf(small.content) });
      this.upload.onBytes(small.content.length);
    } catch (error) {
      skip(error);
    }
  }

  async #stream(name: string, item: Item, file: Awaited<ReturnType<typeof openLargeFile>>): Promise<void> {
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
    await pipeline(chunks, this.pack.entry(headerOf(name, item.content, this.upload.owner, before)));
    const after = await file.stat();
    if (after.ctimeMs !== before.ctimeMs || after.size !== before.size) this.packed.torn.add(item.path);
    else this.packed.contents.set(item.path, { kind: 'file', mode: item.content.mode, digest: digest.digest('hex') });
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

/** Packs items under the given names and hands the tar to `send`: whole where it is small, which costs one round trip. */
export async function sendPacked(
  named: [string, Item][],
  upload: Pick<Upload, 'owner' | 'onBytes'>,
  send: (archive: Buffer | Readable) => Promise<void>,
): Promise<Packed> {
  const packer = new Packer(upload);
  const { pack } = packer;
  const filling = packer.fill(named).catch((error) => pack.destroy(error));
  try {
    const size = named.reduce((sum, [, item]) => sum + headerBytes + item.size, 0);
    await send(size <= smallFileBytes ? await buffer(pack) : Readable.from(inBlocks(pack), { objectMode: false }));
  } finally {
    pack.destroy();
    await filling;
  }
  return packer.packed;
}

/** An archive of one hard link to nothing. */
export function brokenLink(name: string): Promise<Buffer> {
  const pack = tar.pack();
  pack.entry({ name, type: 'link', linkname: `${name}/nothing`, pax: { comment: 'remove' } });
  pack.finalize();
  return buffer(pack);
}
