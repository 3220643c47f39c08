import { posix } from 'node:path';
import { pipeline, type Readable } from 'node:stream';
import { promisify } from 'node:util';
import { createGzip, gzip } from 'node:zlib';
import { entriesOf } from '../../tar/entries.ts';
import { sameBytes } from '../../watch/entry.ts';
import { nameOf } from '../../watch/snapshot.ts';
import { KnownFolders } from '../known-folders.ts';
import { mountAt } from '../mounts.ts';
import { folderOf, foldersAbove } from '../paths.ts';
import { type Archive, Refusal, type TargetMount } from '../target.ts';
import { ArchiveWalk, lookThroughArchive } from './archive-look.ts';
import { headerAt, ownerInHeader, resolveOwners } from './owner.ts';
import { brokenLink, type Item, outcomeOfPacking, sendPacked } from './pack.ts';
import type { ContainerEntry, Outcome, Outcomes, Owner, Step, Transport, Upload, Write } from './transport.ts';

/** Below this, an upload fits the first packets of a connection anyway. */
const worthCompressingBytes = 16_384;

function isAsExpected(expected: ContainerEntry | undefined, seen: ContainerEntry | undefined): boolean {
  if (!expected || !seen) return expected === seen;
  return sameBytes(expected, seen) || (expected.kind === 'special' && seen.kind === 'special');
}

/** The engine's archive calls. They need nothing in the container and work on a stopped one, but write in place. */
export class ArchiveTransport implements Transport {
  readonly isAtomic = false;
  #canRemove = false;

  constructor(
    private readonly archive: Archive,
    private readonly isRemote: boolean,
    private readonly mounts: TargetMount[],
  ) {}

  async put(folder: string, tar: Buffer | Readable, options?: { keepKinds: boolean }): Promise<void> {
    let body = tar;
    if (this.isRemote && !Buffer.isBuffer(body)) body = pipeline(body, createGzip({ level: 1 }), () => {});
    else if (this.isRemote && Buffer.isBuffer(body) && body.length > worthCompressingBytes) {
      body = await promisify(gzip)(body, { level: 3 });
    }
    await this.archive.put(folder, body, options);
  }

  look(paths: string[]): Promise<Map<string, ContainerEntry>> {
    // The engine reads beneath a tmpfs, where the image's files are hidden from the app.
    const visible = paths.filter((path) => mountAt(this.mounts, path).type !== 'tmpfs');
    return lookThroughArchive(this.archive, visible);
  }

  async list(folders: string | string[], enters = (_: string): boolean => true): Promise<Map<string, boolean>> {
    const found = new Map<string, boolean>();
    for (const folder of [folders].flat()) await this.#listInto(found, folder, enters);
    return found;
  }

