import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { shortHash } from '../../../src/state/store.ts';
import {
  define,
  kept,
  notices,
  project,
  settled,
  shellLess,
  shellLessService,
  statusOf,
  syncRule,
} from '../../engine/loop/project.ts';

const volumes = { volumes: { data: {} } };
const bare = { build: undefined, image: 'busybox' };

/** A project whose shells run `before` ahead of each call of a tool, which puts a test in the middle of a step. */
function withHook(tool, before) {
  const hook = `${tool}() { ${before}; command ${tool} "$@"; }`;
  const sh = `#!/bin/ash\n[ $# = 0 ] && set -- -c '. /dev/stdin'\nscript=$2; shift 2\nexec ash -c '${hook}; '"$script" "$@"\n`;
  const Dockerfile = 'FROM busybox\nRUN mkfifo /gate\nCOPY --chmod=755 sh /usr/local/bin/sh\nCOPY code /srv/code\n';
  return project([syncRule], {}, { Dockerfile, sh });
}

describe.each([
  ['with a shell', {}, {}, 'sh'],
  ['without a shell', shellLessService, { Dockerfile: shellLess }, '/tools/sh'],
])('a container %s', (_, service, files, sh) => {
  const inside = async (box, script) =>
    box.docker('exec', await box.id(), sh, '-c', `PATH=/bin:/tools; cd /srv/code; ${script}`);

  it("keeps a copy of the app's bytes before a save, a delete or a change of kind, and of nothing else", async () => {
    const box = project([syncRule], service, {
      ...files,
      'code/gone': '',
      'code/plain': '',
      'code/turns/file': '',
      'code/links/file': '',
    });
    const watcher = await box.watch();
    await inside(
      box,
      'echo saved >main.txt; echo deleted >gone; mkdir turns/deep; echo nested >turns/deep/own; echo linked >links/file',
    );
    for (const name of ['gone', 'turns', 'links']) box.remove(`code/${name}`);
    for (const name of ['main.txt', 'plain', 'turns']) box.write(`code/${name}`, 'host');
    fs.symlinkSync('plain', box.at('code/links'));
    await expect
      .poll(() => inside(box, 'ls | xargs; cat main.txt turns links').catch(String))
      .toBe('links main.txt plain turns\nhosthosthost');
    expect(kept(watcher)).toEqual({
      '/srv/code/main.txt': 'saved\n',
      '/srv/code/gone': 'deleted\n',
      '/srv/code/turns/deep/own': 'nested\n',
      '/srv/code/links/file': 'linked\n',
    });
  });

  it('leaves what only the app changed, counts it, and overwrites it with a copy when asked', async () => {
    const box = project([syncRule], service, files);
    const first = await box.watch();
    await inside(box, 'echo rows >main.txt');
    await first.stop('SIGKILL');
    const watcher = await box.watch('--no-up');
    await box.docker('restart', await box.id());
    await settled(box, watcher);
    expect([await inside(box, 'cat main.txt'), statusOf(watcher).changedInside]).toEqual(['rows', 1]);
    expect(notices(watcher).match(/stays as it is/g)).toHaveLength(1);
    expect(await box.devwatch('sync')).toMatchObject({ code: 0 });
    expect([await inside(box, 'cat main.txt'), kept(watcher)]).toEqual(['first', { '/srv/code/main.txt': 'rows\n' }]);
  });
});

it('leaves a database whose journal the app has written, and keeps all of it when told to replace it', async () => {
  const box = project([syncRule], bare, { 'code/app.db': 'seed' });
  const watcher = await box.watch();
  await box.shell('echo rows >/srv/code/app.db-wal');
  box.write('code/app.db', 'new seed');
  await settled(box, watcher);
  expect([await box.shell('cat /srv/code/app.db*'), kept(watcher)]).toEqual(['seedrows', {}]);
  await box.devwatch('sync');
  expect(await box.shell('cat /srv/code/app.db*')).toBe('new seed');
  expect(kept(watcher)).toEqual({ '/srv/code/app.db': 'seed', '/srv/code/app.db-wal': 'rows\n' });
});

