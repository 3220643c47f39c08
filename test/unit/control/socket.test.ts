import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, it, onTestFinished, vi } from 'vitest';
import { WatcherClient } from '../../../src/control/client.ts';
import { EventHistory } from '../../../src/control/history.ts';
import { folderPrefix } from '../../../src/control/messages.ts';
import { ControlServer } from '../../../src/control/server.ts';
import { listen, socketFolders } from '../../../src/host/listeners.ts';
import { Folder } from '../../support/folder.ts';

async function serve() {
  const { dir } = new Folder();
  vi.stubEnv('XDG_STATE_HOME', dir);
  const project = { name: path.basename(dir), dir };
  const synced: string[][] = [];
  const sync = async (services) => ({ services, failed: [], count: synced.push(services) });
  const server = new ControlServer(project, { sync } as never);
  await server.open('a platform');
  onTestFinished(() => {
    server.close();
    vi.unstubAllEnvs();
  });
  const address = path.join(socketFolders()[0], folderPrefix(project) + process.pid);
  const say = (message) => {
    const socket = net.connect(address);
    socket.write(`${JSON.stringify(message)}\n`);
    return text(socket);
  };
  return { project, synced, say, holder: { pid: process.pid, address } };
}

it('listens in private folders, and comes back after a cleaner has removed one', async () => {
  const top = new Folder();
  const [temporary, state] = [top.at('t'), top.at('s')];
  fs.mkdirSync(temporary, { mode: 0o777 });
  onTestFinished(await listen('lock-', (socket) => void socket.end('here'), [temporary, state]));
  const ask = (folder) => text(net.connect(path.join(folder, `lock-${process.pid}`))).catch(String);
  for (let round = 0; round < 2; round++) {
    expect(fs.statSync(temporary).mode & 0o777).toBe(0o700);
    fs.rmSync(temporary, { recursive: true });
    expect(await ask(state)).toBe('here');
    await expect.poll(() => ask(temporary), { timeout: 20_000 }).toBe('here');
  }
});

it('does nothing for another folder, another version or nonsense', async () => {
  const { project, synced, say, holder } = await serve();
  const elsewhere = new WatcherClient(holder, { ...project, dir: new Folder().dir });
  await expect(elsewhere.ask('sync', ['web'])).rejects.toThrow(`another folder, ${project.dir}`);
  expect(await say({ version: 2, folder: project.dir, type: 'sync', input: ['web'] })).toContain('another version');
  expect(await say({ version: 1, folder: project.dir, type: 'constructor' })).toContain('refusal');
  expect(await say(null)).toContain('refusal');
  expect(await say({ services: ['web'] })).toContain('{"type":"result","services":["web"],"failed":["web"]}');
  expect(synced).toEqual([]);
  expect(await new WatcherClient(holder, project).ask('sync', ['web'])).toMatchObject({ services: ['web'] });
});

it('asks a watcher of version 0.1 to sync nothing, and names it as older', async () => {
  const { dir } = new Folder();
  const asked: unknown[] = [];
  const old = net.createServer((socket) =>
    socket.on('data', (line) => {
      asked.push(JSON.parse(String(line)).services);
      socket.write('{"type":"result","services":[],"failed":[]}\n');
    }),
  );
  await once(old.listen(path.join(dir, 'old')), 'listening');
  onTestFinished(() => void old.close());
  const client = new WatcherClient({ pid: 1234, address: path.join(dir, 'old') }, { name: 'shop', dir });
  await expect(client.ask('flush', ['web'])).rejects.toThrow('process 1234, is an older devwatch');
  expect(asked).toEqual([[]]);
});

it("keeps the state and a quiet service's lines through a flood", () => {
  const history = new EventHistory();
  const add = (event) => history.add(event, 0);
  add({ type: 'project', name: 'shop', services: [{ name: 'web', actions: ['sync'] }] });
  add({ type: 'container', service: 'web', id: 'a', state: 'running' });
  add({ type: 'ready' });
  add({ type: 'log', service: 'db', line: 'quiet' });
  for (let n = 0; n < 5000; n++) {
    add({ type: 'log', service: 'web', line: `line ${n}` });
    add({ type: 'status', service: 'web', status: 'pending', pending: n });
  }
  const recent = history.recent().map(({ event }) => event);
  expect(recent.length).toBeLessThan(2100);
  expect(recent).toContainEqual(expect.objectContaining({ line: 'quiet' }));
  expect(recent).toContainEqual(expect.objectContaining({ id: 'a' }));
  expect(history.current().map(({ event }) => event)).toMatchObject([
    { type: 'project' },
    { type: 'container' },
    { pending: 4999 },
    { type: 'ready' },
  ]);
});
