// The folder of kept copies. docs/state-format.md describes its layout.
import fs from 'node:fs';
import path from 'node:path';
import { Failure } from '../events/failure.ts';
import { storablePath } from '../host/names.ts';
import { type CopyInfo, type KeptCopy, type KeptFile, manifestOf, readCopy } from './copy-manifest.ts';
import { type ByteSource, writeNewFile } from './write-file.ts';

const dayMs = 24 * 60 * 60 * 1000;
const longestKeptMs = 30 * dayMs;
/** A copy is not removed to make room for another until the user has had this long to see it. */
export const shortestKeptMs = dayMs;
const defaultLimitMb = 1024;

/** A copy cannot be kept. */
export class NoCopy extends Failure {}

export interface CopyFolder {
  name: string;
  ageMs: number;
  bytes: number;
}

/** The folders to remove so that `wanted` more bytes fit the limit, and whether they then do. */
export function makeRoom(folders: CopyFolder[], wanted: number, limit: number): { remove: string[]; fits: boolean } {
  const total = (some: CopyFolder[]): number => some.reduce((sum, { bytes }) => sum + bytes, wanted);
  const fits = total(folders.filter(({ ageMs }) => ageMs < shortestKeptMs)) <= limit;
  let bytes = total(folders);
  const remove: string[] = [];
  for (const folder of folders.toSorted((a, b) => b.ageMs - a.ageMs)) {
    if (folder.ageMs <= longestKeptMs && (!fits || bytes <= limit)) break;
    remove.push(folder.name);
    bytes -= folder.bytes;
  }
  return { remove, fits };
}

function bytesIn(folder: string): number {
  return fs.readdirSync(folder, { withFileTypes: true }).reduce((sum, entry) => {
    const file = path.join(folder, entry.name);
    return sum + (entry.isDirectory() ? bytesIn(file) : fs.lstatSync(file).size);
  }, 0);
}

function asNoCopy(error: unknown): NoCopy {
  if (error instanceof NoCopy) return error;
  return new NoCopy(`no copy can be kept: ${(error as Error).message}`, {
    hint: 'free some space, or set XDG_STATE_HOME to a writable folder',
  });
}

function onDisk<Result>(task: () => Result): Result {
  try {
    return task();
  } catch (error) {
    throw asNoCopy(error);
  }
}

export type FileToKeep = Omit<KeptFile, 'storedAs' | 'time'>;

/** One copy that is being written. Its folder is made with its first file. Each call can throw `NoCopy`. */
export class CopyWriter {
  folder: string | undefined;
  #freeBytes = 0;

  constructor(
    private readonly copies: Copies,
    private readonly info: CopyInfo,
  ) {}

