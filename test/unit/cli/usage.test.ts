import { spawnSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { Folder } from '../../support/folder.ts';
import { bin } from '../../support/sandbox.ts';

function run(files, ...args) {
  const { dir } = new Folder(files);
  const env = { PATH: process.env.PATH, HOME: dir, DOCKER_HOST: `unix://${dir}/absent.sock` };
  const { status, stdout, stderr } = spawnSync(process.execPath, [bin, ...args], { cwd: dir, env, encoding: 'utf8' });
  expect(stderr).not.toMatch(/^\s+at /m);
  return { status, stdout, stderr };
}

const withRule = (rule) => ({
  'compose.yaml': `services:\n  web:\n    image: busybox\n    develop:\n      watch:\n        - ${rule}\n`,
});
const good = withRule('{ action: sync, path: src, target: /app }');

it.each([
  ['no Compose file', {}, [], 2, /compose\.yaml/],
  ['bad YAML', { 'compose.yaml': 'services:\n  web: [\n' }, [], 2, /^compose\.yaml:\d+:\d+/],
  ['a rule without a target', withRule('{ action: sync, path: src }'), [], 2, /compose\.yaml:6:\d+ .*needs a target/],
  ['an unknown flag', good, ['--debonce', '5'], 2, /--debounce/],
  ['a debounce that is no number', good, ['--debounce', 'soon'], 2, /whole number of milliseconds/],
  ['an unknown service', good, ['wbe'], 2, /wbe.*web/s],
  ['a mistyped command', good, ['synk'], 2, /no command .*synk.*commands are .*sync/s],
  ['a command that is left to Compose', good, ['cp', 'web:/a', '.'], 2, /docker compose cp web:\/a \./],
  ['a word that is close to a command', good, ['stauts'], 2, /did you mean "status"/],
  ["an unknown service, with Compose's code", good, ['logs', '-f', 'wbe'], 1, /did you mean "web"/],
  ['a bad time', good, ['logs', '--since', 'noon'], 2, /duration such as 10m/],
  ['a bad stop timeout', good, ['stop', '-t', 'x'], 2, /whole number of seconds/],
  ['a bad limit', good, ['up', '--parallel', 'all'], 2, /-1 for no limit/],
  ['pause with resume', good, ['sync', '--pause', '--resume'], 2, /cannot be used with/],
  ['a missing env file for run', good, ['run', '--env-from-file', 'no.env', 'web'], 2, /no\.env/],
  ['a file flag after logs', good, ['logs', '--file', 'other.yaml'], 2, /other\.yaml/],
  ['exec without a command', good, ['exec', 'web'], 2, /missing required argument 'command'/],
  ['a bad port for run', good, ['run', '-p', '80:x', 'web'], 2, /--publish 80:x/],
  ['a timeout that is no number', good, ['status', '--timeout', 'soon'], 2, /number of seconds/],
  ['status without a watcher', good, ['status'], 1, /no watcher runs/],
  ['a failed start in the background', good, ['-d'], 1, /absent\.sock/],
  ['no engine', good, [], 1, /absent\.sock/],
])('explains %s', (_, files, args, status, message) => {
  expect(run(files, ...args)).toMatchObject({ status, stderr: expect.stringMatching(message) });
});

it('proposes rules for a project that has none', () => {
  const files = {
    'compose.yaml': 'services:\n  web:\n    build: .\n',
    Dockerfile: 'FROM busybox\nCOPY src /app\n',
    'src/a.py': '',
  };
  expect(run(files)).toMatchObject({
    status: 2,
    stdout: expect.stringMatching(/target: \/app.*devwatch init --write/s),
    stderr: expect.stringContaining('nothing to watch'),
  });
});

it('prints its version, and help with examples', () => {
  expect(run({}, '--version')).toMatchObject({ status: 0, stdout: expect.stringMatching(/^\d+\.\d+\.\d+\n$/) });
  expect(run({}, '--help')).toMatchObject({ status: 0, stdout: expect.stringMatching(/Examples:.*--no-up/s) });
});

it('watches a service that is named like a newer command', () => {
  const files = { 'compose.yaml': 'services:\n  build: { image: busybox }\n' };
  expect(run(files, 'build')).toMatchObject({ status: 2, stderr: expect.stringContaining('nothing to watch') });
  expect(run(files, 'build', '--no-cache')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('absent.sock'),
  });
});

it('has nothing to pause without a watcher, which is no failure', () => {
  expect(run(good, 'sync', '--pause')).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('nothing to pause'),
  });
});

it('reports each problem that doctor finds, and goes on with the other checks', () => {
  const { status, stdout } = run(withRule('{ action: sync, path: src }'), 'doctor');
  expect(status).toBe(1);
  expect(stdout).toMatch(/^problem +engine .*~\/absent\.sock/ms);
  expect(stdout).toMatch(/^problem +Compose file +compose\.yaml:6:\d+ .*needs a target\n +add the folder/m);
  expect(stdout).toMatch(/^ok +state folder/m);
  expect(run(good, 'doctor').stdout).toMatch(/^ok +file events +they arrive/m);
});

it.each([
  [['re'], ['restart']],
  [['we'], ['web']],
  [['logs', '-f', ''], ['web']],
  [['-f', 'more.yaml', 'stop', ''], ['db']],
  [['down', '--rem'], ['--remove-orphans']],
  [['--ui', 'j'], ['json']],
  [['explain', ''], []],
])('completes %j', (words, expected) => {
  const { stdout } = run({ ...good, 'more.yaml': 'services: { db: { image: busybox } }' }, 'complete', '--', ...words);
  expect(stdout.match(/^.+(?=\t)/gm) ?? []).toEqual(expected);
});

it.each(['bash', 'zsh', 'fish'])('prints a completion script for %s', (shell) => {
  expect(run({}, 'completion', shell)).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('devwatch complete'),
  });
});
