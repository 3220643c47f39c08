import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { codeOf, Failure } from '../events/failure.ts';
import { stateFolder } from '../host/variables.ts';

/** A process, and where it listens. */
export interface Holder {
  pid: number;
  address: string;
}

/** What macOS allows. A longer one would be cut short without an error. */
const longestAddress = 103;
/** Until a removed socket is back, the one in the other folder holds the lock. A watch would break `--poll`'s promise. */
const checkEveryMs = 3000;

function privateFolder(folder: string): string {
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  const stats = fs.lstatSync(folder);
  if (!stats.isDirectory() || stats.uid !== process.getuid?.()) {
    throw new Failure(`${folder} belongs to another user`, { hint: 'remove it: devwatch keeps its locks there' });
  }
  if (stats.mode & 0o077) fs.chmodSync(folder, 0o700);
  return folder;
}

/**
 * The first is short, the same whatever the environment says, and the one that version 0.1 knows. The second is out of
 * the reach of whatever cleans the temporary folder, and is done without where it cannot be had.
 */
export function socketFolders(): string[] {
  const uid = process.getuid?.();
  if (uid === undefined) return ['\\\\.\\pipe\\'];
  const folders = [privateFolder(`/tmp/devwatch-${uid}`)];
  try {
    folders.push(privateFolder(path.join(stateFolder(process.env), 'sockets')));
  } catch {
    // The state cache says so itself where its folder cannot be written.
  }
  return folders;
}

async function answers(address: string): Promise<boolean> {
  const socket = net.connect(address);
  try {
    await once(socket, 'connect');
    return true;
  } catch (error) {
    // A suspended holder accepts nothing, and its queue may be full.
    return codeOf(error) === 'EAGAIN';
  } finally {
    socket.destroy();
  }
}

/** The other processes that listen under this prefix. The sockets of those that have ended are removed. */
export async function holdersOf(prefix: string, folders = socketFolders()): Promise<Holder[]> {
  const holders: Holder[] = [];
  for (const folder of folders) {
    for (const name of fs.readdirSync(folder).filter((each) => each.startsWith(prefix))) {
      const holder = { pid: Number(name.slice(prefix.length)), address: path.join(folder, name) };
      if (holder.pid === process.pid || holders.some(({ pid }) => pid === holder.pid)) continue;
      if (await answers(holder.address)) holders.push(holder);
      else fs.rmSync(holder.address, { force: true });
    }
  }
  return holders;
}

/** A socket that comes back when its file, or its folder, is removed. */
class LastingSocket {
  #server: net.Server | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly address: string,
    private readonly onConnection: (socket: net.Socket) => void,
  ) {}

  async open(): Promise<void> {
    this.close();
    if (process.getuid) {
      this.#timer = setInterval(() => {
        if (!fs.existsSync(this.address)) this.open().catch(() => {});
      }, checkEveryMs).unref();
      privateFolder(path.dirname(this.address));
      fs.rmSync(this.address, { force: true });
    }
    this.#server = net.createServer((socket) => this.onConnection(socket.on('error', () => {})));
    await once(this.#server.listen(this.address), 'listening');
  }

  /** Connections that are open stay so. */
  close(): void {
    clearInterval(this.#timer);
    this.#server?.close();
  }
}

/** Listens under this prefix and the process's id, in each folder. Gives what ends that. */
export async function listen(
  prefix: string,
  onConnection: (socket: net.Socket) => void,
  folders = socketFolders(),
): Promise<() => void> {
  const [first, ...spare] = folders
    .map((folder) => path.join(folder, prefix + process.pid))
    .filter((address, index) => index === 0 || Buffer.byteLength(address) <= longestAddress)
    .map((address) => new LastingSocket(address, onConnection));
  await first?.open();
  // Not every file system can hold a socket.
  for (const socket of spare) await socket.open().catch(() => socket.close());
  return () => {
    for (const socket of [first, ...spare]) socket?.close();
  };
}
