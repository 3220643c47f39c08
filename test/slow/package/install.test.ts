import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { checkout } from '../../../tools/dependencies.js';
import { Folder } from '../../support/folder.ts';
import { Sandbox } from '../../support/sandbox.ts';

const installMs = 400_000;

/** `npm test` describes itself in variables that would steer the npm that a test starts. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_(\w+_)?prefix)|^GIT_/.test(name)),
);

async function run(cwd: string, command: string, ...args: string[]) {
  return (await promisify(execFile)(command, args, { cwd, env })).stdout.trim();
}

/** What a fresh clone would hold. Packing the checkout itself would rebuild dist/ under the other tests. */
async function copyOfSources() {
  const copy = new Folder();
  const files = await run(checkout, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of files.split('\0').filter((it) => it && fs.existsSync(path.join(checkout, it)))) {
    fs.cpSync(path.join(checkout, file), copy.at(file));
  }
  return copy;
}

async function expectWorkingInstall(prefix: Folder) {
  const installed = prefix.at('lib/node_modules/devwatch');
  expect(fs.readdirSync(installed).filter((name) => name !== 'README.md')).toEqual([
    'CONTRIBUTING.md',
    'LICENSE',
    'SECURITY.md',
    'bin',
    'dist',
    'docs',
    'fixtures',
    'package.json',
  ]);
  const licences = fs.readFileSync(path.join(installed, 'dist/LICENSES.txt'), 'utf8');
  for (const name of ['@bomb.sh/tab', 'chokidar', 'commander', 'dockerode', 'ink', 'tar-stream'])
    expect(licences).toMatch(new RegExp(`^${name} \\d`, 'm'));
  expect(licences).not.toMatch(/^(ssh2|protobufjs|@grpc\S+) \d/m);

  const sandbox = new Sandbox({ Dockerfile: 'FROM busybox\nCOPY . /app\n', 'src/a': 'one', deps: 'one' });
  const watch = [
    { action: 'sync', path: 'src', target: '/app/src' },
    { action: 'rebuild', path: 'deps' },
  ];
  sandbox.define({ web: { build: '.', init: true, command: 'sleep 999', develop: { watch } } });
  sandbox.bin = prefix.at('bin/devwatch');
  await sandbox.watch();
  sandbox.write('src/a', 'synced');
  await sandbox.prints('cat /app/src/a', 'synced');
  sandbox.write('deps', 'rebuilt');
  await sandbox.prints('cat /app/deps', 'rebuilt');
}

it('installs from the packed tarball', { timeout: installMs }, async () => {
  const [sources, prefix] = [await copyOfSources(), new Folder()];
  const tarball = await run(sources.dir, 'npm', 'pack', '--silent', '--pack-destination', prefix.dir);
  fs.rmSync(sources.dir, { recursive: true });
  await run(prefix.dir, 'npm', 'install', '--global', '--prefix', prefix.dir, prefix.at(tarball));
  await expectWorkingInstall(prefix);
});

it('installs from a git URL', { timeout: installMs }, async () => {
  const [sources, prefix] = [await copyOfSources(), new Folder()];
  const settings = ['user.name=test', 'user.email=test@example.com', 'commit.gpgsign=false'].flatMap((it) => [
    '-c',
    it,
  ]);
  for (const args of [['init'], ['add', '.'], ['commit', '-m', 'Sources']])
    await run(sources.dir, 'git', ...settings, ...args);
  await run(prefix.dir, 'npm', 'install', '--global', '--prefix', prefix.dir, `git+file://${sources.dir}`);
  await expectWorkingInstall(prefix);
});
