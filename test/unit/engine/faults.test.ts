import { once } from 'node:events';
import http from 'node:http';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { expect, it, onTestFinished, vi } from 'vitest';
import { EngineError } from '../../../src/engine/engine.ts';
import { connected } from '../../support/connected.ts';
import { Folder } from '../../support/folder.ts';

/** An engine for the faults that a real one cannot be made to show. `next` gives its next request, unanswered. */
async function faulty(headers: object = { 'Api-Version': '1.45' }) {
  const socket = new Folder().at('engine.sock');
  const server = http.createServer((request, response) => {
    if (request.url === '/info') response.writeHead(200, { ...headers }).end('{"ID":"id"}');
    else server.emit('call', request, response);
  });
  await once(server.listen(socket), 'listening');
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => {
    vi.useRealTimers();
    server.close().closeAllConnections();
  });
  return { engine: await connected({ DOCKER_HOST: `unix://${socket}` }), next: () => once(server, 'call') };
}

const pass = (seconds: number) => vi.advanceTimersByTime(seconds * 1000);

it('says where it looked, and why there', async () => {
  const address = `unix://${new Folder().at('none.sock')}`;
  await expect(connected({ DOCKER_HOST: address })).rejects.toThrow(`${address} (from DOCKER_HOST): no such socket`);
});

it('tells another server, or too old an engine, from a usable one', async () => {
  await expect(faulty({})).rejects.toThrow('not a Docker engine');
  await expect(faulty({ 'Api-Version': '1.30' })).rejects.toThrow('too old');
});

it('fails a call whose reply is cut short', async () => {
  const { engine, next } = await faulty();
  const call = engine.containers.inspect('a');
  const [request, response] = await next();
  expect(request.url).toBe('/v1.45/containers/a/json');
  response.writeHead(200, { 'Content-Length': 100 }).write('{"Id":', () => response.destroy());
  await expect(call).rejects.toThrow(EngineError);
});

it('fails a call that gets no answer', async () => {
  const { engine, next } = await faulty();
  const call = engine.containers.inspect('a');
  await next();
  pass(60);
  await expect(call).rejects.toThrow('no answer for 60 s');
});

it("waits as long as a container's stop may take", async () => {
  const { engine, next } = await faulty();
  const call = engine.containers.stop('a', 600);
  const [, response] = await next();
  pass(650);
  response.writeHead(204).end();
  await expect(call).resolves.toBeUndefined();
});

it('lets an upload take any time while it moves, and fails it once it stalls', async () => {
  const { engine, next } = await faulty();
  const source = new PassThrough();
  const call = engine.containers.putArchive('a', '/', source);
  source.write('start');
  const [request] = await next();
  for (let round = 0; round < 5; round++) {
    await once(request, 'data');
    pass(100);
    source.write('more');
  }
  expect(source.destroyed).toBe(false);
  await once(request, 'data');
  pass(120);
  await expect(call).rejects.toThrow('no answer for 120 s');
});

it('blames the engine for a stalled download only when the reader is waiting', async () => {
  const { engine, next } = await faulty();
  const call = engine.containers.getArchive('a', '/');
  (await next())[1].write('first');
  const archive = await call;
  await once(archive, 'readable');
  pass(600);
  expect(String(archive.read())).toBe('first');
  pass(60);
  await expect(text(archive)).rejects.toThrow('no answer for 60 s');
});

it("keeps a container's environment out of the URL", async () => {
  const { engine, next } = await faulty();
  const call = engine.containers.create({ name: 'n', platform: 'linux/arm64', Env: ['TOKEN=t'] });
  const [request, response] = await next();
  expect(request.url).toBe('/v1.45/containers/create?name=n&platform=linux%2Farm64');
  expect(await text(request)).toBe('{"Env":["TOKEN=t"]}');
  response.end('{"Id":"new"}');
  expect(await call).toBe('new');
});

it.each([
  ['app', 'fromImage=app&tag=latest'],
  ['host:5000/app', 'fromImage=host:5000/app&tag=latest'],
  ['host:5000/app:1', 'fromImage=host:5000/app&tag=1'],
  ['app:1@sha256:ab', 'fromImage=app&tag=sha256:ab'],
])('pulls %s with progress, and fails on an error in mid-stream', async (name, query) => {
  const { engine, next } = await faulty();
  const progress = [];
  const auth = { serveraddress: 'host', username: 'u', password: '???>>>' };
  const call = engine.images.pull(name, { auth, onProgress: (...both) => progress.push(both) });
  const [request, response] = await next();
  expect(decodeURIComponent(request.url)).toBe(`/v1.45/images/create?${query}`);
  expect(JSON.parse(Buffer.from(request.headers['x-registry-auth'], 'base64url').toString())).toEqual(auth);
  const messages = [
    { id: 'a', status: 'Downloading', progressDetail: { current: 1, total: 10 } },
    { id: 'b', status: 'Downloading', progressDetail: { current: 2, total: 20 } },
    { id: 'a', status: 'Download complete' },
    { errorDetail: { message: 'disk full' } },
  ];
  response.end(messages.map((message) => JSON.stringify(message)).join('\r\n'));
  await expect(call).rejects.toThrow('disk full');
  expect(progress.join(' ')).toBe('1,10 3,30 12,30');
});