  async #listInto(found: Map<string, boolean>, folder: string, enters: (folder: string) => boolean): Promise<void> {
    const entered = new Set([folder]);
    for await (const { header } of entriesOf(await this.archive.get(folder))) {
      const [path, isFolder] = [posix.resolve(folderOf(folder), header.name), header.type === 'directory'];
      if (path === folder || !entered.has(folderOf(path))) continue;
      found.set(path, isFolder);
      if (isFolder && enters(path)) entered.add(path);
    }
  }

  async sizes(paths: string[]): Promise<Map<string, number>> {
    const sizes = new Map<string, number>();
    await new ArchiveWalk(
      this.archive,
      paths,
      async (path, { header }) => void sizes.set(path, header.size ?? 0),
    ).run();
    return sizes;
  }

  async read(path: string, write: (bytes: Buffer) => void, limit = Number.POSITIVE_INFINITY): Promise<boolean> {
    let count = 0;
    for await (const { header, body } of entriesOf(await this.archive.get(path))) {
      if (header.type !== 'file') return false;
      for await (const bytes of body) {
        write(bytes);
        count += bytes.length;
        if (count >= limit) break;
      }
      return true;
    }
    return false;
  }

  readMany(paths: string[], onFile: (path: string, body: AsyncIterable<Buffer>) => Promise<void>): Promise<void> {
    return new ArchiveWalk(this.archive, paths, async (path, { header, body }) => {
      if (header.type === 'file') await onFile(path, body);
    }).run();
  }

  async resolve(folders: string[]): Promise<Map<string, string>> {
    const real = new Map<string, string>();
    const missing = new Set<string>();
    for (const folder of folders) {
      const stat = missing.has(folderOf(folder)) ? undefined : await this.archive.stat(folder);
      const target = stat?.kind === 'link' ? await this.archive.stat(stat.linkTarget) : stat;
      if (!stat || target?.kind !== 'folder') missing.add(folder);
      else real.set(folder, stat.kind === 'link' ? posix.resolve(stat.linkTarget) : folder);
    }
    return real;
  }

  /** The steps that no longer find what they expect. The engine follows links, also into a bind mount. */
  async check(steps: Step[]): Promise<Outcomes> {
    return (await this.#check(steps)).outcomes;
  }

  /** The owner of each of these paths that exists. Those in `seen` are not read again. */
  async owners(paths: string[], seen = new Map<string, ContainerEntry>()): Promise<Map<string, Owner>> {
    const owners = new Map<string, Owner>();
    for (const path of paths) {
      const known = seen.get(path)?.owner;
      const header = known ? undefined : await headerAt(this.archive, path);
      const owner = header ? ownerInHeader(header) : known;
      if (owner) owners.set(path, owner);
    }
    return owners;
  }

  async #check(steps: Step[]): Promise<{ outcomes: Outcomes; seen: Map<string, ContainerEntry> }> {
    const paths = steps.map(({ path }) => path);
    // The engine takes a link that loops for missing, and shows it only as part of its folder.
    const aboveLinks = steps.flatMap(({ path, expected }) => (expected?.kind === 'link' ? [folderOf(path)] : []));
    const seen = await this.look([...paths, ...aboveLinks.filter((folder) => folder !== '/')]);
    const folders = foldersAbove(paths);
    const answers = await this.resolve(folders.filter((folder) => seen.get(folder)?.kind !== 'folder'));
    for (const folder of folders) if (seen.get(folder)?.kind === 'folder') answers.set(folder, folder);
    const knownFolders = KnownFolders.from(folders, answers);
    const [outcomes, toBeMade]: [Outcomes, Set<string>] = [new Map(), new Set()];
    for (const { path, real, expected } of steps) {
      const hasFolder = knownFolders.exists(folderOf(path)) || toBeMade.has(folderOf(path));
      const holds = hasFolder && knownFolders.realOf(path) === real && isAsExpected(expected, seen.get(path));
      if (!holds) outcomes.set(path, { kind: 'unexpected' });
      else if (!expected) toBeMade.add(path);
    }
    return { outcomes, seen };
  }

  async write(upload: Upload): Promise<Outcomes> {
    const { mount } = upload;
    const { outcomes, seen } = await this.#check(upload.writes);
    const writes = upload.writes.filter(({ path }) => !outcomes.has(path));
    const ownerOf = await resolveOwners(writes, (paths) => this.owners(paths, seen));
    const items = writes.map((write: Write): Item => {
      const name = posix.relative(mount.path, write.real) || '.';
      // Python's bytecode cache compares whole seconds, and the container's clock may be ahead of the host's.
      const afterOld = (Math.floor((write.expected?.mtimeMs ?? 0) / 1000) + 1) * 1000;
      return { ...write, name, owner: ownerOf(write), mtimeMs: Math.max(Date.now(), afterOld) };
    });
    if (items.length === 0) return outcomes;
    const packed = await sendPacked(items, upload, (tar) => this.put(mount.path, tar, { keepKinds: true }));
    for (const write of writes) outcomes.set(write.path, outcomeOfPacking(packed, write));
    return outcomes;
  }

  async remove(_mount: TargetMount, steps: Step[]): Promise<Outcomes> {
    const outcomes = await this.check(steps);
    const checked = steps.filter(({ path }) => !outcomes.has(path)).sort((a, b) => (a.real < b.real ? -1 : 1));
    const removable = new Set(checked.map(({ real }) => real));
    const gone = new Set<string>();
    for (const { path, real, expected } of checked) {
      const isFolder = expected?.kind === 'folder';
      let outcome: Outcome = { kind: 'done' };
      if (gone.has(folderOf(real))) gone.add(real);
      else if (isFolder && !(await this.#holdsOnly(real, removable))) outcome = { kind: 'occupied' };
      else outcome = await this.#unlink(real, isFolder);
      if (outcome.kind === 'done') gone.add(real);
      outcomes.set(path, outcome);
    }
    return outcomes;
  }

  async #holdsOnly(folder: string, paths: Set<string>): Promise<boolean> {
    let isFolder = false;
    for await (const { header } of entriesOf(await this.archive.get(folder))) {
      isFolder ||= header.type === 'directory';
      if (!isFolder || !paths.has(posix.resolve(folderOf(folder), header.name))) return false;
    }
    return isFolder;
  }

  /** The API has no delete. But unpacking clears an entry's place first, and leaves it clear if the entry then fails. */
  async #unlink(path: string, isFolder: boolean): Promise<Outcome> {
    let complaint = 'the engine left it';
    try {
      await this.put(folderOf(path), await brokenLink(nameOf(path)), { keepKinds: !isFolder });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (this.#canRemove && /no such file or directory/.test(error.message)) return { kind: 'done' };
      complaint = error.message;
    }
    if (await this.archive.stat(path)) {
      const message = `it cannot be deleted without a shell (${complaint})`;
      return { kind: 'refused', cause: { message, hint: 'rebuild the service' } };
    }
    this.#canRemove = true;
    return { kind: 'done' };
  }
}
