import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { inFolder } from '../paths.ts';
import { Refusal, type Target, type TargetMount } from '../target.ts';
import type { ArchiveTransport } from './archive-transport.ts';
import { ownerText } from './owner.ts';
import { type Item, largestPlainId, type Packed, sendPacked } from './pack.ts';
import { firstLine } from './scripts.ts';
import { quote, type Shell } from './shell.ts';
import type { Owner, Upload } from './transport.ts';

export interface ShellScope {
  shell: Shell;
  target: Target;
  /** Absent on a platform without archive calls. */
  archive: ArchiveTransport | undefined;
  mounts: TargetMount[];
  /** The staging folder at the root of each mount. Containers that share a volume have different ones. */
  stagingName: string;
}

/** From this many items, starting the container's own `tar` costs less than the engine's slower unpacking. */
const bulkItems = 400;

/** BusyBox's tar does not read the fields that hold large ids. */
function ownerWithLargeId(items: Item[], upload: Upload): Owner | undefined {
  return items
    .filter(({ path }) => path !== undefined)
    .map(({ owner = upload.owner }) => owner)
    .find(({ uid, gid }) => Math.max(uid, gid) > largestPlainId);
}

/** Gets tar archives into a container that has a shell: through the engine, or through the container's own `tar`. */
export class ShellUpload {
  #isEngineUnfit = false;

  constructor(private readonly scope: ShellScope) {}

  /** Unpacks items at the root of the upload's mount. The first is the folder that holds the rest. */
  async send(items: Item[], upload: Upload): Promise<Packed> {
    const { shell } = this.scope;
    const attempt = (byTar: boolean): Promise<Packed> =>
      sendPacked(items, upload, (archive) => this.#unpack(archive, items, upload, byTar));
    try {
      return await attempt(this.#isEngineUnfit);
    } catch (error) {
      // Some engines refuse a link that leads out of a volume, or any upload where a mount is behind a link.
      if (!(error instanceof Refusal) || !error.cause || !shell.has('tar') || /no space left/i.test(error.message))
        throw error;
      this.#isEngineUnfit ||= /path escapes/.test(error.message);
      return attempt(true);
    }
  }

  /** The same without the open shell, and without the engine's lock on the container, so that saves go on meanwhile. */
  sendBeside(items: Item[], upload: Upload): Promise<Packed> {
    return sendPacked(items, upload, (archive) => this.#untar(archive, items, upload));
  }

  async #unpack(tar: Buffer | Readable, items: Item[], upload: Upload, byTar: boolean): Promise<void> {
    const { shell, target, archive, mounts } = this.scope;
    const { mount } = upload;
    const isBulk = items.length >= bulkItems && !target.isRemote && !ownerWithLargeId(items, upload);
    // The engine writes beneath a tmpfs and still reports success.
    const prefersTar = isBulk || byTar || mount.type === 'tmpfs' || !archive;
    if (prefersTar && shell.has('tar')) return this.#untar(tar, items, upload);
    if (archive && mount.type !== 'tmpfs') return archive.put(mount.path, tar);
    if (!archive || !mounts.at(-1)?.writable) {
      throw new Refusal(`the ${mount.type} at ${mount.path} can be written only with \`tar\`, which the image lacks`, {
        hint: 'add tar to the image, or use a volume in place of a tmpfs',
      });
    }
    await archive.put('/', tar);
    const { status, output } = await shell.run(`mv ${quote(`/${items[0]?.name}`)} ${quote(mount.path)}`);
    if (status !== 0) throw new Refusal(firstLine(output));
  }

  async #untar(tar: Buffer | Readable, items: Item[], upload: Upload): Promise<void> {
    const { target } = this.scope;
    const [{ mount }, [top]] = [upload, items];
    const large = ownerWithLargeId(items, upload);
    const chown = large ? ` && chown -hR ${ownerText(large)} "$1"` : '';
    const script = `PATH=$PATH:/usr/bin:/bin; tar -xpf - -C "$0"${chown}`;
    const command = await target.exec({
      command: ['sh', '-c', script, mount.path, inFolder(mount.path, top?.name ?? '')],
      user: target.privilegedUser,
      workingDir: '/',
      input: true,
    });
    command.stdout.resume();
    // A tar that gives up stops reading, and its own words say more than the broken pipe.
    const sending = pipeline(Buffer.isBuffer(tar) ? Readable.from([tar]) : tar, command.stdin).catch(() => {});
    const [complaint, status] = await Promise.all([text(command.stderr), command.exitCode()]).finally(command.close);
    await sending;
    if (status !== 0) throw new Refusal(firstLine(complaint) || `tar ended with status ${status}`);
  }
}
