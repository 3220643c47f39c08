import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, Failure } from '../report/failure.ts';
import { shortHash } from '../state/store.ts';

/** The process that holds a project, and where it listens. */
export interface Holder {
  pid: number;
  address: string;
}

export interface Lock {
  server: net.Server;
  release(): void;
}

/** Not the state folder: a socket's path has to be short, and the same whatever the environment says. */
function socketFolder(): string {
  const uid = process.getuid?.();
  if (uid === undefined) return '\\\\.\\pipe\\';
  const folder = `/tmp/devwatch-${uid}`;
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  const stats = fs.lstatSync(folder);
  if (!stats.isDirectory() || stats.uid !== uid) {
    throw new Failure(`${folder} belongs to another user`, { hint: 'remove it: devwatch keeps its locks there' });
  }
  return folder;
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

async function otherHolder(folder: string, prefix: string): Promise<Holder | undefined> {
  for (const name of fs.readdirSync(folder).filter((each) => each.startsWith(prefix))) {
    const holder = { pid: Number(name.slice(prefix.length)), address: path.join(folder, name) };
    if (holder.pid === process.pid) continue;
    if (await answers(holder.address)) return holder;
    fs.rmSync(holder.address, { force: true });
  }
  return undefined;
}

/**
 * Takes a project on an engine, or says who has it. A lock is a listening socket named after its process, so the
 * system ends it with the process. Each claimant listens first and looks for others second: two cannot both win.
 */
export async function lockProject(engineId: string, projectName: string): Promise<Lock | Holder> {
  const folder = socketFolder();
  const prefix = `devwatch-${shortHash(`${engineId} ${projectName}`)}-`;
  const address = path.join(folder, prefix + process.pid);
  while (true) {
    const earlier = await otherHolder(folder, prefix);
    if (earlier) return earlier;
    if (process.getuid) fs.rmSync(address, { force: true });
    const server = net.createServer((socket) => socket.on('error', () => {}));
    await once(server.listen(address), 'listening');
    if (!(await otherHolder(folder, prefix))) return { server, release: () => server.close() };
    server.close();
    await sleep(Math.random() * 100);
  }
}
