import { describe, expect, it } from 'vitest';
import { decodeKeys } from '../../../src/ui/screen/keyboard.ts';
import { bindings } from '../../../src/ui/screen/keys/bindings.ts';
import { type Key, press } from '../../../src/ui/screen/keys/press.ts';
import { screenLimits } from '../../../src/ui/screen/model/state.ts';
import { container, log, logs, Scene, status, sync } from './samples.ts';

/** The logs of `web` have the focus. */
const reading = (lines: number) => new Scene().emit(...logs('web', 1, lines)).press('→', 'shift-tab');

describe('scrolling', () => {
  it('holds its place through a flood, until asked to follow', () => {
    const scene = reading(100).press('↑', '↑');
    scene.emit(...logs('web', 101, 3 * screenLimits.logLines));
    expect(scene.pane('Logs')?.at(-1)).toBe('line 98.');
    expect(scene.text).toContain('scrolled');
    expect(scene.press('f').pane('Logs')?.at(-1)).toBe(`line ${3 * screenLimits.logLines}.`);
  });

  it('reads on into what arrived meanwhile, and follows at the end', () => {
    const scene = reading(100).press('↑');
    scene.emit(...logs('web', 101, 103));
    expect(scene.press('↓', '↓').pane('Logs')?.at(-1)).toBe('line 101.');
    expect(scene.press('pgdn').emit(log('web', 'new')).pane('Logs')?.at(-1)).toBe('new');
  });

  it('stops at the first line with a full pane', () => {
    const full = reading(100).pane('Logs')?.length;
    for (const keys of [['g'], Array(30).fill('pgup')]) {
      const rows = reading(100)
        .press(...keys)
        .pane('Logs');
      expect([rows?.[0], rows?.length]).toEqual(['line 1.', full]);
    }
  });

  it('moves through a wrapped line a row at a time', () => {
    const line = ['a', 'b', 'c'].map((letter) => letter.repeat(78)).join('');
    const scene = reading(50).emit(log('web', line));
    const lastLetters = ['↑', '↑', '↑', '↓'].map((key) => scene.press(key).pane('Logs')?.at(-1)?.[0]);
    expect(lastLetters).toEqual(['b', 'a', 'l', 'a']);
  });

  it('moves through the sync events a row at a time, and stops at the first', () => {
    const warning = { type: 'notice', level: 'warning', message: 'odd', hint: 'first\nsecond' } as const;
    const saves = Array.from({ length: 20 }, (_, index) => sync('web', [`${index}.js`]));
    const scene = new Scene().emit(...saves, warning).press('tab');
    expect(scene.pane('Sync events')?.at(-1)).toBe('  second');
    expect(scene.press('↑').pane('Sync events')?.at(-1)).toBe('  first');
    expect(scene.press('↑', '↑').pane('Sync events')?.at(-1)).toContain(' 19.js');
    expect(scene.press('g').pane('Sync events')?.[0]).toContain(' 0.js');
  });

  it('reaches the end of the help in a small terminal', () => {
    const scene = new Scene(50, 14).press('?');
    expect(scene.text).not.toContain('quit, leaving');
    expect(scene.press('pgdn', 'pgdn').text).toContain('quit, leaving');
  });

  it('needs no change of focus where there is only one service', () => {
    const scene = new Scene(80, 24, ['web']).emit(...logs('web', 1, 100));
    expect(scene.press('↑').pane('Logs')?.at(-1)).toBe('line 99.');
  });

  it('keeps following where there is nothing to scroll', () => {
    for (const lines of [0, 3]) expect(reading(lines).press('↑', 'g', '↓').text).not.toContain('scrolled');
  });
});

describe('the filter', () => {
  const scene = () =>
    new Scene().press('→').emit(log('web', 'Er\x1b[1mror (q)'), log('web', 'error'), log('web', 'ok'));

  it('is plain text that ignores colours, and case until it has a capital', () => {
    expect(
      scene()
        .press(...'/err')
        .pane('Logs'),
    ).toEqual(['Error (q)', 'error']);
    expect(
      scene()
        .press(...'/Err')
        .pane('Logs'),
    ).toEqual(['Error (q)']);
    expect(
      scene()
        .press(...'/(qx', 'backspace')
        .pane('Logs'),
    ).toEqual(['Error (q)']);
  });

  it('takes letters as text, and is dropped by escape', () => {
    const filtered = scene().press(...'/qr', 'enter');
    expect([filtered.effects, filtered.pane('Logs')]).toEqual([[], ['nothing matches']]);
    expect(filtered.press('esc').pane('Logs')).toHaveLength(3);
  });

  it('keeps a rare match through a flood', () => {
    const flooded = scene().press(...'/rare', 'enter');
    flooded.emit(log('web', 'rare'), ...logs('web', 1, 2 * screenLimits.logLines));
    expect(flooded.pane('Logs')).toEqual(['rare']);
  });

  it('finds a file among the sync events when they have the focus', () => {
    const found = scene().emit(sync('web', ['a.js']), sync('web', ['b.js']));
    expect(found.press('tab', ...'/a.js').pane('Sync events')).toEqual([expect.stringContaining('a.js')]);
    expect(found.pane('Logs')).toHaveLength(3);
  });
});

