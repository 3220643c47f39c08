import fs from 'node:fs';
import { expect, it } from 'vitest';
import {
  boots,
  define,
  notices,
  phases,
  project,
  rebuildRule,
  restartRule,
  settled,
  statusOf,
  syncRule,
} from '../../engine/loop/project.ts';
import { linkTo } from '../../support/remote.ts';

const script = (text: string) => ({ command: ['sh', '-c', text] });
const stateOf = (watcher, service = 'web') => watcher.events('container').findLast((x) => x.service === service)?.state;
const syncs = (watcher, file: string) => watcher.events('sync').filter(({ written }) => written.includes(file)).length;

it('starts a crashed container at a save, and leaves one that was stopped on purpose', async () => {
  const service = script(
    'trap "exit 3" TERM; echo booted; until grep -q bad /srv/code/main.txt; do sleep 0.1; done; exit 2',
  );
  const box = project([syncRule, restartRule], service, { 'settings/a': '1' });
  const watcher = await box.watch();
  box.write('code/main.txt', 'bad');
  await expect
    .poll(() => statusOf(watcher))
    .toMatchObject({ status: 'failed', reason: expect.stringContaining('code 2') });
  box.write('code/main.txt', 'good');
  await expect.poll(() => [boots(watcher), statusOf(watcher).status]).toEqual([2, 'in-sync']);

  await box.docker('stop', await box.id());
  await expect.poll(() => stateOf(watcher)).toBe('exited');
  box.write('settings/a', '2');
  await settled(box, watcher);
  expect([stateOf(watcher), phases(watcher, 'restart')]).toEqual(['exited', ['started', 'done']]);
});

it('goes on with a start that a build and then a dependency held up, as saves mend them', async () => {
  const job = {
    build: '.',
    network_mode: 'none',
    command: 'grep -q mended /srv/code/main.txt',
    develop: { watch: [syncRule] },
  };
  const files = {
    Dockerfile: 'FROM busybox\nCOPY unwatched /\nRUN sh /unwatched\nCOPY code /srv/code\n',
    unwatched: 'false',
  };
  const depends_on = { job: { condition: 'service_completed_successfully' } };
  const box = project([syncRule], { depends_on }, files, { services: { job } });
  const watcher = box.launch('--ui', 'json', '--keep-going');
  await expect.poll(() => statusOf(watcher)?.reason).toContain('build');
  box.write('unwatched', 'true');
  await expect.poll(() => statusOf(watcher).reason).toContain('job exited with code 1');
  expect(watcher.events('ready')).toEqual([]);
  box.write('code/main.txt', 'mended');
  await expect
    .poll(() => [watcher.events('ready').length, boots(watcher), statusOf(watcher).status])
    .toEqual([1, 1, 'in-sync']);
});

it('leaves a stack down that was taken down during its build', async () => {
  const files = { Dockerfile: 'FROM busybox\nCOPY manifest /\nRUN sh /manifest\n', manifest: 'true' };
  const box = project([rebuildRule], {}, files);
  const watcher = await box.watch();
  box.write('manifest', `echo building ${box.name}; sleep 1`);
  await expect.poll(() => watcher.events('build-log').length).toBeGreaterThan(0);
  // Held, so that the build cannot be acted on first however busy the machine is.
  watcher.child.kill('SIGSTOP');
  await box.docker('compose', 'down');
  watcher.child.kill('SIGCONT');
  await expect.poll(() => phases(watcher, 'rebuild')).toEqual(['started', 'done']);
  expect(await box.ids()).toEqual([]);
});

it("runs an exec again that a restart cut short, and keeps its variables out of a failure's message", async () => {
  const command = [
    'sh',
    '-c',
    'echo began; [ -e /second ] && exit 4; touch /second; echo waiting; sleep 999',
    '${TOKEN}',
  ];
  const rules = [{ ...syncRule, action: 'sync+exec', exec: { command } }, restartRule];
  const box = project(rules, {}, { '.env': 'TOKEN=s3cret', 'settings/a': '1' });
  const watcher = await box.watch();
  box.write('code/main.txt', 'second');
  await expect.poll(() => watcher.events('log').at(-1)?.line).toBe('waiting');
  box.write('settings/a', '2');
  await expect.poll(() => phases(watcher, 'exec')).toEqual(['started', 'cancelled', 'started', 'failed']);
  expect(watcher.stdout).not.toContain('s3cret');
  expect(await box.devwatch('sync', '--check')).toMatchObject({ code: 1, stderr: expect.stringContaining('command') });
});

it('restarts for what the process has not read when a sync rule becomes sync+restart', async () => {
  const box = project([syncRule], {}, { 'code/gone': '' });
  const watcher = await box.watch();
  box.remove('code/gone');
  await box.prints('ls /srv/code', 'main.txt');
  define(box, [{ ...syncRule, action: 'sync+restart' }]);
  await expect.poll(() => boots(watcher)).toBe(2);
});

it('fails a check while a restart is owed, and passes it after one by anybody', async () => {
  const box = project([{ action: 'restart', path: './flag' }], {}, { flag: '1' });
  await (await box.watch()).stop();
  box.write('flag', '2');
  expect(await box.devwatch('sync', '--check')).toMatchObject({ code: 1, stderr: expect.stringContaining('not read') });
  await box.docker('restart', await box.id());
  expect(await box.devwatch('sync', '--check')).toMatchObject({ code: 0 });
});

