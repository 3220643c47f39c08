import fs from 'node:fs';
import { expect, it } from 'vitest';
import {
  boots,
  define,
  mirrored,
  notices,
  phases,
  project,
  rebuildRule,
  restartRule,
  settled,
  statusOf,
  syncRule,
} from '../../engine/loop/project.ts';
import { lacksOwnEngine, ownEngine } from '../../support/own-engine.ts';

it('sends and deletes what changed while it was off, sends again what the app deleted, and leaves what it changed', async () => {
  const box = project([syncRule], {}, { 'code/from-image': '', 'code/tampered': 'host', 'code/lost': 'host' });
  const watcher = await box.watch();
  box.write('code/from-sync', '');
  await mirrored(box);
  await watcher.stop('SIGKILL');
  await box.shell('cd /srv/code; echo app >tampered; rm lost');
  for (const file of ['from-image', 'from-sync']) box.remove(`code/${file}`);
  box.write('code/main.txt', 'second');
  await box.watch('--no-up');
  expect(await box.shell('cd /srv/code; ls | xargs; cat main.txt tampered')).toBe('lost main.txt tampered\nsecondapp');
});

it('deletes nothing that it cannot prove came from the host once the state cache is lost or damaged', async () => {
  const box = project([syncRule], {}, { 'code/gone': '' });
  await (await box.watch()).stop();
  for (const file of fs.readdirSync(box.state.dir, { recursive: true })) {
    if (file.endsWith('.jsonl')) box.state.write(file, '{"version":1}\n{"sent":7}\nnot json\n');
  }
  box.remove('code/gone');
  box.write('code/main.txt', 'second');
  await box.watch('--no-up');
  expect(await box.shell('cd /srv/code; ls | xargs; cat main.txt')).toBe('gone main.txt\nsecond');
});

it('keeps a file that the app makes where a deleted one of the host was', async () => {
  const box = project();
  const watcher = await box.watch();
  box.remove('code/main.txt');
  await mirrored(box);
  await box.shell('echo app >/srv/code/main.txt');
  await watcher.stop();
  await box.watch('--no-up');
  expect(await box.shell('cat /srv/code/main.txt')).toBe('app');
});

it.each(['devwatch', 'compose'])(
  'leaves a file that a build by %s rewrote, until the host changes it',
  async (builder) => {
    const Dockerfile = `FROM busybox\nCOPY code /srv/code\nRUN echo built ${builder} $RANDOM >/srv/code/main.txt && chmod +x /srv/code/run\n`;
    const box = project([syncRule], {}, { Dockerfile, 'code/run': '', 'code/unique': String(Math.random()) });
    await (builder === 'compose' ? box.docker('compose', 'up', '-d') : box.devwatch('up'));
    await box.watch('--no-up');
    expect(await box.shell('[ -x /srv/code/run ] && cat /srv/code/main.txt')).toMatch(/^built/);
    expect(await box.devwatch('sync', '--check')).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/rewritten .*main.txt/),
    });
    box.write('code/main.txt', 'second');
    await box.prints('cat /srv/code/main.txt', 'second');
  },
);

it("overwrites a base image's file, which no build of the host's file made", async () => {
  const box = project([{ action: 'sync', path: './group', target: '/etc/group' }], {}, { group: 'root:x:0:mine' });
  await box.watch();
  expect(await box.shell('cat /etc/group')).toBe('root:x:0:mine');
});

it('brings up to date a volume that an older image filled', async () => {
  const box = project([syncRule], { volumes: ['code:/srv/code'] }, { 'code/gone': '' }, { volumes: { code: {} } });
  await (await box.watch('--down')).stop();
  expect(await box.ids()).toEqual([]);
  box.write('code/main.txt', 'second');
  box.remove('code/gone');
  await box.watch();
  await mirrored(box);
});

