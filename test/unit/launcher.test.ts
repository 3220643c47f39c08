import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, it } from 'vitest';
import { Folder } from '../support/folder.ts';
import { bin } from '../support/sandbox.ts';

function launch(version: string, files: Record<string, string>) {
  const folder = new Folder({
    'package.json': '{"type":"module"}',
    'version.cjs': `Object.defineProperty(process.versions, 'node', { value: '${version}' });`,
    ...files,
  });
  fs.cpSync(path.dirname(bin), folder.at('bin'), { recursive: true });
  return spawnSync(process.execPath, ['-r', './version.cjs', 'bin/devwatch.js'], { cwd: folder.dir, encoding: 'utf8' });
}

const built = { 'dist/main.cjs': 'exports.main = () => console.log("started");' };

it.each(['18.20.4', '20.9.0'])('names Node %s as too old', (version) => {
  const stderr = expect.stringContaining(`needs Node 20.19 or later, and this is ${version}`);
  expect(launch(version, built)).toMatchObject({ status: 1, stdout: '', stderr });
});

it.each(['20.19.0', '22.0.0'])('starts on Node %s', (version) => {
  expect(launch(version, built)).toMatchObject({ status: 0, stdout: 'started\n' });
});

it('starts in spite of compiled code that does not fit', () => {
  const code = `dist/main-${process.version}-${process.platform}-${process.arch}.code`;
  expect(launch('22.0.0', { ...built, [code]: 'something else' })).toMatchObject({ status: 0, stdout: 'started\n' });
});

it('says how to make a missing build', () => {
  expect(launch('22.0.0', {})).toMatchObject({ status: 1, stderr: expect.stringContaining('run  npm ci  in') });
});

const inBin = (script: string) =>
  spawnSync(process.execPath, ['-e', script], { cwd: path.dirname(bin), encoding: 'utf8' });

it('has compiled code that this Node takes', () => {
  expect(inBin('console.log(require("./program.cjs").takesCompiledCode())').stdout).toBe('true\n');
});

it('has a bundle of ASCII alone, which V8 holds in half the memory', () => {
  expect(inBin('console.log(require("buffer").isAscii(fs.readFileSync("../dist/main.cjs")))').stdout).toBe('true\n');
});

it('gives the heap back once it is at rest, the young generation included', () => {
  const script = `
    require('./idle-memory.cjs').shrinkWhenIdle();
    const young = () => require('v8').getHeapSpaceStatistics().find((space) => space.space_name === 'new_space').space_size;
    globalThis.kept = Array.from({ length: 1e6 }, (_, index) => ({ index }));
    const busy = young();
    globalThis.kept = undefined;
    const giveUp = setTimeout(() => process.exit(1), 60_000);
    setInterval(() => young() < busy / 2 && clearTimeout(giveUp), 200).unref();`;
  expect(inBin(script)).toMatchObject({ status: 0, stderr: '' });
});
