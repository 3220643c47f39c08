import { spawn, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { lacksLinux } from '../../support/machine.ts';
import { bin, Running } from '../../support/sandbox.ts';
import {
  hostListing,
  mirrored,
  notices,
  project,
  settled,
  shellLess,
  shellLessService,
  statusOf,
  syncRule,
} from './project.ts';

const awkwardNames = [
  'two words',
  "it's",
  '"quoted"',
  '$(touch owned)',
  '`touch owned`',
  '-rf',
  '*',
  'a\\b',
  'ünï 日本',
  'line\nbreak',
  'x'.repeat(255),
  '__proto__',
  'ends in space ',
];

describe.each([
  ['with a shell', {}, {}],
  ['without a shell', shellLessService, { Dockerfile: shellLess }],
])('a container %s', (_, service, files) => {
  it('follows creates, edits, modes, links, renames and changes of kind', async () => {
    const box = project([syncRule], service, { ...files, 'code/old/deep/file': 'x', 'code/turns': 'file' });
    await box.watch();
    box.write('code/main.txt', 'second');
    box.write('code/new/run.sh', 'echo');
    fs.chmodSync(box.at('code/new/run.sh'), 0o750);
    fs.mkdirSync(box.at('code/empty'));
    fs.symlinkSync('../nowhere/ü', box.at('code/link'));
    box.rename('code/old', 'code/moved');
    box.remove('code/turns');
    box.write('code/turns/inside', 'folder');
    await mirrored(box);

    box.write('code/moved/deep/file', 'still watched');
    box.remove('code/turns');
    box.write('code/turns', 'file again');
    fs.unlinkSync(box.at('code/link'));
    box.write('code/link/file', 'not through the link');
    fs.chmodSync(box.at('code/main.txt'), 0o400);
    await mirrored(box);
  });

  it('copies links that loop, and catches up when one has become a folder', async () => {
    const box = project([syncRule], service, files);
    const watcher = await box.watch();
    for (const name of ['stays', 'turns', 'goes']) fs.symlinkSync(name, box.at(`code/${name}`));
    await mirrored(box);
    await watcher.stop();
    for (const name of ['turns', 'goes']) fs.unlinkSync(box.at(`code/${name}`));
    box.write('code/turns/deep/file', '');
    expect(statusOf(await box.watch('--no-up')).status).toBe('in-sync');
    await mirrored(box);
  });

  it('takes any name as text, for files and for folders', async () => {
    const box = project([syncRule], service, files);
    const watcher = await box.watch();
    for (const name of awkwardNames) box.write(`code/${name}/${name}`, name);
    await mirrored(box);
    for (const name of awkwardNames) box.write(`code/${name}/${name}`, 'edited');
    await mirrored(box);
    expect(await box.devwatch('sync', '--check')).toMatchObject({ code: 0 });
    for (const name of awkwardNames) box.remove(`code/${name}`);
    await mirrored(box);
    expect(await box.docker('diff', await box.id())).not.toMatch(/owned|devwatch/);
    expect(statusOf(watcher).status).not.toBe('failed');
  });

  it("deletes thousands of files at once, and keeps the container's own among them", async () => {
    const many = Object.fromEntries(
      Array.from({ length: 3000 }, (_, i) => [`code/many/${i % 30}/${'n'.repeat(200)}${i}`, '']),
    );
    const box = project([syncRule], service, { ...files, ...many });
    const watcher = await box.watch();
    await box.docker('cp', 'Dockerfile', `${await box.id()}:/srv/code/many/own`);
    box.remove('code/many');
    await settled(box, watcher);
    await box.docker('cp', `${await box.id()}:/srv/code/many`, 'copy');
    expect(Object.keys(hostListing(box.at('copy')))).toEqual(['own']);
  });

  it("refuses to put a file in the place of a folder of the container's own, and syncs the rest", async () => {
    const Dockerfile = `${files.Dockerfile ?? 'FROM busybox\n'}COPY Dockerfile /srv/code/data/own\n`;
    const box = project([syncRule], service, { Dockerfile });
    const watcher = await box.watch();
    box.write('code/data', 'a file');
    box.write('code/other', 'fine');
    await expect.poll(() => statusOf(watcher).reason).toMatch(/srv\/code\/data .*a folder of its own/);
    expect(watcher.events('sync').flatMap(({ written }) => written)).toContain('code/other');
    box.remove('code/data');
    await settled(box, watcher);
    await box.docker('cp', `${await box.id()}:/srv/code/data/own`, 'survivor');
    expect(box.read('survivor')).toBe(Dockerfile);
  });
});

it('sends an edit that keeps the size and the time, with the watcher on or off', async () => {
  const box = project();
  const sneak = (content) => {
    box.write('code/main.txt', content);
    fs.utimesSync(box.at('code/main.txt'), 1_700_000_000, 1_700_000_000);
  };
  sneak('AAAA');
  const watcher = await box.watch();
  sneak('BBBB');
  await box.prints('cat /srv/code/main.txt', 'BBBB');
  await watcher.stop();
  sneak('CCCC');
  await box.watch('--no-up');
  expect(await box.shell('cat /srv/code/main.txt')).toBe('CCCC');
});

it('gives each version of a file a later time, and another second where the size is the same', async () => {
  const box = project();
  const watcher = await box.watch();
  const seconds = [Number(await box.shell('touch /srv/code/main.txt; stat -c %Y /srv/code/main.txt'))];
  for (const [index, content] of ['older', 'still', 'again'].entries()) {
    box.write('draft', content);
    fs.utimesSync(box.at('draft'), 1_700_000_000, 1_700_000_000);
    box.rename('draft', 'code/main.txt');
    await expect.poll(() => watcher.events('sync')).toHaveLength(index + 1);
    seconds.push(Number(await box.shell('stat -c %Y /srv/code/main.txt')));
    expect(seconds.at(-1)).toBeGreaterThan(seconds.at(-2));
  }
});

it('follows a root that is missing at first, wiped, refilled, and swapped with its parent', async () => {
  const box = project([{ action: 'sync', path: './app/lib', target: '/srv/lib' }]);
  await box.watch();
  const listing = 'cd /srv/lib && find . -type f | sort | xargs';
  box.write('app/lib/one', '');
  await box.prints(listing, './one');
  box.remove('app');
  await box.prints(listing, '');
  box.write('app/lib/sub/two', '');
  await box.prints(listing, './sub/two');
  box.write('next/lib/sub/three', '');
  box.rename('app', 'previous');
  box.rename('next', 'app');
  await box.prints(listing, './sub/three');
  box.write('app/lib/sub/four', '');
  await box.prints(listing, './sub/four ./sub/three');
});

it.skipIf(lacksLinux)(
  'recovers from an overflow of the event queue, and still watches the folders that it hid',
  async () => {
    const box = project([{ ...syncRule, ignore: ['*.log'] }], {}, { 'code/replaced/file': 'old' });
    const watcher = await box.watch();
    watcher.child.kill('SIGSTOP');
    const queueLength = Number(fs.readFileSync('/proc/sys/fs/inotify/max_queued_events', 'utf8'));
    for (let index = 0; index < queueLength; index++) fs.appendFileSync(box.at(`code/${index % 2}.log`), '.');
    box.remove('code/replaced');
    box.write('code/replaced/file', 'new');
    box.write('code/unheard/file', 'new');
    watcher.child.kill('SIGCONT');
    await box.prints('cat /srv/code/replaced/file /srv/code/unheard/file', 'newnew');
    for (const folder of ['replaced', 'unheard']) box.write(`code/${folder}/file`, 'later');
    await box.prints('cat /srv/code/replaced/file /srv/code/unheard/file', 'laterlater');
  },
);

it('ends equal when a large file changes and vanishes while it is being sent', async () => {
  const box = project();
  const watcher = await box.watch();
  for (let round = 0; round < 30; round++) {
    await fs.promises.writeFile(box.at('code/large'), Buffer.alloc((round % 5) * 3_000_000 + 17, round));
    if (round % 7 === 6) box.remove('code/large');
  }
  await mirrored(box);
  await settled(box, watcher);
  expect(watcher.events('notice').filter(({ level }) => level === 'error')).toEqual([]);
});

it('never lets a reader see a file missing or cut short', async () => {
  const size = 1_500_000;
  const box = project([syncRule], {}, { 'code/main.txt': Buffer.alloc(size, '0') });
  await box.watch();
  await box.docker(
    'exec',
    '-d',
    await box.id(),
    'sh',
    '-c',
    'until [ -e /done ]; do wc -c </srv/code/main.txt; done >/seen 2>&1; touch /ended',
  );
  for (const digit of '123456') {
    box.write('draft', Buffer.alloc(size, digit));
    box.rename('draft', 'code/main.txt');
    await box.prints('head -c 1 /srv/code/main.txt', digit);
  }
  await box.prints('touch /done; [ -e /ended ] && sort -u /seen', String(size));
});

it('names a file whose name is not UTF-8, and syncs the rest', async () => {
  const box = project();
  const watcher = await box.watch();
  const garbled = Buffer.concat([Buffer.from(box.at('code/caf')), Buffer.from([0xe9])]);
  fs.writeFileSync(garbled, 'x');
  box.write('code/main.txt', 'second');
  await box.prints('cat /srv/code/main.txt', 'second');
  await expect.poll(() => notices(watcher)).toMatch(/code\/caf.: its name is not valid UTF-8/);
  fs.rmSync(garbled);
  await settled(box, watcher);
});

it.skipIf(lacksLinux)('delivers by polling alone', async () => {
  const box = project();
  const watcher = await box.watch('--poll', '50');
  box.write('code/new/file', 'polled');
  box.remove('code/main.txt');
  await mirrored(box);
  const descriptors = fs.readdirSync(`/proc/${watcher.child.pid}/fdinfo`);
  const info = descriptors.map((fd) => fs.readFileSync(`/proc/${watcher.child.pid}/fdinfo/${fd}`, 'utf8')).join('');
  expect(info).not.toContain('inotify');
});

// A user namespace has inotify limits of its own, so the machine's stay as they are.
const withFewWatches = [
  '--user',
  '--map-root-user',
  'sh',
  '-c',
  'echo 4 >/proc/sys/user/max_inotify_watches && exec "$@"',
  'sh',
];

it.skipIf(spawnSync('unshare', [...withFewWatches, 'true']).status !== 0)(
  'names the limit and polls when the watches run out',
  async () => {
    const box = project([syncRule], {}, Object.fromEntries([...'abcdefgh'].map((name) => [`code/${name}/file`, ''])));
    const child = spawn('unshare', [...withFewWatches, process.execPath, bin, '--ui', 'json'], {
      cwd: box.dir,
      env: box.env,
    });
    const watcher = new Running(child);
    onTestFinished(() => watcher.stop('SIGKILL'));
    await expect.poll(() => watcher.events('ready')).toHaveLength(1);
    expect(notices(watcher)).toContain('fs.inotify.max_user_watches');
    for (const name of 'abcdefgh') box.write(`code/${name}/file`, 'polled');
    await mirrored(box);
  },
);

it.skipIf(process.getuid?.() !== 0)(
  'names a file that cannot be read, syncs the rest, and sends it once it can be',
  async () => {
    const box = project([syncRule], {}, { 'code/locked/file': 'kept' });
    await box.devwatch('up');
    box.write('code/secret', 'secret');
    for (const path of ['code/secret', 'code/locked']) fs.chmodSync(box.at(path), 0);
    const withoutOverride = ['--bounding-set', '-dac_override,-dac_read_search', process.execPath, bin];
    const watcher = new Running(
      spawn('setpriv', [...withoutOverride, '--ui', 'json', '--no-up'], { cwd: box.dir, env: box.env }),
    );
    onTestFinished(() => watcher.stop('SIGKILL'));
    await expect.poll(() => statusOf(watcher)?.reason).toMatch(/cannot read code\/\w+ and 1 more: permission denied/);
    box.write('code/main.txt', 'second');
    await box.prints('cd /srv/code; cat main.txt locked/file', 'secondkept');
    for (const path of ['code/secret', 'code/locked']) fs.chmodSync(box.at(path), 0o755);
    await mirrored(box);
    box.write('code/locked/file', 'watched');
    await mirrored(box);
    await settled(box, watcher);
  },
);