it('leaves a file that is too large to keep, and says the way out', async () => {
  const box = project([syncRule], bare);
  box.devwatchEnv = { DEVWATCH_KEEP_MB: '1' };
  const watcher = await box.watch();
  await box.shell('head -c 2000000 /dev/zero >/srv/code/main.txt');
  box.write('code/main.txt', 'second');
  await expect.poll(() => statusOf(watcher).reason).toMatch(/main.txt .*limit of 1 MB/);
  expect(await box.shell('cd /srv/code; wc -c <main.txt; mv main.txt /moved')).toBe('2000000');
  await box.prints('cat /srv/code/main.txt', 'second');
});

it.each(['running', 'stopped'])(
  "spares a volume's own files behind a link that the app made, while %s",
  async (state) => {
    const files = { 'code/sub/edited': 'sample', 'code/sub/deleted': 'sample', 'code/sub/same': 'sample' };
    const box = project([syncRule], { ...bare, volumes: ['data:/data'] }, files, volumes);
    const watcher = await box.watch();
    await box.shell(
      'cd /data; for f in edited deleted same; do echo own >$f; done; rm -r /srv/code/sub; ln -s /data /srv/code/sub',
    );
    if (state === 'stopped') await box.docker('stop', await box.id());
    await expect.poll(() => watcher.events('container').at(-1).state).toBe(state === 'stopped' ? 'exited' : state);
    box.write('code/sub/edited', 'host ');
    box.remove('code/sub/deleted');
    await settled(box, watcher);
    await box.docker('restart', await box.id());
    await settled(box, watcher);
    expect(await box.shell('cd /data; cat edited deleted same')).toBe('host own\nown');
    expect(kept(watcher)).toEqual({ '/data/edited': 'own\n' });
  },
);

it('deletes nothing when a path moves to a rule of another kind, and later not either', async () => {
  const box = project([syncRule], bare, { 'code/lock': 'locked' });
  const watcher = await box.watch();
  define(
    box,
    [
      { ...syncRule, ignore: ['lock'] },
      { action: 'restart', path: './code/lock' },
    ],
    bare,
  );
  await expect.poll(() => notices(watcher)).toContain('reloaded');
  await settled(box, watcher);
  await watcher.stop();
  box.remove('code/lock');
  define(box, [syncRule], bare);
  await box.watch('--no-up');
  expect(await box.shell('cat /srv/code/lock')).toBe('locked');
});

it("gives a shared path the other service's version when one source goes", async () => {
  const other = { ...bare, init: true, network_mode: 'none', command: 'sleep 999', volumes: ['data:/there'] };
  const api = { ...other, develop: { watch: [{ action: 'sync', path: './lib', target: '/there' }] } };
  const box = project(
    [syncRule],
    { ...bare, volumes: ['data:/srv/code'] },
    { 'lib/main.txt': 'lib' },
    { ...volumes, services: { api } },
  );
  await box.watch();
  box.write('code/main.txt', 'second');
  await box.prints('cat /there/main.txt', 'second', 'api');
  box.remove('code/main.txt');
  await box.prints('cat /there/main.txt', 'lib', 'api');
  box.remove('lib/main.txt');
  await box.prints('ls /there', '', 'api');
});

it('loses nothing where it is killed between the copy and the overwrite', async () => {
  const box = withHook('ln', '[ ! -e /gate ] || /bin/cat /gate');
  const watcher = await box.watch();
  await box.shell('echo rows >/srv/code/main.txt');
  box.write('code/main.txt', 'second');
  await box.prints('ps -o args | grep -c "^/bin/cat /gate"', '1');
  await watcher.stop('SIGKILL');
  await box.docker('kill', await box.id());
  expect(kept(watcher)).toEqual({ '/srv/code/main.txt': 'rows\n' });
  await box.docker('start', await box.id());
  expect(await box.shell('rm /gate; cat /srv/code/main.txt')).toBe('rows');
  const next = await box.watch('--no-up');
  expect([await box.shell('cat /srv/code/main.txt'), kept(next)]).toEqual([
    'second',
    { '/srv/code/main.txt': 'rows\n' },
  ]);
});

