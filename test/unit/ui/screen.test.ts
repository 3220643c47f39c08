import fc from 'fast-check';
import stringWidth from 'string-width';
import { describe, expect, it } from 'vitest';
import type { Event } from '../../../src/events/events.ts';
import { repaint } from '../../../src/ui/screen/display.ts';
import { bindings } from '../../../src/ui/screen/keys/bindings.ts';
import { needsClock, screenLimits } from '../../../src/ui/screen/model/state.ts';
import { buildError, container, failedRebuild, log, logs, project, Scene, status, sync } from './samples.ts';

const building: Event[] = [
  { type: 'build', service: 'api', phase: 'started' },
  { type: 'build-step', service: 'api', id: '0', name: '[internal] load .dockerignore', state: 'done', ms: 1 },
  { type: 'build-step', service: 'api', id: '1', name: 'FROM node@sha256:ab12', state: 'cached' },
  { type: 'build-step', service: 'api', id: '2', name: 'COPY . .', state: 'done', ms: 40 },
  { type: 'build-step', service: 'api', id: '3', name: 'RUN make', state: 'running' },
  { type: 'build-log', service: 'api', step: '3', line: 'compiling' },
];

describe('the service list', () => {
  it('has the state, replicas, health and ports', () => {
    const ports = ['0.0.0.0', '::'].map((hostIp) => ({ hostIp, published: 8080, target: 80, protocol: 'tcp' }));
    const scene = new Scene().emit(
      container('web', { health: 'healthy', ports }),
      container('web', { replica: 2, state: 'exited', exitCode: 1 }),
      container('db', { state: 'exited', exitCode: 137 }),
    );
    expect(scene.pane('Services')).toEqual([
      '▸ all',
      '  web  running     1/2  healthy  8080→80  ✓ in sync',
      '  api  running     1/1                    ✓ in sync',
      '  db   exited 137  0/1                    - not watched',
    ]);
  });

  it.each([
    [status('web', 'pending', { pending: 1200 }), '● 1,200 pending', '1 service pending'],
    [status('web', 'pending', { reason: 'no container' }), '● pending: no container', '1 service pending'],
    [status('web', 'building'), '● building', '1 service building'],
    [status('web', 'paused', { pending: 2 }), '‖ paused, 2 pending', '1 service paused'],
    [status('web', 'failed', { reason: 'disk full' }), '✗ failed: disk full', '1 service failed'],
  ])('says in words that a service is $status', (event, row, header) => {
    const scene = new Scene().emit(event);
    expect(scene.pane('Services')?.[1]).toContain(row);
    expect(scene.text.split('\n')[0]).toContain(header);
  });

  it('says at the top that a service in sync has crashed, and nothing of a finished job', () => {
    const scene = new Scene().emit(container('db', { state: 'exited', exitCode: 0 }));
    expect(scene.text).toMatch(/all in sync\n/);
    expect(scene.emit(container('web', { state: 'exited', exitCode: 1 })).text).toContain('✗ 1 service down');
  });

  it('shows the state of the app, the time from the save to ready, and why it is down', () => {
    const scene = new Scene().emit(status('web', 'in-sync', { app: 'starting' }));
    expect(scene.pane('Services')?.[1]).toMatch(/1\/1 +starting +✓ in sync/);
    scene.emit(status('web', 'in-sync', { app: 'ready', readyMs: 240 }));
    expect(scene.pane('Services')?.[1]).toContain('ready in 240 ms');
    scene.emit(status('web', 'in-sync', { app: 'down', appReason: 'port 80 closed' }));
    expect(scene.text).toContain('✗ 1 service down');
    expect(scene.pane('Failed')).toEqual(['✗ web: app down: port 80 closed']);
  });

  it('does not claim that all is in sync while the engine is lost', () => {
    const scene = new Scene().emit({ type: 'engine', state: 'lost', address: 'unix:///x' });
    expect(scene.text).toContain('engine lost');
    expect(scene.text).not.toContain('all in sync');
    expect(scene.emit({ type: 'engine', state: 'connected', address: 'unix:///x' }).text).toContain('all in sync');
  });

  it('keeps the selection in view among many services', () => {
    const names = Array.from({ length: 30 }, (_, index) => `s${index}`);
    expect(new Scene(80, 24, names).press('←').text).toMatch(/↑ 24 more[\s\S]*▸ s29/);
  });

  it('selects all again when a reload drops the selected service', () => {
    expect(new Scene().press('→').emit(project('api', 'db')).text).toContain('▸ all');
  });
});

