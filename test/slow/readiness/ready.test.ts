import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { project, restartRule, statusOf, syncRule } from '../../engine/loop/project.ts';
import { lacksRuntimes, runtimesImage } from '../../harness/runtimes.js';

const serve = 'exec httpd -f -p 8000 -h /srv/settings';

it.each(['process', 'container'])(
  'waits for the app after a %s restart, and shows the log of a crash',
  async (mode) => {
    const service = { command: ['sh', '/srv/settings/run'], 'x-restart': mode };
    const box = project([restartRule], service, { 'settings/run': serve });
    const watcher = await box.watch();
    expect(await box.devwatch('status', '--ready')).toMatchObject({ code: 0 });

    box.write('settings/run', `until [ -e /tmp/go ]; do sleep 0.1; done; ${serve}`);
    expect(await box.devwatch('status', '--wait')).toMatchObject({ code: 0 });
    expect(await box.devwatch('status', '--ready', '--timeout', '3')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('not ready after 3 s: web'),
    });
    await box.shell('touch /tmp/go');
    expect(await box.devwatch('status', '--ready')).toMatchObject({ code: 0 });
    expect(await box.shell('wget -qO- 127.0.0.1:8000/run')).toContain('until');
    await expect.poll(() => statusOf(watcher)).toMatchObject({ app: 'ready', readyMs: expect.any(Number) });
    expect(watcher.events('status').map(({ app }) => app)).not.toContain('down');

    box.write('settings/run', 'sleep 1; echo no such table >&2; exit 1');
    expect(await box.devwatch('status', '--ready')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/web is down.*no such table/s),
    });
  },
);

it('runs the health check at once, and not only at its interval', async () => {
  const healthcheck = { test: 'grep good /tmp/state', interval: '1h' };
  const command = ['sh', '-c', 'cp /srv/settings/a /tmp/state; exec sleep 700'];
  const box = project([restartRule], { command, healthcheck, 'x-restart': 'process' }, { 'settings/a': 'good' });
  await box.watch();
  expect(await box.devwatch('status', '--ready')).toMatchObject({ code: 0 });
  box.write('settings/a', 'bad');
  expect(await box.devwatch('status', '--ready', '--timeout', '3')).toMatchObject({ code: 1 });
  await box.shell('echo good >/tmp/state');
  expect(await box.devwatch('status', '--ready')).toMatchObject({ code: 0 });
});

describe.skipIf(lacksRuntimes)('under a reloader', () => {
  let image: { name: string; remove(): Promise<unknown> };
  beforeAll(async () => {
    image = await runtimesImage();
  });
  afterAll(() => image?.remove());

  const node = (word: string) => `require('http').createServer((_, reply) => reply.end('${word}')).listen(8000);`;
  const python = (word: string) => `async def app(scope, receive, send):
    await send({"type": "http.response.start", "status": 200})
    await send({"type": "http.response.body", "body": b"${word}"})\n`;

  it.each([
    ['nodemon main.js', 'main.js', node],
    ['uvicorn main:app --reload --lifespan off', 'main.py', python],
  ])('sees a crash and a recovery under %s', async (command, file, source) => {
    const Dockerfile = `FROM ${image.name}\nWORKDIR /srv/code\n`;
    const box = project([syncRule], { command, expose: ['8000'] }, { Dockerfile, [`code/${file}`]: source('one') });
    await box.watch();
    await box.prints('curl -s 127.0.0.1:8000', 'one');
    expect(await box.devwatch('status', '--ready')).toMatchObject({ code: 0 });
    box.write(`code/${file}`, ')(');
    expect(await box.devwatch('status', '--ready')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('SyntaxError'),
    });
    box.write(`code/${file}`, source('two'));
    expect(await box.devwatch('status', '--ready')).toMatchObject({ code: 0 });
    expect(await box.shell('curl -s 127.0.0.1:8000')).toBe('two');
  });
});