it('puts a file back that the app wrote between the check and the rename, and keeps that', async () => {
  const box = withHook('ln', '[ -e /wrote ] || { touch /wrote; echo late >/srv/code/main.txt; }');
  const watcher = await box.watch();
  box.write('code/main.txt', 'second');
  await expect.poll(() => kept(watcher)).toEqual({ '/srv/code/main.txt': 'late\n' });
  await box.prints('cat /srv/code/main.txt', 'second');
});

it('delivers a save while a large file is still on its way, and then that file', async () => {
  const box = withHook('tar', '/bin/cat /gate');
  const watcher = await box.watch();
  box.write('draft', Buffer.alloc(20 << 20, 'x'));
  box.rename('draft', 'code/large');
  await box.prints('ps -o args | grep -c "^/bin/cat /gate"', '1');
  box.write('code/main.txt', 'second');
  await box.prints('cat /srv/code/main.txt', 'second');
  expect(statusOf(watcher).status).toBe('pending');
  await box.shell(': >/gate');
  await box.prints('wc -c </srv/code/large', String(20 << 20));
  await settled(box, watcher);
  expect(await box.shell('ls -A / | grep -c devwatch || :')).toBe('0');
});

it('keeps the inode on a shared volume, where it cannot see every reloader, unless that has another name', async () => {
  const service = { ...bare, scale: 2, volumes: ['data:/srv/code'] };
  const box = project([syncRule], service, { 'code/linked': 'first' }, volumes);
  await box.watch();
  const inode = await box.shell('cd /srv/code; ln linked other; stat -c %i main.txt');
  box.write('code/main.txt', 'a bundle'.repeat(200_000));
  await box.prints('cd /srv/code; stat -c "%s %i" main.txt', `1600000 ${inode}`);
  for (const name of ['main.txt', 'linked']) box.write(`code/${name}`, 'second');
  await box.prints('cd /srv/code; cat linked other; stat -c " %i" main.txt', `secondfirst ${inode}`);
});

it('takes over what format version 1 recorded', async () => {
  const seeds = Object.fromEntries(
    ['main.txt', 'gone', 'edited', 'data/app.db', 'data/old'].map((name) => [`code/${name}`, 'seed']),
  );
  const box = project(
    [{ ...syncRule, action: 'sync+restart' }],
    { ...bare, volumes: ['data:/srv/code/data'] },
    seeds,
    volumes,
  );
  await box.devwatch('up');
  await box.docker('cp', 'code/.', `${await box.id()}:/srv/code`);
  await box.shell('echo rows >/srv/code/data/app.db');
  // The samples are as the released code wrote them. Only their keys are this project's.
  const { Id } = await box.inspect();
  const volume = await box.docker('volume', 'inspect', '-f', '{{.Name}} {{.CreatedAt}}', `${box.name}_data`);
  const keys = {
    container: Id,
    volume: `${volume} /srv/code/data`,
    host: `0 sync+restart ${box.at('code')} /srv/code`,
  };
  const folder = `devwatch/${box.name}-${shortHash(await box.docker('info', '-f', '{{.ID}}'))}/service-web`;
  for (const [kind, key] of Object.entries(keys)) {
    const text = fs.readFileSync(path.join(import.meta.dirname, 'state-1', `${kind}.jsonl`), 'utf8');
    box.state.write(`${folder}/${kind}-${shortHash(key)}.jsonl`, text.replace('/project/code', box.at('code')));
  }
  for (const name of ['gone', 'data/old']) box.remove(`code/${name}`);
  box.write('code/edited', 'second');
  const watcher = await box.watch('--no-up');
  expect(await box.shell('cd /srv/code; find . -type f | sort | xargs; cat data/app.db edited')).toBe(
    './data/app.db ./edited ./main.txt\nrows\nsecond',
  );
  expect(kept(watcher)).toEqual({});
});