  /** Gives nothing if the file could not be read. A path that is kept twice gets a numbered name the second time. */
  async add(file: FileToKeep, source: ByteSource): Promise<KeptFile | undefined> {
    this.reserve(file.size);
    const { storedAs, target } = onDisk(() => this.#placeFor(file));
    const kept = { ...file, storedAs, time: new Date().toISOString() };
    if (file.kind === 'folder') onDisk(() => fs.mkdirSync(target, { recursive: true, mode: 0o700 }));
    // A real link could lead to the host's own files, so a note of its target stands in for it.
    else if (file.kind === 'link') onDisk(() => fs.writeFileSync(target, `link to ${file.digest}\n`));
    else {
      const written = await writeNewFile(target, source, { onBytes: (count) => this.#use(count), onError: asNoCopy });
      if (!written) return undefined;
      Object.assign(kept, written);
    }
    this.#appendToManifest({ file: kept });
    return kept;
  }

  /** Throws unless this many more bytes fit the limit. */
  reserve(bytes: number): void {
    if (bytes >= this.#freeBytes) this.#freeBytes = onDisk(() => this.copies.makeRoomFor(bytes));
  }

  /** Drops the copy of a file that was not replaced after all. */
  discard({ kind, storedAs }: KeptFile): void {
    if (!this.folder) return;
    if (kind !== 'folder') fs.rmSync(path.join(this.folder, storedAs), { force: true });
    this.#appendToManifest({ discarded: storedAs });
  }

  #use(bytes: number): void {
    this.#freeBytes -= bytes;
    if (this.#freeBytes < 0) throw this.copies.limitError();
  }

  #placeFor(file: FileToKeep): { storedAs: string; target: string } {
    if (!this.folder || !fs.existsSync(this.folder)) this.folder = this.#newFolder();
    const { folder } = this;
    const names = storablePath(folder, file.path).split('/');
    let storedAs = '';
    for (const [index, name] of names.entries()) {
      const needsFolder = index < names.length - 1 || file.kind === 'folder';
      const isFree = (candidate: string): boolean => {
        const existing = fs.lstatSync(path.join(folder, candidate), { throwIfNoEntry: false });
        return !existing || (needsFolder && existing.isDirectory());
      };
      const plain = path.posix.join(storedAs, name);
      storedAs = plain;
      for (let version = 2; !isFree(storedAs); version++) storedAs = `${plain}.~${version}~`;
    }
    const target = path.join(folder, storedAs);
    fs.mkdirSync(path.dirname(target), { recursive: true, mode: 0o700 });
    return { storedAs, target };
  }

  #newFolder(): string {
    const { home } = this.copies;
    const time = new Date().toISOString().slice(0, 19).replaceAll(':', '-');
    fs.mkdirSync(home, { recursive: true, mode: 0o700 });
    const folder = fs.mkdtempSync(path.join(home, `${time}-${this.info.origin.name.replace(/[^\w.-]/g, '_')}-`));
    fs.writeFileSync(manifestOf(folder), `${JSON.stringify({ info: this.info })}\n`, { mode: 0o600 });
    return folder;
  }

  #appendToManifest(line: object): void {
    const { folder } = this;
    if (folder) onDisk(() => fs.appendFileSync(manifestOf(folder), `${JSON.stringify(line)}\n`));
  }
}

/** The kept copies of one project on one engine. */
export class Copies {
  readonly #limitMb: number;

  constructor(
    readonly home: string,
    env: NodeJS.ProcessEnv,
  ) {
    this.#limitMb = /^\d+$/.test(env.DEVWATCH_KEEP_MB ?? '') ? Number(env.DEVWATCH_KEEP_MB) : defaultLimitMb;
  }

  open(info: CopyInfo): CopyWriter {
    return new CopyWriter(this, info);
  }

  /** Oldest first. */
  list(): KeptCopy[] {
    const copies = this.#names().map((name) => readCopy(path.join(this.home, name)));
    return copies.filter(({ files }) => files.length > 0).sort((a, b) => a.time.localeCompare(b.time));
  }

  /** Removes the copies that are too old. */
  expire(): void {
    try {
      this.makeRoomFor(0);
    } catch {
      // The same error is reported when a copy next has to be kept.
    }
  }

  /** Removes old copies until this many bytes fit, and gives the bytes that are then free. */
  makeRoomFor(wanted: number): number {
    const folders = this.#names().map((name): CopyFolder => {
      const folder = path.join(this.home, name);
      const changes = [folder, manifestOf(folder)].map((each) => fs.statSync(each, { throwIfNoEntry: false }));
      const changedMs = Math.max(...changes.map((stats) => stats?.mtimeMs ?? 0));
      return { name, ageMs: Date.now() - changedMs, bytes: bytesIn(folder) };
    });
    const limit = this.#limitMb * 2 ** 20;
    const { remove, fits } = makeRoom(folders, wanted, limit);
    for (const folder of remove.map((name) => path.join(this.home, name))) {
      for (const each of [folder, manifestOf(folder)]) fs.rmSync(each, { recursive: true, force: true });
    }
    if (!fits) throw this.limitError();
    return folders.reduce((free, { name, bytes }) => (remove.includes(name) ? free : free - bytes), limit);
  }

  limitError(): NoCopy {
    return new NoCopy(`a copy of it would pass the limit of ${this.#limitMb} MB`, {
      hint: `raise DEVWATCH_KEEP_MB, move the file somewhere safe, or delete old copies in ${this.home}`,
    });
  }

  #names(): string[] {
    const entries = fs.existsSync(this.home) ? fs.readdirSync(this.home, { withFileTypes: true }) : [];
    return entries.filter((entry) => entry.isDirectory()).map(({ name }) => name);
  }
}
