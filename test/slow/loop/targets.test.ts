import fs from 'node:fs';
import { expect, it } from 'vitest';
import {
  boots,
  mirrored,
  notices,
  project,
  restartRule,
  settled,
  shellLess,
  shellLessService,
  statusOf,
  syncRule,
} from '../../engine/loop/project.ts';

const accounts = 'RUN echo app:x:501:502::/:/bin/sh >>/etc/passwd && echo staff:x:503: >>/etc/group\n';

it.each([
  ['app', '501:502'],
  ['501', '501:502'],
  ['app:staff', '501:503'],
  ['777', '777:0'],
  ['1000000:3000000', '1000000:3000000'],
])("gives new files and folders to the user %s, and deletes root's", async (user, ids) => {
  const box = project([syncRule], { user }, { Dockerfile: `FROM busybox\n${accounts}COPY code /srv/code\n` });
  await box.watch();
  box.write('code/new/file', '');
  box.remove('code/main.txt');
  await mirrored(box);
  expect(await box.shell('stat -c %u:%g /srv/code/new /srv/code/new/file /srv/code | xargs')).toBe(`${ids} ${ids} 0:0`);
});

it('writes and deletes in a container without any capability', async () => {
  const Dockerfile = 'FROM busybox\nCOPY code /srv/code\nCOPY --chown=501:501 code /srv/code/mine\n';
  const box = project([syncRule], { user: '501:501', cap_drop: ['ALL'] }, { Dockerfile, 'code/gone': '' });
  await box.watch();
  box.write('code/mine/main.txt', 'mine');
  box.write('code/main.txt', "root's");
  box.remove('code/gone');
  await box.prints('cd /srv/code; cat main.txt mine/main.txt; [ ! -e gone ]', "root'smine");
});

it.each([
  ['with tar', 'FROM busybox\n', {}],
  ['without tar', 'FROM busybox\nRUN rm /bin/tar\n', {}],
  ['on a read-only root', 'FROM busybox\n', { read_only: true }],
])('fills a tmpfs %s before each start', async (_, Dockerfile, service) => {
  const command = ['sh', '-c', 'echo "read $$(cat /srv/code/main.txt)"; exec sleep 9999'];
  const rules = [{ ...syncRule, action: 'sync+restart' }];
  const box = project(rules, { tmpfs: ['/srv'], command, ...service }, { Dockerfile });
  const watcher = await box.watch();
  const lines = () => watcher.events('log').map(({ line }) => line);
  await expect.poll(lines).toEqual(['read first']);
  box.write('code/main.txt', 'second');
  await expect.poll(lines).toEqual(['read first', 'read second']);
  await box.prints('ls -A /srv; cat /srv/code/main.txt', 'code\nsecond');
  await expect.poll(() => statusOf(watcher).status).toBe('in-sync');
  expect(lines()).toHaveLength(2);
  expect(notices(watcher)).not.toContain('empties the tmpfs');
});

it('restarts once for a save to a volume that a restart empties, where the supervisor is turned off', async () => {
  const volumes = { memory: { driver_opts: { type: 'tmpfs', device: 'tmpfs' } } };
  const rules = [syncRule, restartRule];
  const service = { volumes: ['memory:/srv/settings'], 'x-restart': 'container' };
  const box = project(rules, service, { 'settings/a': '1' }, { volumes });
  const watcher = await box.watch();
  box.write('settings/a', '2');
  await expect.poll(() => boots(watcher)).toBe(2);
  await box.prints('cat /srv/settings/a', '2');
  await settled(box, watcher);
  expect(boots(watcher)).toBe(2);
  expect(notices(watcher)).toContain('a restart empties the tmpfs at /srv/settings');
});

it('shows a crash, though files wait for its tmpfs', async () => {
  const box = project([syncRule], { tmpfs: ['/srv/code'], command: ['sh', '-c', 'exit 2'] });
  const watcher = await box.watch('--keep-going');
  await expect
    .poll(() => statusOf(watcher))
    .toMatchObject({ status: 'failed', reason: expect.stringContaining('code 2') });
});

it('writes to a volume on a read-only root, and says why the root cannot be written', async () => {
  const rules = [syncRule, { action: 'sync', path: './extra', target: '/opt/extra' }];
  const box = project(rules, { read_only: true, volumes: ['/srv/code'] });
  const watcher = await box.watch();
  box.write('extra/file', '');
  box.write('code/main.txt', 'second');
  await mirrored(box);
  await expect.poll(() => statusOf(watcher).reason).toMatch(/\/opt\/extra.* the container is read-only/);
});