it.each([
  [undefined, 'image', 'second'],
  [true, 'host', 'second'],
  [false, 'image', 'first'],
])('with initial_sync %s, a dependency is the %s one and a source the %s', async (initial_sync, dependency, source) => {
  const Dockerfile =
    'FROM busybox\nCOPY code/main.txt /srv/code/\nRUN mkdir /srv/code/node_modules && echo -n image >/srv/code/node_modules/dep\n';
  const box = project([{ ...syncRule, initial_sync }], {}, { Dockerfile, 'code/node_modules/dep': 'host' });
  await box.devwatch('up');
  box.write('code/main.txt', 'second');
  const watcher = await box.watch('--no-up');
  await settled(box, watcher);
  expect(await box.shell('cd /srv/code; cat node_modules/dep main.txt')).toBe(dependency + source);
  box.remove('code/node_modules');
  await settled(box, watcher);
  expect(await box.shell('ls /srv/code/node_modules')).toBe(initial_sync ? '' : 'dep');
});

it('catches up a container that someone else stops, starts or replaces', async () => {
  const box = project([syncRule], {}, { 'code/gone': '' });
  const watcher = await box.watch();
  await box.docker('stop', await box.id());
  box.write('code/main.txt', 'while stopped');
  box.remove('code/gone');
  await settled(box, watcher);
  await box.docker('start', await box.id());
  await mirrored(box);
  await box.docker('compose', 'up', '-d', '--force-recreate', '--no-build');
  await mirrored(box);
});

it('deletes a file again when a new container of an image that Compose built brings it back', async () => {
  const box = project([syncRule], {}, { 'code/gone': '' });
  await box.docker('compose', 'up', '-d');
  await box.watch('--no-up');
  box.remove('code/gone');
  await mirrored(box);
  await box.docker('compose', 'up', '-d', '--force-recreate', '--no-build');
  await mirrored(box);
});

it('does what the rules call for when their files changed while it was off', async () => {
  const exec = { action: 'sync+exec', path: './hook', target: '/srv/hook', exec: { command: 'cp /srv/hook /ran' } };
  const Dockerfile = 'FROM busybox\nCOPY manifest /\n';
  const rules = [{ action: 'restart', path: './flag' }, exec, rebuildRule];
  const box = project(rules, {}, { Dockerfile, flag: '1', hook: '1', manifest: '1' });
  const first = await box.watch();
  // A command that is cut short is still owed.
  await expect.poll(() => phases(first, 'exec')).toContain('done');
  await first.stop();

  const unchanged = await box.watch('--no-up');
  expect(unchanged.events('action')).toEqual([]);
  await unchanged.stop();

  for (const file of ['flag', 'hook']) box.write(file, '2');
  const behind = await box.watch('--no-up');
  expect(phases(behind, 'restart')).toEqual(['started', 'done']);
  await box.prints('cat /ran', '2');
  await behind.stop();

  box.write('manifest', '2');
  await box.watch('--no-up');
  expect(await box.shell('cat /manifest')).toBe('2');
});

it('skips the build at start where neither its settings nor its context have changed', async () => {
  const box = project([syncRule], {}, { '.dockerignore': 'compose.yaml\n' });
  const builds = async () => {
    const watcher = await box.watch();
    await watcher.stop();
    return watcher.events('build').length > 0;
  };
  expect(await builds()).toBe(true);
  // The first start may have read the context within a tick of its last write, and then trusts nothing.
  await builds();
  expect(await builds()).toBe(false);
  define(box, [syncRule], { build: { context: '.', args: { NEW: '1' } } });
  expect(await builds()).toBe(true);
});

it('refuses a second watcher by naming the first, and is not held up by a killed one', async () => {
  const box = project();
  const first = await box.watch();
  const second = await box.devwatch('--down');
  expect(second).toMatchObject({ code: 1, stderr: expect.stringContaining(`process ${first.child.pid}`) });
  await first.stop('SIGKILL');
  await box.prints('ps -o comm | grep -cx sh', '1');
  await box.shell('mkdir -p /.devwatch-web-1/0 && touch /.devwatch-web-1/0/left');
  const third = await box.watch();
  expect(await box.shell('ls -A / | grep -c devwatch || :')).toBe('0');
  expect(await third.stop()).toBe(0);
  expect((await box.inspect()).State.Running).toBe(true);
});