describe('sync events and logs', () => {
  it('give the time, action, files, bytes and milliseconds beside the log', () => {
    const scene = new Scene(200, 60).emit(sync('web', ['src/a.js']), log('web', 'reloaded'));
    expect(scene.text).toMatch(/09:30:00 web ✓ sync +src\/a\.js +1\.2 kB +14 ms ││ web reloaded/);
  });

  it('keep the name of a file with a long path, and count a large batch', () => {
    const long = sync('web', [`${'folder/'.repeat(20)}app.js`], { writtenCount: 5000 });
    expect(new Scene().emit(long).pane('Sync events')?.[0]).toMatch(/….*\/app\.js \+4,999/);
  });

  it('show only the selected service', () => {
    const scene = new Scene().emit(log('web', 'one'), log('api', 'two'), log('web', 'three'), sync('api', ['x.js']));
    expect(scene.pane('Logs')).toEqual(['web one', 'api two', 'web three']);
    expect(scene.press('→').pane('Logs')).toEqual(['one', 'three']);
    expect(scene.text).not.toMatch(/sync +x\.js/);
  });

  it('mark a restart and a crash between the lines around them', () => {
    const restart = { type: 'action', service: 'web', action: 'restart', cause: 'a.conf' } as const;
    const exit = container('web', { state: 'exited', exitCode: 3 });
    const scene = new Scene()
      .press('→')
      .emit(log('web', 'old'), { ...restart, phase: 'started' }, { ...exit, exitCode: 143 });
    scene.emit(container('web'), log('web', 'new'), exit, { ...restart, phase: 'done' });
    expect(scene.pane('Logs')?.map((row) => row.replace(/ ?─+ ?/g, ''))).toEqual([
      'old',
      '09:30:00 restart: a.conf',
      'new',
      '09:30:00 exited with code 3',
    ]);
  });

  it('keep colours and nothing else that steers a terminal', () => {
    const hostile = '\x1b[2J\x1b]0;title\x07\x9b1A';
    const rows = new Scene().emit(log('web', `\x1b[35mpink${hostile}`), sync('web', [hostile])).rows.join('');
    expect(rows).toContain('\x1b[35mpink');
    expect(rows.replace(/\p{Cc}\[[\d;]*m/gu, '')).not.toMatch(/\p{Cc}/u);
  });

  it('are bounded, and a flood does not push out another service', () => {
    const scene = new Scene().emit(log('db', 'x'.repeat(1e6)), ...logs('web', 1, 3 * screenLimits.logLines));
    expect(scene.state.logs.all.get('web')).toHaveLength(screenLimits.logLines);
    expect(scene.press('←').pane('Logs')?.at(-1)).toMatch(/x…$/);
    expect(JSON.stringify(scene.state.logs.all.get('db')).length).toBeLessThan(screenLimits.lineLength + 200);
  });
});

describe('the work pane', () => {
  it('shows the steps of a build and counts the time, then goes', () => {
    const scene = new Scene().emit(...building).wait(2500);
    expect(scene.pane('Building')?.map((row) => row.trim().replace(/ +/g, ' '))).toEqual([
      '● api 1 done, 1 cached, 2.5 s',
      '✓ FROM node cached',
      '✓ COPY . . done 40 ms',
      '● RUN make running 2.5 s',
      'compiling',
    ]);
    expect(needsClock(scene.state)).toBe(true);
    scene.emit({ type: 'build', service: 'api', phase: 'done', ms: 2600 });
    expect(scene.pane('Building')).toBeUndefined();
    expect(needsClock(scene.state)).toBe(false);
  });

  it('shows a pull until it is done', () => {
    const pull = { type: 'progress', service: 'db', task: 'pull', subject: 'pg', current: 5e6, total: 1e7 } as const;
    const scene = new Scene().emit({ ...pull, done: false });
    expect(scene.text).toMatch(/pull pg +█{10}░{10} +5\.0 MB of 10 MB/);
    expect(scene.emit({ ...pull, done: true }).text).not.toContain('pull pg');
  });

  it('keeps a failed build in view until it is fixed', () => {
    const scene = new Scene().emit(...failedRebuild('api'), ...logs('api', 1, 100), sync('api', ['a.js']));
    scene.emit({ type: 'action', service: 'api', action: 'restart', phase: 'done', cause: 'requested' });
    expect(scene.press('c', '→').text).toContain('main.c: no such file');
    scene.emit(...building, { type: 'build', service: 'api', phase: 'cancelled' });
    expect(scene.text).toContain('main.c: no such file');
    scene.emit(...building, { type: 'build', service: 'api', phase: 'done' }, status('api', 'in-sync'));
    expect(scene.pane('Failed')).toBeUndefined();
  });

  it('drops a failed build when the edit is undone', () => {
    const scene = new Scene().emit(...failedRebuild('api'), status('api', 'pending'), status('api', 'in-sync'));
    expect(scene.pane('Failed')).toBeUndefined();
  });

  it('shows the failed build of a reload once, and keeps it through a save', () => {
    const scene = new Scene().emit({ type: 'build', service: 'api', phase: 'failed', error: buildError });
    scene.emit({ type: 'notice', level: 'error', ...buildError }, status('api', 'pending'), status('api', 'in-sync'));
    expect(scene.pane('Failed')?.filter((row) => row.includes('main.c'))).toHaveLength(1);
  });

  it('has the cause and the end of a long output, and scrolls to the rest', () => {
    const output = Array.from({ length: 40 }, (_, index) => `out ${index}.`);
    const scene = new Scene().emit(...failedRebuild('api', { ...buildError, output }));
    expect(scene.text).toMatch(/RUN make failed[\s\S]*out 39\.\n.*fix it/);
    expect(scene.press('tab', 'g').pane('Failed')?.slice(0, 2)).toEqual([
      '✗ api: Dockerfile:3  RUN make failed',
      '  | out 0.',
    ]);
  });

  it('keeps a broken Compose file in view until it loads', () => {
    const scene = new Scene().emit({ type: 'notice', level: 'error', place: 'compose.yaml:3:1', message: 'bad' });
    expect(scene.pane('Failed')).toEqual(['✗ compose.yaml:3:1  bad']);
    expect(scene.emit(project('web')).pane('Failed')).toBeUndefined();
  });
});

it('fills any terminal exactly, with straight edges, whatever is shown and pressed', () => {
  const keys = bindings.flatMap((binding) => binding.keys);
  const wide = [
    log('web', '日本語🎉\te\u0301\u200b'.repeat(30)),
    sync('api', ['語'.repeat(70)]),
    ...failedRebuild('db', { ...buildError, output: ['a\tb 日本語🎉 e\u0301'.repeat(20)] }),
  ];
  const events = fc.subarray([building, failedRebuild('web'), logs('db', 1, 80), wide]);
  const size = fc.tuple(fc.integer({ min: 1, max: 210 }), fc.integer({ min: 1, max: 62 }));
  fc.assert(
    fc.property(size, events, fc.array(fc.constantFrom(...keys)), ([columns, height], some, pressed) => {
      const scene = new Scene(columns, height).emit(...some.flat()).press(...pressed);
      const rows = scene.text.split('\n');
      expect(rows).toHaveLength(height);
      if (columns >= 40 && height >= 12) expect(rows.at(-1)).toMatch(/quit|esc|yes|asked|cannot|select/);
      for (const row of rows) {
        expect(stringWidth(row)).toBeLessThanOrEqual(columns);
        if (/^[│╭╰]/.test(row))
          expect([stringWidth(row), row.at(-1)]).toEqual([columns, expect.stringMatching(/[│╮╯]/)]);
      }
    }),
    { seed: 3, numRuns: 50 },
  );
});

it('repaints only the rows that changed', () => {
  expect(repaint(['a', 'b'], ['a', 'b'])).toBe('');
  expect(repaint(['a', 'b'], ['a', 'c'])).toBe('\x1b[?2026h\x1b[2;1H\x1b[2Kc\x1b[?2026l');
});