it('says why a tmpfs cannot be written without a shell', async () => {
  const box = project([syncRule], { ...shellLessService, tmpfs: ['/srv/code'] }, { Dockerfile: shellLess });
  const watcher = await box.watch();
  expect(statusOf(watcher)).toMatchObject({ status: 'failed', reason: expect.stringMatching(/tmpfs .* shell/) });
});

it.each([
  ['a tmpfs', { tmpfs: ['/srv/code:size=4m'] }, {}],
  [
    'a volume',
    { volumes: ['small:/srv/code'] },
    { volumes: { small: { driver_opts: { type: 'tmpfs', device: 'tmpfs', o: 'size=4m' } } } },
  ],
])('names a full disk in %s, syncs what fits, and keeps trying', async (_, service, rest) => {
  const box = project([syncRule], service, {}, rest);
  const watcher = await box.watch();
  await box.shell('head -c 3000000 /dev/zero >/srv/code/filler');
  box.write('draft', Buffer.alloc(3_000_000, 1));
  box.rename('draft', 'code/large');
  await expect.poll(() => statusOf(watcher).reason).toMatch(/\/srv\/code\/large .*disk is full/);
  box.write('code/main.txt', 'second');
  await box.prints('cat /srv/code/main.txt', 'second');
  await box.shell('rm /srv/code/filler');
  await mirrored(box);
  await settled(box, watcher);
});

it.each([
  ['at the path', 'FROM busybox\n', { volumes: ['./data:/srv/code/data'] }],
  [
    'behind a link',
    'FROM busybox\nRUN mkdir -p /srv/code && ln -s /mnt /srv/code/data\n',
    { volumes: ['./data:/mnt'] },
  ],
  ['dressed as a volume', 'FROM busybox\n', { volumes: ['host:/srv/code/data'] }],
])('never writes or deletes through a bind mount %s', async (_, Dockerfile, service) => {
  const files = {
    Dockerfile,
    'data/a': 'precious',
    'data/b': 'precious',
    'code/data/a': 'sample',
    'code/data/b': 'precious',
  };
  const volumes = { host: { driver_opts: { type: 'none', o: 'bind', device: '${PWD}/data' } } };
  const box = project([syncRule], service, files, { volumes });
  const watcher = await box.watch();
  box.write('code/data/a', 'edited');
  box.write('code/data/new/file', '');
  await settled(box, watcher);
  expect(await box.devwatch('sync', '--check')).toMatchObject({ code: 0 });
  box.remove('code/data');
  await settled(box, watcher);
  expect(fs.readdirSync(box.at('data'))).toEqual(['a', 'b']);
  expect(box.read('data/a')).toBe('precious');
  expect(notices(watcher).match(/is a bind mount/g)).toHaveLength(1);
});

it('does not follow a link that the app has put in the place of a folder into a bind mount', async () => {
  const box = project([syncRule], { volumes: ['./data:/mnt'] }, { 'data/file': 'precious', 'code/sub/file': 'sample' });
  const watcher = await box.watch();
  await box.shell('rm -r /srv/code/sub && ln -s /mnt /srv/code/sub');
  box.write('code/sub/file', 'edited');
  await settled(box, watcher);
  expect(box.read('data/file')).toBe('precious');
});

it('restarts for a file whose target is a bind mount', async () => {
  const box = project([restartRule], { volumes: ['./settings:/srv/settings'] }, { 'settings/file': '1' });
  const watcher = await box.watch();
  box.write('settings/file', '2');
  await expect.poll(() => boots(watcher)).toBe(2);
});

it("writes and deletes through the image's own link to a folder, and keeps the link", async () => {
  const Dockerfile = 'FROM busybox\nRUN mkdir -p /elsewhere /srv/code && ln -s /elsewhere /srv/code/lib\n';
  const box = project([syncRule], {}, { Dockerfile, 'code/lib/one': '' });
  await box.watch();
  box.write('code/lib/sub/two', '');
  await box.prints('cd /elsewhere; find . -type f | sort | xargs', './one ./sub/two');
  box.remove('code/lib');
  await box.prints('ls -A /elsewhere; readlink /srv/code/lib', '/elsewhere');
});