describe('commands', () => {
  it('go to the selected service, or to all', () => {
    expect(new Scene().press('r', '→', 'b', 's', 'e').effects).toEqual([
      { type: 'restart' },
      { type: 'rebuild', service: 'web' },
      { type: 'resync', service: 'web' },
      { type: 'shell', service: 'web' },
    ]);
  });

  it('pause, and resume what is paused', () => {
    const scene = new Scene().press('→', 'p').emit(status('web', 'paused')).press('p');
    expect(scene.effects.map(({ type }) => type)).toEqual(['pause', 'resume']);
  });

  it('say for a moment why they do not apply', () => {
    const scene = new Scene().press('e', '←', 'p', 'b');
    expect(scene.effects).toEqual([]);
    expect(scene.text).toContain('cannot rebuild: db has no build section');
    expect(scene.wait(5000).text).toContain('q quit');
  });

  it('take the stack down only after a yes', () => {
    expect(new Scene().press('D', 'n', 'y').effects).toEqual([]);
    const scene = new Scene().press('D', 'y');
    expect(scene.effects).toEqual([{ type: 'quit', down: true }]);
    scene.emit({ type: 'stack', resource: 'container', name: 'shop-web-1', step: 'stopped' });
    expect(scene.text).toContain('stopping: container shop-web-1 stopped');
  });

  it('quit on Ctrl-C in every mode', () => {
    for (const key of ['w', '/', '?', 'D']) {
      expect(new Scene().press(key, 'ctrl-c').effects).toEqual([{ type: 'quit', down: false }]);
    }
  });

  it('are not set off by a paste', () => {
    const { state, view } = new Scene();
    expect(press(state, { name: 'r', text: 'r', pasted: true }, view.measurements(state)).effect).toBeUndefined();
  });

  it('are not set off by what is typed while a shell opens', () => {
    expect(new Scene().press('→', 'e', 'r', 'q').effects).toEqual([{ type: 'shell', service: 'web' }]);
  });
});

it('clears only the selected service', () => {
  const scene = new Scene().emit(log('web', 'one'), log('api', 'two')).press('→', 'c', '←');
  expect(scene.pane('Logs')).toEqual(['api two']);
});

it('binds no key twice, and fits all of the help in 80x24', () => {
  const keys = bindings.flatMap((binding) => binding.keys);
  expect(new Set(keys).size).toBe(keys.length);
  const { text } = new Scene().press('?');
  for (const { help } of bindings) expect(text).toContain(help);
});

it('names the keys that a terminal sends, however they are split', async () => {
  const keys: Key[] = [];
  const decode = decodeKeys((key) => keys.push(key));
  for (const bytes of ['jG\x1b[', 'A\x1b[5~\x1bOF\t\x1b[Z\r\x7f\x03語\x1br\x1b[200~q\x1b[201~', '\x1b']) {
    decode(Buffer.from(bytes));
  }
  const expected = 'j G ↑ pgup end tab shift-tab enter backspace ctrl-c 語 alt-r q esc';
  await expect.poll(() => keys.map(({ name }) => name).join(' ')).toBe(expected);
  expect(keys.filter(({ pasted }) => pasted).map(({ name }) => name)).toEqual(['q']);
});

it('stops what runs and starts what does not', () => {
  const scene = new Scene(80, 24, ['web']).press('x');
  scene.emit(container('web', { state: 'exited', exitCode: 0 })).press('x');
  expect(scene.effects.map(({ type }) => type)).toEqual(['stop', 'start']);
});

it('counts, lists and fetches what a container changed, and names its node', () => {
  const scene = new Scene(120, 30, ['web']);
  scene.emit(container('web', { node: 'n1' }), status('web', 'in-sync', { changedInside: 1 }));
  expect(scene.pane('Services')?.[0]).toMatch(/@n1 +✓ in sync, 1 changed inside/);
  const files = [{ state: 'added', hostPath: 'src/1.sql' } as const];
  scene.press('d').emit({ type: 'changes', service: 'web', files, count: 1 });
  expect(scene.pane('Sync events')?.join('\n')).toMatch(/1 file to fetch\n +added +src\/1\.sql\n +F fetches it/);
  scene
    .press('F')
    .emit({ type: 'fetch', service: 'web', container: 'shop-web-1', written: ['src/1.sql'], writtenCount: 1 });
  expect(scene.text).toMatch(/← fetch[\s\S]*src\/1\.sql/);
  expect(scene.effects).toEqual([
    { type: 'diff', service: 'web' },
    { type: 'fetch', service: 'web' },
  ]);
});
