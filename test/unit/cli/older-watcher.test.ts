import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, it, onTestFinished } from 'vitest';
import { folderPrefix } from '../../../src/control/messages.ts';
import { shortHash } from '../../../src/state/store.ts';
import { Folder } from '../../support/folder.ts';
import { bin } from '../../support/sandbox.ts';

const pid = 2 ** 22 + 1;

/** A stand-in for a watcher of version 0.1 that was started with `--auto`. */
async function olderWatcher() {
  const folder = new Folder({
    'compose.yaml': 'name: shop\nservices: { web: { build: . } }',
    Dockerfile: 'FROM busybox\nCOPY src /app\n',
    'src/a.py': '',
  });
  const state = new Folder({
    [`devwatch/watchers/${shortHash(`shop ${folder.dir}`)}-${pid}`]: '{"auto":true,"engine":""}',
  });
  const requests: unknown[] = [];
  const server = net.createServer((socket) =>
    socket
      .on('error', () => {})
      .on('data', (line) => {
        const request = JSON.parse(String(line));
        requests.push(request);
        const output = request.type === 'describe' ? { engine: '' } : null;
        socket.end(`${JSON.stringify({ version: 1, folder: folder.dir, type: 'answer', output })}\n`);
      }),
  );
  fs.mkdirSync(state.at('devwatch/sockets'));
  await once(
    server.listen(path.join(state.at('devwatch/sockets'), folderPrefix({ name: 'shop', dir: folder.dir }) + pid)),
    'listening',
  );
  onTestFinished(() => void server.close());
  const env = { PATH: process.env.PATH, HOME: state.dir, XDG_STATE_HOME: state.dir };
  const run = (...args) => text(spawn(process.execPath, [bin, ...args], { cwd: folder.dir, env }).stdout);
  return { folder, requests, run };
}

it('ends a watcher of version 0.1 with the request that it knows', async () => {
  const { folder, requests, run } = await olderWatcher();
  expect(await run('quit')).toBe(`ended the watcher, process ${pid}\n`);
  const quit = { version: 1, folder: folder.dir, type: 'command', input: { type: 'quit', down: false }, services: [] };
  expect(requests.at(-1)).toEqual(quit);
});

it('takes over the flags that such a watcher wrote to its file', async () => {
  const { run } = await olderWatcher();
  expect(await run('explain', 'src/a.py')).toMatch(/sync.*\/app\/a\.py/s);
  expect(await run('explain', '--no-auto', 'src/a.py')).toContain('no rule takes it');
});
