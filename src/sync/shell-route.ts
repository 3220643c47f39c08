import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { isEngineRefusal } from '../engine/engine.ts';
import type { ArchiveRoute } from './archive-route.ts';
import type { Mount } from './mounts.ts';
import { largestPlainId, type Packed, sendPacked } from './pack.ts';
import { inFolder, slices } from './paths.ts';
import { type Doomed, Refusal, type Route, type Seen, type Upload } from './route.ts';
import { commitScript, removalScript, stage } from './scripts.ts';
import { quote, type Shell } from './shell.ts';
import { askEach, lookThroughShell } from './shell-look.ts';

export interface ShellRouteOptions {
  shell: Shell;
  /** Whom the shell runs as. */
  user: string;
  archive: ArchiveRoute;
  mounts: Mount[];
  /** The staging folder at the root of each mount. Replicas that share a volume have different ones. */
  stagingName: string;
}

/** From this many items, starting the container's own `tar` costs less than the engine's slower unpacking. */
const bulkItems = 400;

/** Stages files on the file system where they belong and renames them, so that no reader sees half of one. */
export class ShellRoute implements Route {
  readonly #shell: Shell;
  readonly #archive: ArchiveRoute;
  #isEngineUnfit = false;

  constructor(private readonly options: ShellRouteOptions) {
    this.#shell = options.shell;
    this.#archive = options.archive;
  }

  static suits(shell: Shell): boolean {
    return shell.has('mv', 'rm', 'rmdir', 'chmod');
  }

  /** Clears what a killed run left staged, and has the shell do the same when it ends. */
  async tidy(): Promise<void> {
    const { mounts, stagingName } = this.options;
    const folders = mounts.filter((mount) => mount.type !== 'bind').map((mount) => inFolder(mount.path, stagingName));
    await this.#shell.run(`tidy() { rm -rf ${folders.map(quote).join(' ')}; }; tidy; trap tidy EXIT; trap exit PIPE`);
  }

  look(...query: Parameters<Route['look']>): Promise<Map<string, Seen>> {
    if (!this.#shell.has('stat', 'sha1sum', 'readlink')) return this.#archive.look(query[0]);
    return lookThroughShell(this.#shell, ...query);
  }

  async read(path: string): Promise<string> {
    return (
      await this.#shell.run(
        `while IFS= read -r line || [ -n "$line" ]; do echo "$line"; done 2>/dev/null <${quote(path)}`,
      )
    ).output;
  }

  async resolve(folders: string[]): Promise<Map<string, string>> {
    const answers = await askEach(this.#shell, folders, (path) => `cd -P ${path} && printf %s "$PWD"`);
    return new Map(folders.flatMap((folder, index) => (answers[index] ? [[folder, answers[index]]] : [])));
  }

  async write(upload: Upload): Promise<Packed> {
    const { mount, items, modes } = upload;
    const staging = stage(items, this.options.stagingName);
    const clear = `rm -rf ${quote(inFolder(mount.path, this.options.stagingName))} 2>/dev/null`;
    const send = (byTar: boolean): Promise<Packed> =>
      sendPacked(staging.named, upload, (archive) => this.#unpack(archive, upload, byTar)).catch(async (error) => {
        if (!this.#shell.closed) await this.#shell.run(clear);
        throw error;
      });
    const packed = await send(this.#isEngineUnfit).catch((error) => {
      // Some engines refuse a link that leads out of a volume, or any upload where a mount is behind a link.
      if (!isEngineRefusal(error) || !this.#shell.has('tar') || /no space left/i.test(error.message)) throw error;
      this.#isEngineUnfit ||= /path escapes/.test(error.message);
      return send(true);
    });
    const commit = commitScript(inFolder(mount.path, ''), staging, (item) => packed.contents.has(item.path), modes);
    try {
      await this.#must(`${commit}; status=$?; ${clear}; [ $status = 0 ]`);
    } catch (error) {
      if (!isDenied(error) || mount.type === 'tmpfs') throw error;
      return this.#archive.write(upload);
    }
    return packed;
  }

  async remove(doomed: Doomed[]): Promise<void> {
    // Deepest first, so that each slice finds the folders that it works in.
    const ordered = doomed.toSorted((a, b) => (a.real < b.real ? 1 : -1));
    for (const slice of slices(ordered, 5000)) {
      try {
        await this.#must(removalScript(slice));
      } catch (error) {
        if (!isDenied(error)) throw error;
        await this.#archive.remove(slice);
      }
    }
  }

  async #unpack(archive: Buffer | Readable, { mount, items, owner }: Upload, byTar: boolean): Promise<void> {
    const { stagingName, mounts } = this.options;
    const hasLargeIds = Math.max(owner.uid, owner.gid) > largestPlainId;
    const isBulk = items.length >= bulkItems && !this.#archive.isRemote && !hasLargeIds;
    // The engine writes beneath a tmpfs and still reports success.
    if (mount.type !== 'tmpfs' && !((isBulk || byTar) && this.#shell.has('tar')))
      return this.#archive.put(mount.path, archive);
    if (this.#shell.has('tar')) {
      await this.#untar(archive, mount.path);
      const staged = quote(inFolder(mount.path, stagingName));
      if (hasLargeIds) await this.#must(`chown -hR ${owner.uid}:${owner.gid} ${staged}`);
    } else if (mounts.at(-1)?.writable) {
      await this.#archive.put('/', archive);
      await this.#must(`mv ${quote(`/${stagingName}`)} ${quote(mount.path)}`);
    } else {
      throw new Refusal('a tmpfs on a read-only root can be written only with `tar`, which the image lacks', {
        hint: 'add tar to the image, or use a volume in place of the tmpfs',
      });
    }
  }

  async #untar(archive: Buffer | Readable, folder: string): Promise<void> {
    const exec = await this.#archive.exec({
      command: ['sh', '-c', 'PATH=$PATH:/usr/bin:/bin; exec tar -xpf - -C "$0"', folder],
      user: this.options.user,
      workingDir: '/',
      input: true,
    });
    exec.stdout.resume();
    // A tar that gives up stops reading, and its own words say more than the broken pipe.
    const sending = pipeline(Buffer.isBuffer(archive) ? Readable.from([archive]) : archive, exec.stdin).catch(() => {});
    const [complaint, status] = await Promise.all([text(exec.stderr), exec.exitCode()]).finally(() => exec.close());
    await sending;
    if (status !== 0) throw new Refusal(firstLine(complaint) || `tar ended with status ${status}`);
  }

  async #must(script: string): Promise<void> {
    const { status, output } = await this.#shell.run(script);
    if (status !== 0) throw new Refusal(firstLine(output) || 'a folder on the way has changed');
  }
}

function firstLine(output: string): string {
  return output.trim().split('\n')[0] ?? '';
}

/** A container without root's capabilities denies its shell what the engine can still do. */
function isDenied(error: unknown): boolean {
  return error instanceof Refusal && /permission denied|not permitted/i.test(error.message);
}