it('catches an image-only service up before its entrypoint runs', async () => {
  const box = project([syncRule], {
    build: undefined,
    image: 'busybox',
    command: 'sh -c "cat /srv/code/main.txt; echo; exec sleep 999"',
  });
  const watcher = await box.watch();
  await expect.poll(() => watcher.events('log').map(({ line }) => line)).toEqual(['first']);
});

it('syncs every replica, a new one too, where they share a volume and where they do not', async () => {
  const rules = [syncRule, { ...syncRule, target: '/shared/code' }];
  const box = project(rules, { deploy: { replicas: 2 }, volumes: ['shared:/shared'] }, {}, { volumes: { shared: {} } });
  await box.watch();
  box.write('code/main.txt', 'second');
  await box.docker('compose', 'up', '-d', '--no-build', '--no-recreate', '--scale', 'web=3');
  const ids = await box.ids();
  expect(ids).toHaveLength(3);
  for (const id of ids) {
    const read = () => box.run('docker', ['exec', id, 'cat', '/srv/code/main.txt', '/shared/code/main.txt']);
    await expect.poll(async () => (await read()).stdout).toBe('secondsecond');
  }
});

it('lets the rule for one file win over the rule for its folder, and keeps its name in a target folder', async () => {
  const rules = [
    { action: 'sync', path: './dev.txt', target: '/srv/code/main.txt' },
    { action: 'sync', path: './dev.txt', target: '/opt/' },
    syncRule,
  ];
  const box = project(rules, {}, { 'dev.txt': 'dev' });
  await box.watch();
  expect(await box.shell('cat /srv/code/main.txt /opt/dev.txt')).toBe('devdev');
  box.remove('dev.txt');
  await box.prints('cat /srv/code/main.txt; ls /opt', 'first');
});

it('delivers to a tmpfs what was saved while the container was paused', async () => {
  const box = project([syncRule], { tmpfs: ['/srv/code'] });
  const watcher = await box.watch();
  await box.docker('pause', await box.id());
  await expect.poll(() => watcher.events('container').at(-1).state).toBe('paused');
  const statuses = watcher.events('status').length;
  box.write('code/main.txt', 'second');
  await expect.poll(() => watcher.events('status').length).toBeGreaterThan(statuses);
  await box.docker('unpause', await box.id());
  await mirrored(box);
});

it("lets a file take the place of a deleted folder that stayed for the app's own files", async () => {
  const box = project([syncRule], {}, { 'code/pkg/file': '' });
  const watcher = await box.watch();
  await box.shell('touch /srv/code/pkg/cache');
  box.remove('code/pkg');
  await settled(box, watcher);
  expect(await box.shell('ls /srv/code/pkg')).toBe('cache');
  box.write('code/pkg', 'a file');
  await mirrored(box);
});

it.each(['real', '/real'])('finds a bind mount and a volume whose paths go through a link to %s', async (link) => {
  const Dockerfile = `FROM busybox\nRUN mkdir /real && ln -s ${link} /srv\n`;
  const service = { user: 'nobody', read_only: true, volumes: ['/srv/code', './data:/srv/code/data'] };
  const box = project([syncRule], service, { Dockerfile, 'data/file': 'precious', 'code/data/file': 'sample' });
  const watcher = await box.watch();
  box.write('code/data/file', 'edited');
  box.write('code/main.txt', 'second');
  await box.prints('cat /srv/code/main.txt; stat -c " %U" /srv/code/main.txt', 'second nobody');
  box.remove('code/data/file');
  await settled(box, watcher);
  expect(box.read('data/file')).toBe('precious');
});

it('copies a link that leads out of a volume', async () => {
  const box = project([syncRule], { volumes: ['/srv/code'] });
  await box.watch();
  fs.symlinkSync('../../../../etc/passwd', box.at('code/far'));
  await mirrored(box);
});

it('keeps a folder that the image made when the host loses one of that name', async () => {
  const Dockerfile = 'FROM busybox\nRUN mkdir -p /srv/code/uploads\n';
  const box = project([syncRule], {}, { Dockerfile, 'code/uploads/sample': '' });
  const watcher = await box.watch();
  box.remove('code/uploads');
  await settled(box, watcher);
  expect(await box.shell('ls -A /srv/code/uploads')).toBe('');
});
