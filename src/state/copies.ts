import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { Failure } from '../events/failure.ts';

const dayMs = 24 * 60 * 60 * 1000;
const longestKeptMs = 30 * dayMs;
/** No copy makes room for another before the user has had this long to see it. */
const shortestKeptMs = dayMs;
const defaultLimitMb = 1024;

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

/** Passes a file's bytes to `write`. False where they could not be read. */
export type CopyReader = (write: (bytes: Buffer) => void) => Promise<boolean>;

/** One new folder of copies, made when the first is added. Each call throws `NoCopy` where it cannot keep one. */
export interface CopySet {
  readonly folder: string | undefined;
  /** Gives the digest of what was kept, or nothing where the source gave none. */
  addFile(containerPath: string, size: number, source: CopyReader): Promise<string | undefined>;
  addLink(containerPath: string, target: string): void;
  /** Drops the copy of a file that stayed as it was after all. */
  discard(containerPath: string): void;
}

/** The copies that are kept of one project's container files. */
export class Copies {
  readonly #limitMb: number;

  constructor(
    readonly home: string,
    env: NodeJS.ProcessEnv,
  ) {
    this.#limitMb = /^\d+$/.test(env.DEVWATCH_KEEP_MB ?? '') ? Number(env.DEVWATCH_KEEP_MB) : defaultLimitMb;
  }

  open(container: string): CopySet {
    let folder: string | undefined;
    let room = 0;
    const placeOf = (containerPath: string): string => {
      folder ??= this.#newFolder(container);
      // A container's names may hold what another system takes for a separator or a drive.
      const names = containerPath
        .split('/')
        .map((name) => (path.sep === '/' ? name : name.replace(/[\\:*?"<>|]/g, '_')));
      return path.join(folder, ...names.filter((name) => name !== '..'));
    };
    const create = (containerPath: string): string => {
      const file = placeOf(containerPath);
      fs.mkdirSync(path.dirname(file), { recursive: true, mode: 0o700 });
      return file;
    };
    return {
      get folder() {
        return folder;
      },
      addFile: async (containerPath, size, source) => {
        if (size >= room) room = this.#onDisk(() => this.#roomFor(size));
        const file = this.#onDisk(() => create(containerPath));
        return this.#copy(file, source, (count) => {
          room -= count;
          if (room < 0) throw this.#tooLarge();
        });
      },
      // As a note, and not as a link, which would lead to the host's own files.
      addLink: (containerPath, target) =>
        this.#onDisk(() => fs.writeFileSync(create(containerPath), `link to ${target}\n`)),
      discard: (containerPath) => fs.rmSync(placeOf(containerPath), { force: true }),
    };
  }

  /** Removes the copies that are past their age. */
  expire(): void {
    try {
      if (fs.existsSync(this.home)) this.#roomFor(0);
    } catch {
      // It is tried again, and said, when a copy is to be kept.
    }
  }

  async #copy(file: string, source: CopyReader, onBytes: (count: number) => void): Promise<string | undefined> {
    const fd = this.#onDisk(() => fs.openSync(file, 'wx', 0o600));
    const digest = createHash('sha1');
    let fault: unknown;
    let isWhole = false;
    try {
      const wasRead = await source((bytes) => {
        try {
          if (fault) return;
          onBytes(bytes.length);
          digest.update(bytes);
          this.#onDisk(() => fs.writeFileSync(fd, bytes));
        } catch (error) {
          fault = error;
        }
      });
      if (fault) throw fault;
      isWhole = wasRead;
      return isWhole ? digest.digest('hex') : undefined;
    } finally {
      fs.closeSync(fd);
      if (!isWhole) fs.rmSync(file, { force: true });
    }
  }

  #newFolder(container: string): string {
    const time = new Date().toISOString().slice(0, 19).replaceAll(':', '-');
    fs.mkdirSync(this.home, { recursive: true, mode: 0o700 });
    return fs.mkdtempSync(path.join(this.home, `${time}-${container.replace(/[^\w.-]/g, '_')}-`));
  }

  /** Gives the bytes that are free once this many fit. */
  #roomFor(wanted: number): number {
    const names = fs.existsSync(this.home) ? fs.readdirSync(this.home, { withFileTypes: true }) : [];
    const folders = names
      .filter((entry) => entry.isDirectory())
      .map(({ name }): CopyFolder => {
        const folder = path.join(this.home, name);
        return { name, ageMs: Date.now() - fs.statSync(folder).mtimeMs, bytes: bytesIn(folder) };
      });
    const limit = this.#limitMb * 2 ** 20;
    const { remove, fits } = makeRoom(folders, wanted, limit);
    for (const name of remove) fs.rmSync(path.join(this.home, name), { recursive: true, force: true });
    if (!fits) throw this.#tooLarge();
    return folders.reduce((free, { name, bytes }) => (remove.includes(name) ? free : free - bytes), limit);
  }

  #tooLarge(): NoCopy {
    return new NoCopy(`it has changes of its own, and a copy would pass the limit of ${this.#limitMb} MB`, {
      hint: `ignore it in the rule, move it away in the container, raise DEVWATCH_KEEP_MB, or clear ${this.home}`,
    });
  }

  #onDisk<Result>(task: () => Result): Result {
    try {
      return task();
    } catch (error) {
      if (error instanceof NoCopy) throw error;
      throw new NoCopy(`it has changes of its own, and no copy can be kept: ${(error as Error).message}`, {
        hint: 'free some space, or set XDG_STATE_HOME to a writable folder',
      });
    }
  }
}

/** A copy cannot be kept, so the original has to stay. */
export class NoCopy extends Failure {}
