import fs from 'node:fs';
import { expect, it } from 'vitest';
import {
  boots,
  define,
  kept,
  notices,
  phases,
  project,
  rebuildRule,
  settled,
  syncRule,
} from '../../engine/loop/project.ts';

const bare = { build: undefined, image: 'busybox' };
const backRule = (patterns, rest = {}) => ({ ...syncRule, 'x-sync-back': patterns, ...rest });
const onHost = (box, file) => expect.poll(() => fs.existsSync(box.at(file)) && box.read(file));

it("lists what the app added or changed, but not the build's files, and fetches it without a watcher", async () => {
  const Dockerfile = 'FROM busybox\nCOPY code /srv/code\nRUN echo built >/srv/code/bundle\n';
  const box = project([{ ...syncRule, ignore: ['*.log'] }], {}, { Dockerfile, 'code/both': 'first' });
  await box.devwatch('up');
  await box.shell(
    'cd /srv/code; mkdir new node_modules; for f in main.txt both new/file app.log node_modules/dep; do echo app >$f; done; chmod 4777 new/file',
  );
  box.write('code/both', 'host');
  const listed = (await box.devwatch('diff')).stdout.replaceAll(`${box.name}-web-1`, '').split(/\s+/);
  expect(listed.join(' ')).toBe('conflict code/both changed code/main.txt added code/new/file ');
  expect((await box.devwatch('diff', '--patch')).stdout).toContain(
    '--- /dev/null\n+++ b/code/new/file\n@@ -0,0 +1,1 @@\n+app\n',
  );

  expect(await box.devwatch('fetch', 'code')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/code\/both .*host has changed it too/),
  });
  expect(['both', 'main.txt', 'new/file'].map((name) => box.read(`code/${name}`))).toEqual(['host', 'app\n', 'app\n']);
  expect(fs.statSync(box.at('code/new/file')).mode & 0o7022).toBe(0);
  expect(await box.devwatch('fetch', '--force', 'code/both')).toMatchObject({ code: 0 });
  expect([box.read('code/both'), (await box.devwatch('diff')).stdout]).toEqual(['app\n', '']);
  expect(await box.devwatch('fetch', 'code/absent')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no container has'),
  });
});

it("brings files back without an echo or a restart, and sets off another service's rule", async () => {
  const watch = [{ action: 'sync+restart', path: './code', target: '/there' }];
  const api = { ...bare, init: true, network_mode: 'none', command: 'sleep 999', develop: { watch } };
  const box = project([backRule(['made/', 'main.txt'], { action: 'sync+restart' })], bare, {}, { services: { api } });
  const watcher = await box.watch();
  const syncs = () => watcher.events('sync').filter(({ service }) => service === 'web').length;
  const before = syncs();
  await box.shell('cd /srv/code; mkdir made; echo new >made/file; echo edited >main.txt; echo no >other');
  await box.prints('cat /there/made/file /there/main.txt', 'new\nedited', 'api');
  await expect.poll(() => phases(watcher, 'restart')).toContain('done');
  await box.shell('cd /srv/code; rm main.txt; echo again >made/file');
  await onHost(box, 'code/made/file').toBe('again\n');
  expect([box.read('code/main.txt'), fs.existsSync(box.at('code/other')), syncs(), boots(watcher)]).toEqual([
    'edited\n',
    false,
    before,
    1,
  ]);
  expect(watcher.events('action').filter(({ service }) => service === 'web')).toEqual([]);
  box.remove('code/made/file');
  await box.prints('ls /srv/code/made', '');
  expect(kept(watcher)).toEqual({ '/code/main.txt': 'first', '/srv/code/made/file': 'again\n' });
});