it('catches up a container of docker compose run, and neither restarts nor counts it', async () => {
  const box = project([restartRule], {}, { 'settings/a': '1' });
  const watcher = await box.watch();
  const id = await box.docker('compose', 'run', '-d', 'web', 'sleep', '999');
  const started = () => box.docker('inspect', '-f', '{{.State.StartedAt}}', id);
  const before = await started();
  box.write('settings/a', '2');
  await expect.poll(() => phases(watcher, 'restart')).toEqual(['started', 'done']);
  await expect.poll(() => box.docker('exec', id, 'cat', '/srv/settings/a').catch(String)).toBe('2');
  expect(await started()).toBe(before);
  expect(new Set(watcher.events('container').map(({ name }) => name))).toEqual(new Set([`${box.name}-web-1`]));
});

it("leaves another checkout's container alone, refuses to sync it, and takes it over at a start", async () => {
  const box = project([syncRule], {}, { 'other/code/main.txt': 'theirs' });
  for (const name of ['Dockerfile', 'compose.yaml']) fs.copyFileSync(box.at(name), box.at(`other/${name}`));
  const other = ['-p', box.name, '-f', 'other/compose.yaml'];
  const first = await box.watch('--down');
  await box.docker('compose', ...other, 'up', '-d', '--build');
  await expect
    .poll(() => statusOf(first))
    .toMatchObject({ status: 'failed', reason: expect.stringContaining(box.at('other')) });
  await first.stop();
  expect(syncs(first, 'code/main.txt')).toBe(0);
  expect(await box.devwatch('sync')).toMatchObject({ code: 1, stderr: expect.stringContaining('left alone') });
  expect(await box.shell('cat /srv/code/main.txt')).toBe('theirs');

  const second = await box.watch('--no-up');
  expect(notices(second)).toContain('taking over');
  await second.stop();
  expect(await box.shell('cat /srv/code/main.txt')).toBe('first');
  expect(await box.devwatch('sync', ...other)).toMatchObject({ code: 1 });
});

it('runs an exec again in a new container whose volume already has the files', async () => {
  const rule = { ...syncRule, action: 'sync+exec', exec: { command: 'cp /srv/code/main.txt /compiled' } };
  const box = project([rule], { volumes: ['code:/srv/code'] }, {}, { volumes: { code: {} } });
  await box.watch();
  box.write('code/main.txt', 'second');
  await box.prints('cat /compiled', 'second');
  await box.docker('compose', 'up', '-d', '--force-recreate', '--no-build');
  await box.prints('cat /compiled', 'second');
});

it("deletes nothing while the project's folder is renamed, and hears saves again when it is back", async () => {
  const box = project();
  const watcher = await box.watch();
  const id = await box.id();
  const away = box.state.at('away');
  fs.renameSync(box.dir, away);
  fs.mkdirSync(box.dir);
  await expect.poll(() => statusOf(watcher).reason).toContain('has disappeared');
  expect(await box.docker('exec', id, 'cat', '/srv/code/main.txt')).toBe('first');
  fs.rmdirSync(box.dir);
  fs.renameSync(away, box.dir);
  await expect.poll(() => statusOf(watcher).status).toBe('in-sync');
  await settled(box, watcher);
});

it('compiles before a restart, keeps the old process if that fails, and rebuilds after a crash', async () => {
  const compile = 'grep -v broken /srv/code/main.txt >/next && mv /next /program';
  const Dockerfile = 'FROM busybox\nCOPY code /srv/code\nRUN cp /srv/code/main.txt /program\n';
  const service = script('grep -q crash /program && exit 2; cp /program /running; echo booted; exec sleep 999');
  const box = project([{ ...syncRule, action: 'sync+restart', 'x-before-restart': compile }], service, { Dockerfile });
  const watcher = await box.watch();
  await expect.poll(() => boots(watcher)).toBe(1);
  box.write('code/main.txt', 'broken');
  await expect.poll(() => statusOf(watcher).reason).toContain('x-before-restart');
  expect(phases(watcher, 'restart')).toEqual([]);
  box.write('code/main.txt', 'second');
  await box.prints('cat /running', 'second');
  box.write('code/main.txt', 'crash');
  await expect.poll(() => statusOf(watcher).reason).toContain('code 2');
  box.write('code/main.txt', 'third');
  await box.prints('cat /running', 'third');
});

it('is not in sync when the engine comes back without the container running, until a save starts it', async () => {
  const box = project();
  const link = await linkTo({ roundTripMs: 0 });
  box.devwatchEnv = { DOCKER_HOST: link.address };
  const watcher = await box.watch();
  link.cut();
  await expect.poll(() => watcher.events('engine').at(-1).state).toBe('lost');
  await box.docker('stop', await box.id());
  link.restore();
  await expect.poll(() => statusOf(watcher).reason).toContain('stopped when the engine restarted');
  box.write('code/main.txt', 'second');
  await box.prints('cat /srv/code/main.txt', 'second');
});
