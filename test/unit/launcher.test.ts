import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { transformSync } from 'esbuild';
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

const built = { 'dist/launcher.cjs': 'console.log("started");' };

it.each(['18.20.4', '20.9.0'])('names Node %s as too old', (version) => {
  const stderr = expect.stringContaining(`needs Node 20.19 or later, and this is ${version}`);
  expect(launch(version, built)).toMatchObject({ status: 1, stdout: '', stderr });
});

it.each(['20.19.0', '22.0.0'])('starts on Node %s', (version) => {
  expect(launch(version, built)).toMatchObject({ status: 0, stdout: 'started\n' });
});

function projectWithCache() {
  const folder = new Folder({ 'compose.yaml': 'services: { web: { image: busybox } }' });
  const env = { PATH: process.env.PATH, XDG_CACHE_HOME: folder.at('cache') };
  const run = (...args) => spawnSync(process.execPath, [bin, ...args], { cwd: folder.dir, env, encoding: 'utf8' });
  const code = folder.at('cache/devwatch/code');
  const files = () => (fs.existsSync(code) ? fs.readdirSync(code).map((name) => path.join(code, name)) : []);
  return { folder, run, files };
}

const listed = { status: 0, stdout: 'web\n', stderr: '' };

it('caches the compiled code of a command that succeeds, and V8 takes it the next time', () => {
  const { run, files } = projectWithCache();
  expect(run('config', '--services')).toMatchObject(listed);
  expect(files()).toEqual([expect.stringMatching(/-config$/)]);
  const { ino, mtimeMs } = fs.statSync(files()[0]);
  expect(run('config', '--services')).toMatchObject(listed);
  // A cache that V8 rejects is written again.
  expect(fs.statSync(files()[0])).toMatchObject({ ino, mtimeMs });
});

it('replaces a damaged cache, and starts where none can be written', () => {
  const { folder, run, files } = projectWithCache();
  run('config', '--services');
  fs.truncateSync(files()[0], 5000);
  expect(run('config', '--services')).toMatchObject(listed);
  expect(fs.statSync(files()[0]).size).toBeGreaterThan(5000);
  fs.rmSync(folder.at('cache'), { recursive: true });
  folder.write('cache', 'a file');
  expect(run('config', '--services')).toMatchObject(listed);
});

it('says how to make a missing build', () => {
  expect(launch('22.0.0', {})).toMatchObject({ status: 1, stderr: expect.stringContaining('run  npm ci  in') });
});

const inBin = (script: string) =>
  spawnSync(process.execPath, ['-e', script], { cwd: path.dirname(bin), encoding: 'utf8' });

it('has a bundle of ASCII alone, which V8 holds in half the memory', () => {
  expect(inBin('console.log(require("buffer").isAscii(fs.readFileSync("../dist/main.cjs")))').stdout).toBe('true\n');
});

it('gives the heap back once it is at rest, the young generation included', () => {
  const source = fs.readFileSync('src/cli/watcher/idle-memory.ts', 'utf8');
  const { code } = transformSync(source, { loader: 'ts', format: 'cjs' });
  const script = `
    ${code}
    module.exports.shrinkWhenIdle();
    const young = () => require('v8').getHeapSpaceStatistics().find((space) => space.space_name === 'new_space').space_size;
    globalThis.kept = Array.from({ length: 1e6 }, (_, index) => ({ index }));
    const busy = young();
    globalThis.kept = undefined;
    const giveUp = setTimeout(() => process.exit(1), 60_000);
    setInterval(() => young() < busy / 2 && clearTimeout(giveUp), 200).unref();`;
  expect(inBin(script)).toMatchObject({ status: 0, stderr: '' });
});
