import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect, it } from 'vitest';
import { movesScript, outcomesIn } from '../../../src/sync/transport/scripts.ts';
import { shellFunctions } from '../../../src/sync/transport/shell-functions.ts';
import { parseStats } from '../../../src/sync/transport/shell-look.ts';
import { Folder } from '../../support/folder.ts';
import { lacksLinux } from '../../support/machine.ts';

it.skipIf(lacksLinux)('touches each file that a batch has moved, whatever its name, and none that it has not', () => {
  const names = ['plain', `it's "$(touch made)" \`touch made\` $HOME *`, 'two\nlines\\'];
  const folder = new Folder({ 'to/7/plain': "the app's" });
  const top = fs.realpathSync(folder.dir);
  const moves = Array.from({ length: 40 }, (_, index) => {
    fs.mkdirSync(folder.at(`to/${index}`), { recursive: true });
    const writes = names.map((name) => {
      folder.write(`staged/${index}/${name}`, 'new');
      fs.utimesSync(folder.at(`staged/${index}/${name}`), 1, 1);
      const path = `${top}/to/${index}/${name}`;
      return { path, real: path, content: { kind: 'file' } };
    });
    return { kind: 'batch', writes, names: names.map((name) => `staged/${index}/${name}`) };
  });
  fs.utimesSync(folder.at('to/7/plain'), 1, 1);

  const script = movesScript(moves, { root: `${top}/`, digestOf: () => undefined, canCompare: true });
  const output = execFileSync('sh', { input: `${shellFunctions}\n${script}`, encoding: 'utf8', cwd: top });

  const outcomes = outcomesIn(
    output,
    moves.map(({ writes }) => writes),
  );
  const done = outcomes.filter(([, { kind }]) => kind === 'done');
  expect(done.filter(([{ path }]) => fs.statSync(path).mtimeMs > 1000)).toHaveLength(39 * names.length);
  expect(fs.statSync(folder.at('to/7/plain')).mtimeMs).toBe(1000);
  expect(fs.readdirSync(top, { recursive: true }).filter((name) => name.endsWith('/made'))).toEqual([]);
});

it.skipIf(lacksLinux).each([
  ['is still free', '', 'done', "the host's"],
  [
    'is taken by the app after the check',
    `mv() { printf "the app's" >./new; command mv "$@"; }`,
    'unexpected',
    "the app's",
  ],
  ['is free, and mv lacks -n', 'mv() { [ "$1" != -n ] && command mv "$@"; }', 'done', "the host's"],
])('adds a lone file where its path %s', (_, meddling, outcome, text) => {
  const folder = new Folder({ staged: "the host's" });
  const top = fs.realpathSync(folder.dir);
  const writes = [{ path: `${top}/new`, real: `${top}/new`, content: { kind: 'file' } }];
  const facts = { root: `${top}/`, digestOf: () => undefined, canCompare: true };
  const script = movesScript([{ kind: 'careful', writes, names: ['staged'] }], facts);
  const output = execFileSync('sh', { input: `${shellFunctions}\n${meddling}\n${script}`, encoding: 'utf8' });
  expect([outcomesIn(output, [writes])[0][1].kind, folder.read('new')]).toEqual([outcome, text]);
});

it("reads each kind of path from stat's output", () => {
  const line = (bits, path) => `${bits} 1 1 3 7 2026-01-01 00:00:01.500000000 +0000 ${path}//\n`;
  const output = `9\n${line('81a4', '/file')}${line('41ed', '/folder')}${line('a1ff', '/link')}${line('11a4', '/pipe')}`;
  expect([...parseStats(output).values()].map(({ kind }) => kind)).toEqual(['file', 'folder', 'link', 'special']);
});
