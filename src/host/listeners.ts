// How devwatch processes find one another: each listens on a Unix socket or named pipe whose name ends in its process id.
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { codeOf, Failure } from '../events/failure.ts';
import { localHost } from './paths.ts';
import { stateFolder } from './variables.ts';

/** A process, and where it listens. */
export interface Holder {
  pid: number;
  address: string;
}

/** The longest socket path that macOS allows. A longer one would be cut short without an error. */
const longestAddress = 103;
/** How often a socket's file is checked. This polls because `--poll` promises that devwatch takes no file watches. */
const checkEveryMs = 3000;
const pipeFolder = '\\\\.\\pipe\\';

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
 * The folders in which a process listens. The one in /tmp has a short path, does not depend on the environment, and is
 * the one that version 0.1 uses. The one in the state folder survives a cleaning of /tmp, and is optional.
 */
export function socketFolders(): string[] {
  const uid = process.getuid?.();
  if (uid === undefined) return [pipeFolder];
  const folders = [privateFolder(`/tmp/devwatch-${uid}`)];
  try {
    folders.push(privateFolder(path.join(stateFolder(process.env), 'sockets')));
  } catch {
    // The state cache says so itself where its folder cannot be written.
  }
  return folders;
}

/**
 * Some versions of Node and Windows cannot list the named pipes. So each pipe also has an empty marker file of the
 * same name in this folder.
 */
const pipeMarkers = (): string => path.join(stateFolder(process.env), 'pipes');

function listenersIn(folder: string): string[] {
  if (folder !== pipeFolder) return fs.readdirSync(folder);
  return [...localHost.namesIn(pipeFolder), ...localHost.namesIn(pipeMarkers())];
}

function writePipeMarker(name: string): void {
  try {
    fs.mkdirSync(pipeMarkers(), { recursive: true });
    fs.writeFileSync(path.join(pipeMarkers(), name), '');
  } catch {
    // The listing of the pipes usually works, and the state cache reports a folder that cannot be written.
  }
}

function removePipeMarker(name: string): void {
  try {
    fs.unlinkSync(path.join(pipeMarkers(), name));
  } catch {
    // Another process has removed it, or will.
  }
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
    for (const name of listenersIn(folder).filter((each) => each.startsWith(prefix))) {
      const holder = { pid: Number(name.slice(prefix.length)), address: path.join(folder, name) };
      if (holder.pid === process.pid || holders.some(({ pid }) => pid === holder.pid)) continue;
      if (await answers(holder.address)) holders.push(holder);
      else if (folder === pipeFolder) removePipeMarker(name);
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

  get #pipeName(): string | undefined {
    return this.address.startsWith(pipeFolder) ? this.address.slice(pipeFolder.length) : undefined;
  }

  async open(): Promise<void> {
    this.close();
    if (!this.#pipeName) {
      this.#timer = setInterval(() => {
        if (!fs.existsSync(this.address)) this.open().catch(() => {});
      }, checkEveryMs).unref();
      privateFolder(path.dirname(this.address));
      fs.rmSync(this.address, { force: true });
    }
    this.#server = net.createServer((socket) => this.onConnection(socket.on('error', () => {})));
    await once(this.#server.listen(this.address), 'listening');
    if (this.#pipeName) writePipeMarker(this.#pipeName);
  }

  /** Connections that are open stay so. */
  close(): void {
    clearInterval(this.#timer);
    this.#server?.close();
    if (this.#pipeName) removePipeMarker(this.#pipeName);
  }
}

/** Listens under this prefix and the process's id, in each folder. Gives a function that stops listening. */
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
