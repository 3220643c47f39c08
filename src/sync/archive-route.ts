import { posix } from 'node:path';
import { pipeline, type Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { createGzip, gzip } from 'node:zlib';
import { type Engine, type Exec, type ExecOptions, isEngineRefusal, type PutOptions } from '../engine/engine.ts';
import { nameOf } from '../watch/snapshot.ts';
import { lookThroughArchive } from './archive-look.ts';
import { type Mount, mountAt } from './mounts.ts';
import { brokenLink, type Packed, sendPacked } from './pack.ts';
import { folderOf, foldersAbove } from './paths.ts';
import { type Doomed, type Item, Refusal, type Route, type Seen, type Upload } from './route.ts';
import { entriesOf } from './unpack.ts';

/** Below this, an upload fits the first packets of a connection anyway. */
const worthCompressingBytes = 16_384;

/** The engine's archive calls. They need nothing in the container and work on a stopped one, but write in place. */
export class ArchiveRoute implements Route {
  #canRemove = false;

  constructor(
    private readonly engine: Engine,
    private readonly id: string,
    private readonly mounts: Mount[],
  ) {}

  get isRemote(): boolean {
    return this.engine.info.remote;
  }

  exec(options: ExecOptions): Promise<Exec> {
    return this.engine.containers.exec(this.id, options);
  }

  async put(folder: string, archive: Buffer | Readable, options?: PutOptions): Promise<void> {
    let body = archive;
    if (this.isRemote && !Buffer.isBuffer(body)) body = pipeline(body, createGzip({ level: 1 }), () => {});
    else if (this.isRemote && Buffer.isBuffer(body) && body.length > worthCompressingBytes) {
      body = await promisify(gzip)(body, { level: 3 });
    }
    await this.engine.containers.putArchive(this.id, folder, body, options);
  }

  look(paths: string[]): Promise<Map<string, Seen>> {
    // The engine reads beneath a tmpfs, where the image's files are hidden from the app.
    const visible = paths.filter((path) => mountAt(this.mounts, path).type !== 'tmpfs');
    return lookThroughArchive(this.engine.containers, this.id, visible);
  }

  async read(path: string, linksLeft = 8): Promise<string> {
    for await (const { header, body } of entriesOf(await this.engine.containers.getArchive(this.id, path))) {
      if (header.type !== 'symlink') return text(body);
      if (linksLeft > 0) return this.read(posix.resolve(folderOf(path), header.linkname), linksLeft - 1);
    }
    return '';
  }

  async resolve(folders: string[]): Promise<Map<string, string>> {
    const { containers } = this.engine;
    const real = new Map<string, string>();
    const missing = new Set<string>();
    for (const folder of folders) {
      const stat = missing.has(folderOf(folder)) ? undefined : await containers.statPath(this.id, folder);
      const target = stat?.kind === 'link' ? await containers.statPath(this.id, stat.linkTarget) : stat;
      if (!stat || target?.kind !== 'folder') missing.add(folder);
      else real.set(folder, stat.kind === 'link' ? posix.resolve(stat.linkTarget) : folder);
    }
    return real;
  }

  async write(upload: Upload): Promise<Packed> {
    const { mount, items, modes } = upload;
    const send = (some: Item[], keepKinds: boolean): Promise<Packed> =>
      sendPacked(
        some.map((item) => [posix.relative(mount.path, item.real) || '.', item]),
        upload,
        async (archive) => (some.length > 0 ? this.put(mount.path, archive, { keepKinds }) : undefined),
      );
    // A new folder may take the place of a file, but a file would silently wipe a whole folder.
    const folders = await send([...items.filter((item) => item.content.kind === 'folder'), ...modes], false);
    const files = await send(
      items.filter((item) => item.content.kind !== 'folder'),
      true,
    );
    return { ...files, contents: new Map([...folders.contents, ...files.contents]) };
  }

  async remove(doomed: Doomed[]): Promise<void> {
    const paths = new Set(doomed.map(({ real }) => real));
    const gone = new Set<string>();
    for (const { real, kind, withContents } of doomed.toSorted((a, b) => (a.real < b.real ? -1 : 1))) {
      if (foldersAbove([real]).some((folder) => gone.has(folder))) continue;
      if (kind === 'folder' && !withContents && !(await this.#holdsOnly(real, paths))) continue;
      await this.#unlink(real, kind === 'folder');
      gone.add(real);
    }
  }

  async #holdsOnly(folder: string, paths: Set<string>): Promise<boolean> {
    let isFolder = false;
    for await (const { header } of entriesOf(await this.engine.containers.getArchive(this.id, folder))) {
      isFolder ||= header.type === 'directory';
      if (!isFolder || !paths.has(posix.resolve(folderOf(folder), header.name))) return false;
    }
    return isFolder;
  }

  /** The API has no delete. But unpacking clears an entry's place first, and leaves it clear if the entry then fails. */
  async #unlink(path: string, isFolder: boolean): Promise<void> {
    let complaint = '';
    try {
      await this.put(folderOf(path), await brokenLink(nameOf(path)), { keepKinds: !isFolder });
    } catch (error) {
      if (!isEngineRefusal(error)) throw error;
      if (this.#canRemove && (error.status === 404 || /no such file or directory/.test(error.message))) return;
      complaint = error.message;
    }
    if (await this.engine.containers.statPath(this.id, path)) {
      throw new Refusal(`it cannot be deleted without a shell (${complaint})`, { hint: 'rebuild the service' });
    }
    this.#canRemove = true;
  }
}
