import fs from 'node:fs';
import { expect, it, onTestFinished, vi } from 'vitest';
import { lacksOwnEngine, ownEngine } from '../../support/own-engine.ts';
import { sshHost } from '../../support/remote.ts';
import { Sandbox } from '../../support/sandbox.ts';

const idle = { init: true, network_mode: 'none', command: ['sleep', '9999'] };

it('follows the Dockerfile under --auto, and lends its rules to the commands beside it', async () => {
  const box = new Sandbox({ Dockerfile: 'FROM busybox\nCOPY src /app/src\n', 'src/a': 'one', 'lib/b': 'one' });
  box.define({ web: { build: '.', ...idle } });
  const before = [box.read('compose.yaml'), fs.readdirSync(box.dir)];
  const watcher = await box.watch('--auto');
  expect(watcher.stdout).toContain('sync src to /app/src, rebuild Dockerfile');
  expect((await box.devwatch('explain', 'src/a')).stdout).toContain('web: sync to /app/src/a');

  box.write('Dockerfile', 'FROM busybox\nCOPY src /app/src\nCOPY lib /app/lib\n');
  await box.prints('cat /app/lib/b', 'one');
  box.write('lib/b', 'two');
  await box.prints('cat /app/lib/b', 'two');
  expect((await box.devwatch('sync')).code).toBe(0);

  await watcher.stop();
  expect((await box.devwatch('explain', 'src/a')).stdout).toContain('no rule takes it');
  expect([box.read('compose.yaml'), fs.readdirSync(box.dir)]).toEqual(before);
});

it('shows what the binds showed, and keeps what the app writes until it is told of the volumes', async () => {
  const box = new Sandbox({
    Dockerfile: 'FROM busybox\nRUN mkdir -p /app/cache && touch /app/hidden /app/cache/built\nUSER nobody\n',
    '.dockerignore': '**/*.local',
    'code/a.local': 'ignored by builds',
    'code/node_modules/m': 'module',
    'code/cache/host': '',
    'code/app.db': 'seed',
    'code/app.db-wal': 'seed',
    'counter.json': '0',
    'web.conf': 'one',
  });
  const volumes = [
    './code:/app',
    '/app/cache',
    './data:/data',
    './counter.json:/srv/counter.json',
    './web.conf:/etc/web.conf:ro',
  ];
  box.define({
    web: { build: '.', ...idle, volumes },
    proxy: {
      image: 'busybox',
      ...idle,
      read_only: true,
      user: '65534',
      volumes: ['./code/static:/static:ro', './logs:/logs'],
    },
  });
  const first = await box.watch('--sync-binds');
  expect((await box.inspect()).Mounts.map(({ Type }) => Type)).not.toContain('bind');
  expect(await box.shell('cd /app; cat a.local node_modules/m /etc/web.conf; ls cache; ls hidden; true')).toBe(
    'ignored by buildsmoduleonebuilt',
  );
  const writes = 'echo rows > /data/rows; echo 1 > /srv/counter.json; cd /app; echo used > app.db; rm app.db-wal';
  expect(await box.shell(`set -e; ${writes}; echo made > static/site.css`)).toBe('');
  expect(await box.shell('touch /logs/access && cat /static/site.css', 'proxy')).toBe('made');

  await first.stop();
  await box.devwatch('down', '-v');
  const second = await box.watch('--sync-binds');
  expect(await box.shell('cat /data/rows /srv/counter.json')).toBe('rows\n1');
  expect((await box.devwatch('sync')).code).toBe(0);
  expect(await box.shell('cat /app/app.db*')).toBe('used');
  box.write('counter.json', '7');
  await box.prints('cat /srv/counter.json', '7');
  expect([box.read('code/app.db'), fs.existsSync(box.at('data'))]).toEqual(['seed', false]);

  await second.stop();
  await box.devwatch('--sync-binds', 'down', '-v');
  expect(await box.docker('volume', 'ls', '-q', '--filter', `name=${box.name}`)).toBe('');
});

it('keeps a bound file that the app saves by rename', async () => {
  const box = new Sandbox({ Dockerfile: 'FROM busybox\nRUN echo image > /srv.json\n', 'todos.json': 'seed' });
  const command = ['sh', '-c', 'cp /srv.json /loaded; exec sleep 9999'];
  const web = { build: '.', ...idle, command, volumes: ['./todos.json:/srv.json'] };
  const save = (text) => box.shell(`echo ${text} > /new && mv /new /srv.json`);
  box.define({ web });
  const first = await box.watch('--sync-binds');
  await box.prints('cat /loaded', 'seed');

  await save('rows');
  box.write('todos.json', 'edit');
  await box.prints('cat /srv.json', 'edit');
  const kept = first.events('notice').find((notice) => notice.kept).kept;
  expect((await box.run('grep', ['-rh', '', kept])).stdout).toBe('rows\n');

  await save('unwatched');
  await first.stop();
  await box.devwatch('--sync-binds', 'sync', '--check');
  expect(await box.shell('test ! -L /srv.json')).toBe('');
  const second = await box.watch('--sync-binds');
  expect(await box.shell('test -L /srv.json && cat /srv.json')).toBe('unwatched');

  await save('recreated');
  box.define({ web: { ...web, environment: { A: '1' } } });
  await box.prints('cat /loaded', 'recreated');

  await second.stop();
  await save('down');
  await box.devwatch('down');
  await box.devwatch('--sync-binds', 'up');
  await box.prints('cat /loaded', 'down');
});

