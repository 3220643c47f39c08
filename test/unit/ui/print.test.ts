import { PassThrough, Writable } from 'node:stream';
import { describe, expect, it, vi } from 'vitest';
import type { Event } from '../../../src/events/events.ts';
import { openUi } from '../../../src/ui/open.ts';
import { buildError, container, failedRebuild, log, project, status, sync } from './samples.ts';

function open(options: object) {
  const controls = { send: vi.fn(), openShell: vi.fn() };
  const streams = { stdin: new PassThrough(), stdout: new PassThrough(), stderr: new PassThrough() };
  const all = { mode: 'plain', quiet: false, env: {}, controls, ...streams, ...options };
  return openUi(all as never).then((ui) => ({ ...ui, controls }));
}

/** Both streams, in the order of their writes. */
async function print(events: Event[], options = {}, isTTY = false) {
  let text = '';
  const write = (chunk: Buffer, _: string, done: () => void) => {
    text += chunk;
    done();
  };
  const stdout = Object.assign(new Writable({ write }), { isTTY });
  const ui = await open({ stdout, stderr: new Writable({ write }), ...options });
  for (const event of events) ui.emit(event);
  await ui.close();
  return text.split('\n').slice(0, -1);
}

const step = { type: 'build-step', service: 'web', id: 'x', name: 'RUN make', state: 'running' } as const;
const pull = { type: 'progress', service: 'web', task: 'pull', subject: 'node', total: 100, done: false } as const;

