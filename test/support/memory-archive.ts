// The engine's archive calls, on a container's files in memory.
import { posix } from 'node:path';
import { Readable } from 'node:stream';
import tar from 'tar-stream';
import { type Archive, Refusal } from '../../src/sync/target.ts';
import { entriesOf } from '../../src/tar/entries.ts';
import type { MemoryContainer } from './memory-container.ts';

const typeOf = { file: 'file', folder: 'directory', link: 'symlink' };

async function unpack(files: MemoryContainer, path: string, { header, body }) {
  const { type, mode, linkname } = header;
  const chunks = [];
  for await (const chunk of body) chunks.push(chunk);
  if (type !== 'directory') for (const each of [...files.beneath(path), path]) files.set(each, undefined);
  // As on the engine, the path has been cleared by the time that a hard link to nothing fails.
  if (type === 'link') throw new Refusal(`link ${path}: no such file or directory`);
  if (type === 'directory') files.set(path, { kind: 'folder', mode });
  else if (type === 'symlink') files.set(path, { kind: 'link', mode: 0o777, digest: linkname });
  else files.set(path, { kind: 'file', mode, digest: Buffer.concat(chunks).toString() });
}

/** `image` holds the nodes that the container started with. `reach` runs before each call, and may reject. */
export function memoryArchive(files: MemoryContainer, image: Map<string, object>, reach: () => Promise<void>): Archive {
  const nodeAt = (path: string) => (path === '/' ? files.get('/') : files.at(path));
  return {
    async put(folder, archive) {
      await reach();
      for await (const entry of entriesOf(Buffer.isBuffer(archive) ? Readable.from([archive]) : archive))
        await unpack(files, posix.resolve(folder, entry.header.name), entry);
    },
    async get(top) {
      await reach();
      if (!nodeAt(top)) return undefined;
      const pack = tar.pack();
      for (const path of [top, ...files.beneath(top).sort()]) {
        const { kind, mode, digest } = nodeAt(path);
        const header = { name: posix.relative(posix.dirname(top), path) || '.', type: typeOf[kind], mode };
        if (kind === 'file') pack.entry(header, digest);
        else pack.entry({ ...header, linkname: digest });
      }
      pack.finalize();
      return Readable.from(pack);
    },
    async stat(path) {
      await reach();
      const node = nodeAt(path);
      return (
        node && { kind: node.kind, linkTarget: node.kind === 'link' ? posix.resolve(path, '..', node.digest) : '' }
      );
    },
    async changedPaths() {
      await reach();
      return new Set([...files.own.keys(), ...image.keys()].filter((path) => files.own.get(path) !== image.get(path)));
    },
  };
}