it('keeps what the app wrote in view when a bind inside a bound folder comes and goes', async () => {
  const box = new Sandbox({ 'data/app.db': 'seed', 'data/todos.json': 'seed', 'data/page': 'one', 'count.json': '0' });
  const command = ['sh', '-c', 'trap "echo stop >> /app/data/stops; exit" TERM; sleep 9999 & wait'];
  const web = { image: 'busybox', ...idle, command, user: '65534', volumes: ['.:/app'] };
  const viewer = { image: 'busybox', ...idle, volumes: ['./data:/data', './count.json:/count.json'] };
  const counter = { ...viewer, volumes: ['./count.json:/count.json'] };
  const look = 'cd /app/data; cat todos.json app.db upload; head -1 stops';
  box.define({ web });
  const first = await box.watch('--sync-binds');
  await box.shell(
    'cd /app/data; echo rows > app.db; echo photo > upload; echo todo > todos.json; echo 1 > ../count.json',
  );

  box.define({ web, viewer });
  await box.prints('cat /data/app.db /data/upload /count.json', 'rows\nphoto\n1', 'viewer');
  await box.prints(look, 'todo\nrows\nphoto\nstop');
  expect(await box.shell('cd /app/data; echo more > app.db && rm upload && echo new > upload')).toBe('');

  await first.stop();
  await box.devwatch('down');
  box.define({ web });
  const second = await box.watch('--sync-binds');
  expect(await box.shell(look)).toBe('todo\nmore\nnew\nstop');
  box.write('data/page', 'two');
  await box.prints('cat /app/data/page', 'two');

  await second.stop();
  await box.devwatch('down');
  box.define({ counter });
  await box.devwatch('--sync-binds', 'up');
  expect(await box.shell('cat /count.json', 'counter')).toBe('1');

  await box.devwatch('down');
  box.define({ web, counter });
  const { stdout, stderr } = await box.devwatch('--sync-binds', 'up', '--ui', 'plain');
  expect(stdout + stderr).toContain(`what the app wrote to ./count.json is in the volume ${box.name}_bind-count-json`);
  await box.devwatch('--sync-binds', 'down', '-v');
  expect(await box.docker('volume', 'ls', '-q', '--filter', `name=${box.name}`)).toBe('');
});

it.skipIf(lacksOwnEngine)(
  "runs a bind-mount project over ssh, on an engine that cannot see the host's files",
  async () => {
    const engine = await ownEngine();
    onTestFinished(() => void vi.unstubAllEnvs());
    // That engine has a /run of its own.
    vi.stubEnv('TMPDIR', '/run');
    const box = new Sandbox({
      Dockerfile: 'FROM busybox\nWORKDIR /app\nCOPY packages.txt /\nCOPY site .\nCMD ["sh", "serve.sh"]\n',
      'packages.txt': 'one',
      'site/serve.sh': 'cat page > /served; echo start >> /data/starts; exec sleep 9999',
      'site/page': 'one',
      '.dockerignore': 'site/page',
    });
    box.define({ web: { build: '.', init: true, network_mode: 'none', volumes: ['./site:/app', './data:/data'] } });
    vi.unstubAllEnvs();
    vi.stubEnv('DOCKER_HOST', engine.address);
    box.env.DOCKER_HOST = engine.address;
    box.devwatchEnv = (await sshHost()).env;

    const { stdout, stderr } = await box.devwatch('up', '--ui', 'plain');
    expect(stdout + stderr).toContain("a path on the engine's machine");
    await expect.poll(async () => (await box.inspect()).State.Status, { message: 'it finds no script' }).toBe('exited');

    await box.watch('--auto', '--sync-binds');
    await box.prints('cat /served', 'one');
    box.write('site/page', 'two');
    await box.prints('cat /app/page', 'two');
    box.write('packages.txt', 'two');
    await box.prints('cat /packages.txt', 'two');
    box.write('Dockerfile', `${box.read('Dockerfile')}RUN touch /rebuilt\n`);
    await box.prints('ls /rebuilt && cat /served && head -2 /data/starts', '/rebuilt\ntwostart\nstart');
  },
);