describe('plain lines', () => {
  it('tell logs from what devwatch did', async () => {
    expect(await print([project('web'), log('web', 'hello\x1b[2J'), sync('web', ['src/a\n.js'])])).toEqual([
      'web      | hello',
      'web      > synced src/a\\n.js (1.2 kB, 14 ms)',
    ]);
  });

  it('name nodes, kept copies and files that only a container changed', async () => {
    const changed = status('web', 'in-sync', { changedInside: 2 });
    const kept = { type: 'notice', level: 'info', service: 'web', message: 'kept a copy', kept: '/copies/1' } as const;
    const events = [sync('web', ['a'], { node: 'n1' }), changed, changed, kept, { ...log('web', 'hi'), node: 'n1' }];
    expect(await print(events)).toEqual([
      'web      > synced a to shop-web-1@n1 (1.2 kB, 14 ms)',
      'web      > 2 files changed in the container: see  devwatch diff',
      'web      > kept a copy',
      'web      >   kept in /copies/1',
      'web@n1   | hi',
    ]);
  });

  it('give each change of the state of the app, after the ready line', async () => {
    const app = (more: object) => status('web', 'in-sync', more);
    const again = app({ app: 'ready', readyMs: 120 });
    const down = app({ app: 'down', appReason: 'port 80 closed' });
    expect(
      await print([app({ app: 'ready' }), { type: 'ready' }, down, app({ app: 'starting' }), again, again]),
    ).toEqual([
      'devwatch > ready: watching for changes',
      'web      > app ready',
      'web      > app down: port 80 closed',
      'web      > app starting',
      'web      > app ready 120 ms after the save',
    ]);
  });

  it('name the replica once a service has several', async () => {
    const lines = await print([container('web', { replica: 2 }), log('web', 'a'), sync('web', ['b'])]);
    expect(lines).toEqual(['web-1    | a', 'web      > synced b to shop-web-1 (1.2 kB, 14 ms)']);
  });

  it('show the error of a failed build once, and again when it fails again', async () => {
    expect((await print(failedRebuild('web'))).slice(2)).toEqual([
      'web      > build failed after 900 ms',
      'web      > rebuild failed after 950 ms',
      'web      > error: Dockerfile:3  RUN make failed',
      'web      >   | main.c: no such file',
      'web      >   fix it and save',
    ]);
    const twice = await print([...failedRebuild('web'), ...failedRebuild('web')]);
    expect(twice.filter((line) => line.includes('RUN make failed'))).toHaveLength(2);
  });

  it('leave an error that ends the run to the command', async () => {
    const failed: Event = { type: 'build', service: 'web', phase: 'failed', error: buildError };
    expect(await print([failed])).toEqual(['web      > build failed']);
    expect((await print([failed, { type: 'ready' }])).join()).toContain('main.c');
  });

  it('say nothing of routine states, and tell of a retried failure and its end once', async () => {
    const attempt = [status('web', 'pending'), status('web', 'failed', { reason: 'disk full' })];
    const inSync = status('web', 'in-sync');
    expect(await print([inSync, ...attempt, ...attempt, inSync, inSync])).toEqual([
      'web      > error: disk full',
      'web      > in sync again',
    ]);
  });

  it('tell of a crash during a restart, and not of the stop that belongs to it', async () => {
    const restart: Event = { type: 'action', service: 'web', action: 'restart', phase: 'started', cause: 'a' };
    const exits = [143, 1].map((exitCode) => container('web', { state: 'exited', exitCode }));
    expect((await print([restart, ...exits])).slice(1)).toEqual(['web      > shop-web-1 exited with code 1']);
  });

  it('number build steps and give progress by the quarter', async () => {
    const progress = Array.from({ length: 100 }, (_, current) => ({ ...pull, current }));
    const lines = await print([step, step, { ...step, state: 'done', ms: 20 }, step, ...progress]);
    expect(lines.slice(0, 2)).toEqual(['web      > #1 RUN make', 'web      > #1 done 20 ms']);
    expect(lines).toHaveLength(6);
  });

  it('hide progress when quiet, and never a failure', async () => {
    const text = (await print([step, { ...pull, current: 1 }, ...failedRebuild('web')], { quiet: true })).join('\n');
    expect(text).not.toMatch(/#1|pull/);
    expect(text).toContain('main.c: no such file');
  });

  it('add colour only in a terminal, and have none with NO_COLOR', async () => {
    const events = [log('web', '\x1b[31mx')];
    expect(await print(events)).toEqual(['web      | \x1b[31mx\x1b[0m']);
    expect((await print(events, {}, true))[0]).toContain('\x1b[36mweb');
    expect(await print(events, { env: { NO_COLOR: '1' } }, true)).toEqual(['web      | x']);
  });
});

it('prints JSON with a time, but for the ready line', async () => {
  const [first, ready] = await print([log('web', '\x9b'), { type: 'ready' }], { mode: 'json' });
  expect(JSON.parse(first)).toEqual({ ...log('web', '\x9b'), time: expect.stringMatching(/^\d{4}-.*Z$/) });
  expect(ready).toBe('{"type":"ready"}');
});

it('drops logs for a reader that has stopped, keeps other events and owns up to the gap', async () => {
  const stdout = new PassThrough();
  const ui = await open({ mode: 'json', stdout });
  for (let line = 0; line < 20_000; line++) ui.emit(log('web', 'x'.repeat(1000)));
  ui.emit({ type: 'ready' });
  expect(stdout.writableLength).toBeLessThan(5 << 20);

  let text = '';
  stdout.on('data', (chunk) => {
    text += chunk;
  });
  await expect.poll(() => text.slice(-300)).toContain('read too slowly');
  const dropped = Number(text.match(/dropped ([\d,]+) lines/)?.[1].replace(',', ''));
  expect(text.split('"type":"log"').length - 1 + dropped).toBe(20_000);
  expect(text).toContain('{"type":"ready"}');
});

it('asks to quit when the pipe is closed', async () => {
  const ui = await open({ stdout: new Writable({ write: (_, __, done) => done(new Error('EPIPE')) }) });
  ui.emit(log('web', 'x'));
  await expect.poll(() => ui.controls.send.mock.calls).toEqual([[{ type: 'quit', down: false }]]);
  await ui.close();
});

it('prints plain lines where the screen cannot be shown, and refuses if it was asked for', async () => {
  const dumb = { mode: 'auto', env: { TERM: 'dumb' }, stdin: { isTTY: true } };
  expect(await print([log('web', 'x')], { mode: 'auto' })).toEqual(['web      | x']);
  expect(await print([log('web', 'x')], dumb, true)).toEqual(['web      | x']);
  await expect(open({ mode: 'tui' })).rejects.toMatchObject({
    exitCode: 2,
    message: expect.stringContaining('needs a terminal'),
  });
});
