import fs from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { notices, project, syncRule } from '../../engine/loop/project.ts';
import { Sandbox } from '../../support/sandbox.ts';

const idle = { image: 'busybox', init: true, network_mode: 'none', command: 'sleep 999' };

async function copiesOf(box: Sandbox) {
  const { stdout } = await box.devwatch('copies', '--ui', 'json');
  return stdout
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

const keptPaths = async (box: Sandbox) => (await copiesOf(box)).flatMap(({ files }) => files.map(({ path }) => path));

it.each([[['down']], [['up', '--force-recreate']], [['down', '--remove-orphans']]])(
  'keeps an upload over %j without a watcher, and restores it to the next container',
  async (command) => {
    const box = project([syncRule], {}, { '.gitignore': 'media/\n' });
    const file = box.read('compose.yaml');
    await box.devwatch('up');
    await box.shell('cd /srv/code; mkdir media node_modules; echo photo >media/upload; echo dep >node_modules/dep');
    if (command.includes('--remove-orphans')) box.define({ other: idle });
    const { stdout, stderr } = await box.devwatch(...command);
    expect(stdout + stderr).toContain('kept a copy of /srv/code/media/upload');
    const [copy, ...others] = await copiesOf(box);
    expect([copy.reason, copy.files.length, others]).toEqual(['removal', 1, []]);

    box.write('compose.yaml', file);
    await box.devwatch('up');
    expect(await box.devwatch('copies', 'restore', copy.id)).toMatchObject({ code: 0 });
    expect(await box.devwatch('copies', 'restore', copy.id, '--to', 'rescued')).toMatchObject({ code: 0 });
    expect([await box.shell('cat /srv/code/media/upload'), box.read('rescued/srv/code/media/upload')]).toEqual([
      'photo',
      'photo\n',
    ]);
  },
);

it('keeps what a detached one-off container made, and then removes it', async () => {
  const box = project();
  await box.devwatch('run', '-d', '--rm', 'web', 'sh', '-c', 'echo made >/srv/code/report');
  await expect.poll(() => box.ids()).toEqual([]);
  expect(await box.devwatch('fetch', 'code/report')).toMatchObject({ code: 0 });
  expect(box.read('code/report')).toBe('made\n');
});

it("restores the host's file that a forced fetch replaced, and keeps the fetched one in turn", async () => {
  const box = project();
  await box.devwatch('up');
  await box.shell('printf app >/srv/code/main.txt');
  box.write('code/main.txt', 'mine');
  await box.devwatch('fetch', '--force', 'code/main.txt');
  await box.devwatch('copies', 'restore', (await copiesOf(box))[0].id);
  const [, second] = await copiesOf(box);
  expect([box.read('code/main.txt'), fs.readFileSync(`${second.folder}/code/main.txt`, 'utf8')]).toEqual([
    'mine',
    'app',
  ]);
});

it('leaves a volume of --sync-binds in place if its data has no room among the copies', async () => {
  const box = new Sandbox({ 'data/readme': '' });
  box.define({ web: { ...idle, volumes: ['./data:/data'] } });
  const volumes = () => box.docker('volume', 'ls', '-q', '--filter', `name=${box.name}`);
  await box.devwatch('--sync-binds', 'up');
  await box.shell('head -c 2000000 /dev/zero >/data/upload');
  box.devwatchEnv = { DEVWATCH_KEEP_MB: '1' };
  expect((await box.devwatch('--sync-binds', 'down', '-v')).stderr).toMatch(/the volume \S+ stays/);
  expect(await volumes()).not.toBe('');
  box.devwatchEnv = {};
  await box.devwatch('--sync-binds', 'down', '-v');
  expect([await volumes(), await keptPaths(box)]).toEqual(['', ['/upload']]);
});

it('names the volume that Compose leaves beside a watcher, until its data has been brought over', async () => {
  const box = new Sandbox({ 'data/readme': '' });
  box.define({ web: { ...idle, volumes: ['./data:/data'] } });
  const watcher = await box.watch('--sync-binds');
  await box.shell('cd /data; echo photo >upload; mkdir .git; echo run >.git/hook');
  await box.docker('compose', 'up', '-d');
  await expect.poll(() => notices(watcher)).toContain('what the app wrote to ./data is in the volume');
  const [, volume] = /devwatch copies restore (\S+)/.exec(watcher.events('notice').at(-1).hint);
  await watcher.stop();

  const restored = await box.devwatch('copies', 'restore', volume);
  expect([restored.stderr, box.read('data/upload')]).toEqual([expect.stringContaining('into .git'), 'photo\n']);
  expect(fs.existsSync(box.at('data/.git'))).toBe(false);
  expect(await box.devwatch('copies', 'restore', volume, '--to', 'rescued')).toMatchObject({ code: 0 });
  expect((await box.devwatch('up')).stderr).toBe('');
});

it('names the volume of a folder that was renamed, and brings its data to the new one', async () => {
  const box = new Sandbox({ 'data/readme': '' });
  box.define({ web: { ...idle, volumes: ['./data:/data'] } });
  await box.devwatch('--sync-binds', 'up');
  await box.shell('echo photo >/data/upload');
  box.rename('data', 'storage');
  box.define({ web: { ...idle, volumes: ['./storage:/data'] } });
  const [, volume] = /devwatch copies restore (\S+)/.exec((await box.devwatch('--sync-binds', 'up')).stderr);
  expect(await box.devwatch('copies', 'restore', volume, '--to', 'storage')).toMatchObject({ code: 0 });
  const watcher = await box.watch('--sync-binds');
  expect(await box.shell('cat /data/upload')).toBe('photo');
  await watcher.stop();
  expect((await box.devwatch('--sync-binds', 'up')).stderr).toBe('');

  box.define({ web: idle });
  await box.devwatch('--sync-binds', 'down', '-v');
  expect(await box.docker('volume', 'ls', '-q', '--filter', `name=${box.name}`)).toBe('');
});

it('keeps a replaced container as an image if its files have no room among the copies', async () => {
  const box = project();
  await box.devwatch('up');
  await box.shell('head -c 2000000 /dev/zero >/srv/code/upload');
  box.devwatchEnv = { DEVWATCH_KEEP_MB: '1' };
  box.write('code/main.txt', 'second');
  const { code, stderr } = await box.devwatch('up', '--build');
  const [, image] = /kept as the image (\S+)/.exec(stderr);
  onTestFinished(async () => void (await box.docker('rmi', '--force', image)));
  expect(await box.docker('inspect', '-f', '{{json .Config.Labels}}', image)).not.toContain(box.name);
  const size = await box.docker('run', '--rm', '--network=none', image, 'stat', '-c%s', '/srv/code/upload');
  expect([code, size]).toEqual([0, '2000000']);
});

it("keeps the app's original when a fetched file is deleted before down", async () => {
  const box = project();
  await box.devwatch('up');
  await box.shell('cd /srv/code; echo one >cleaned; echo two >spared');
  await box.devwatch('fetch', 'code');
  box.remove('code/cleaned');
  await box.devwatch('down');
  expect(await keptPaths(box)).toEqual(['/srv/code/cleaned']);
});