it.skipIf(lacksOwnEngine)('waits for an engine that goes away, and catches up when it returns', async () => {
  const engine = await ownEngine();
  const files = {
    'settings/file': '1',
    manifest: '1',
    Dockerfile: 'FROM busybox\nCOPY code /srv/code\nCOPY manifest /\n',
  };
  const box = project([syncRule, restartRule, rebuildRule], { restart: 'always' }, files);
  box.env.DOCKER_HOST = engine.address;
  const watcher = await box.watch();
  await engine.stop();
  await expect.poll(() => watcher.events('engine').at(-1).state).toBe('lost');
  box.write('code/new', 'while away');
  box.remove('code/main.txt');
  box.write('manifest', '2');
  await expect.poll(() => statusOf(watcher).status).toBe('failed');
  await engine.start();
  await box.prints('cat /manifest', '2');
  await mirrored(box);
  await settled(box, watcher);
  expect(watcher.events('engine').at(-1).state).toBe('connected');
  const before = boots(watcher);
  box.write('settings/file', '2');
  await expect.poll(() => boots(watcher)).toBeGreaterThan(before);
  expect(notices(watcher)).not.toMatch(/undefined/);
});

it("tells a slow build's rewrite from a change in the container that keeps an old time", async () => {
  const Dockerfile = `FROM busybox\nCOPY code /srv/code\nRUN sleep 3 && echo ${Math.random()} >/srv/code/made\n`;
  const box = project([syncRule], {}, { Dockerfile, 'code/made': '', 'code/mode': '' });
  await box.devwatch('up');
  await box.shell('cd /srv/code; echo app >main.txt; touch -d 2001-01-01 main.txt; chmod 600 mode');
  const { stdout } = await box.devwatch('sync', '--check');
  expect(stdout.match(/^\w+/gm)).toEqual(['rewritten', 'stale', 'stale']);
});

it('restarts a container that it has never watched for a file that is newer than its process', async () => {
  const box = project([{ action: 'restart', path: './flag' }], {}, { flag: '1' });
  await box.devwatch('up');
  box.write('flag', '2');
  expect(phases(await box.watch('--no-up'), 'restart')).toEqual(['started', 'done']);
});

it('keeps a file that the build made where the context had one that it never copied', async () => {
  const Dockerfile = 'FROM busybox\nCOPY code/main.txt /srv/code/\nRUN echo built >/srv/code/bundle\n';
  const box = project([syncRule], {}, { Dockerfile, 'code/bundle': "the host's" });
  await box.devwatch('up');
  box.remove('code/bundle');
  await box.watch('--no-up');
  expect(await box.shell('cat /srv/code/bundle')).toBe('built');
});

it("leaves a rewritten file alone in a service that runs another one's image", async () => {
  const Dockerfile = 'FROM busybox\nCOPY code /srv/code\nRUN echo built $RANDOM >/srv/code/main.txt\n';
  const box = project([syncRule], {}, { Dockerfile, 'code/unique': String(Math.random()) });
  const consumer = {
    image: box.name,
    init: true,
    network_mode: 'none',
    command: 'sleep 999',
    depends_on: ['web'],
    develop: { watch: [syncRule] },
  };
  define(box, [syncRule], { image: box.name }, { services: { consumer } });
  await box.watch();
  expect(await box.shell('cat /srv/code/main.txt', 'consumer')).toMatch(/^built/);
});

it('runs an exec that is owed in the container that replaces the one that owed it', async () => {
  const box = project([{ ...syncRule, action: 'sync+exec', exec: { command: 'cp /srv/code/main.txt /ran' } }]);
  await (await box.watch()).stop();
  box.write('code/main.txt', 'second');
  await box.watch();
  await box.prints('cat /ran', 'second');
});

it('leaves a mass delete in a stopped container until it starts', async () => {
  const many = Object.fromEntries(Array.from({ length: 300 }, (_, index) => [`code/${index}`, '']));
  const box = project([syncRule], {}, many);
  const first = await box.watch();
  await first.stop();
  await box.docker('stop', await box.id());
  for (const file of Object.keys(many)) box.remove(file);
  expect(statusOf(await box.watch('--no-up'))).toMatchObject({ status: 'pending', pending: 300 });
  await box.docker('start', await box.id());
  await mirrored(box);
});