it('brings nothing through a link, into .git, as a Compose or env file, or as anything but a file', async () => {
  const box = project([backRule(['**'])], bare, {
    'private/key': 'precious',
    'code/settings': 'A=1',
    'code/pointer': '',
  });
  fs.symlinkSync('../private', box.at('code/link'));
  const watcher = await box.watch('--env-file', 'code/settings');
  await box.shell(`cd /srv/code; rm link; mkdir -p link .GIT/hooks; ln -s /etc/passwd far; mkfifo pipe
    for f in link/key .GIT/hooks/run compose.override.yaml .env settings last; do echo A=2 >$f; done`);
  await onHost(box, 'code/last').toBe('A=2\n');
  expect(fs.readdirSync(box.at('code'))).toEqual(['last', 'link', 'main.txt', 'pointer', 'settings']);
  expect([box.read('private/key'), box.read('code/settings')]).toEqual(['precious', 'A=1']);
  await expect.poll(() => notices(watcher)).toContain('code/settings stays in the container');
});

it('brings neither version where replicas disagree, and says so', async () => {
  const box = project([backRule(['made'])], { ...bare, scale: 2 });
  const watcher = await box.watch();
  watcher.child.kill('SIGSTOP');
  for (const id of await box.ids()) await box.docker('exec', id, 'sh', '-c', `echo ${id} >/srv/code/made`);
  watcher.child.kill('SIGCONT');
  await expect.poll(() => notices(watcher)).toMatch(/code\/made stays in the container: its versions differ/);
  expect(fs.existsSync(box.at('code/made'))).toBe(false);
});

it('keeps the sources that a replaced container generated, and none of its caches', async () => {
  const Dockerfile = 'FROM busybox\nCOPY code /srv/code\nCOPY manifest /\nRUN echo built >/srv/code/bundle\n';
  const box = project([syncRule, rebuildRule], {}, { Dockerfile, manifest: '1' });
  const watcher = await box.watch();
  box.write('code/saved', 'host');
  await settled(box, watcher);
  await box.shell(
    'cd /srv/code; mkdir db __pycache__ dist; for f in db/1.sql main.txt __pycache__/a dist/a; do echo made >$f; done',
  );
  box.write('manifest', '2');
  await expect.poll(() => kept(watcher)).toEqual({ '/srv/code/db/1.sql': 'made\n', '/srv/code/main.txt': 'made\n' });
});

it('brings back what a one-off container made, before it is removed', async () => {
  const box = project([backRule(['made'])]);
  await box.watch();
  expect(await box.devwatch('run', '--rm', 'web', 'sh', '-c', 'echo once >/srv/code/made')).toMatchObject({ code: 0 });
  expect([box.read('code/made'), (await box.ids()).length]).toEqual(['once\n', 1]);
  await box.prints('cat /srv/code/made', 'once');
});

it('needs no rebuild for a lock file that the container made, until that container is replaced', async () => {
  const Dockerfile = 'FROM busybox\nCOPY code /srv/code\nRUN cp /srv/code/lock /installed\n';
  const box = project(
    [backRule(['lock']), { action: 'rebuild', path: './code/lock' }],
    {},
    { Dockerfile, 'code/lock': 'one' },
  );
  const watcher = await box.watch();
  await box.shell('echo two | tee /installed >/srv/code/lock');
  await onHost(box, 'code/lock').toBe('two\n');
  await settled(box, watcher);
  expect([phases(watcher, 'rebuild'), (await box.devwatch('sync', '--check')).code]).toEqual([[], 0]);
  await box.docker('compose', 'up', '-d', '--force-recreate', '--no-build');
  await expect.poll(() => phases(watcher, 'rebuild')).toContain('done');
  expect(await box.shell('cat /installed')).toBe('two');
});

it.each([
  ['moves the target', [{ ...syncRule, target: '/elsewhere' }]],
  ['leaves no sync rule', [{ action: 'rebuild', path: './code' }]],
  ['ignores them', [{ ...syncRule, ignore: ['*'] }]],
])('keeps what the old container made where the edit that replaces it %s', async (_, rules) => {
  const names = ['main.txt', 'migration', 'app.db', 'app.log'];
  const box = project();
  const watcher = await box.watch();
  box.write('code/saved.txt', 'saved');
  await box.prints('cat /srv/code/saved.txt', 'saved');
  await box.shell(`cd /srv/code; for name in ${names.join(' ')}; do printf made >$name; done`);
  define(box, rules, { environment: ['EDITED=1'] });
  await expect
    .poll(() => kept(watcher))
    .toEqual(Object.fromEntries(names.map((name) => [`/srv/code/${name}`, 'made'])));
});
