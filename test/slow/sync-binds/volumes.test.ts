import fs from 'node:fs';
import { expect, it } from 'vitest';
import { Sandbox } from '../../support/sandbox.ts';

const idle = { init: true, network_mode: 'none', command: ['sleep', '9999'] };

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

it("gives a folder to the image's user who writes it, although a root service that reads it starts first", async () => {
  const Dockerfile = 'FROM busybox\nRUN echo app:x:501:502::/:/bin/sh >>/etc/passwd\nUSER app\n';
  const box = new Sandbox({ Dockerfile, 'site/page': 'one', 'site/uploads/first': 'one' });
  fs.chmodSync(box.at('site'), 0o775);
  box.define({
    proxy: { image: 'busybox', ...idle, volumes: ['./site:/www:ro'] },
    web: { build: '.', ...idle, volumes: ['./site:/site'], depends_on: ['proxy'] },
  });
  await box.watch('--sync-binds');
  box.write('site/page', 'two');
  box.write('site/new/page', 'new');
  await box.prints('cat /site/page /site/new/page', 'twonew');
  expect(await box.shell('find /site | xargs stat -c %u:%g | uniq; stat -c %a /site')).toBe('501:502\n775');
});

it("takes a database file's journals along to its own volume", async () => {
  const box = new Sandbox({ 'data/app.db': 'seed' });
  const web = { image: 'busybox', ...idle };
  box.define({ web: { ...web, volumes: ['./data:/data'] } });
  await box.devwatch('--sync-binds', 'up');
  await box.shell('echo rows > /data/app.db; echo latest > /data/app.db-wal');
  box.define({ web: { ...web, volumes: ['./data/app.db:/app.db'] } });
  await box.devwatch('--sync-binds', 'up');
  expect(await box.shell('cat /app.db $(readlink /app.db)-wal')).toBe('rows\nlatest');
});

it('opens the volumes that the first release with --sync-binds made', async () => {
  const box = new Sandbox({ 'app/data/readme': '', 'app/old/page': '', 'app/inner.json': '1', 'alone.db': 'rows\n' });
  const volume = async (key: string, labels: Record<string, string>, script: string) => {
    const all = { 'com.docker.compose.project': box.name, 'com.docker.compose.volume': key, ...labels };
    const name = `${box.name}_${key}`;
    await box.docker('volume', 'create', ...Object.entries(all).map((pair) => `--label=${pair.join('=')}`), name);
    await box.docker('run', '--rm', '--network=none', '-v', `${name}:/v`, '-w', '/v', 'busybox', 'sh', '-c', script);
    return { name, created: await box.docker('volume', 'inspect', '-f', '{{.CreatedAt}}', name) };
  };
  const stale = 'mkdir data old; echo stale | tee data/upload > old/upload';
  const outer = await volume(
    'bind-app-a172cedc',
    { 'devwatch.bind-folder': '/app' },
    `${stale}; printf 1 > inner.json; echo outer > upload`,
  );
  const copied = (from: string) => ({
    'devwatch.bind-folder': `/app${from}`,
    'devwatch.bind-copy-of': JSON.stringify({ ...outer, from, to: '/' }),
  });
  await volume('bind-app-data-f2b0e0a6', copied('/data'), 'echo nested > upload');
  await volume('bind-app-old-eab73784', copied('/old'), 'echo no longer bound > upload');
  await volume(
    'bind-alone-db-3e7ae902',
    { 'devwatch.bind-file': '/alone.db' },
    'echo rows > alone.db; echo journal > alone.db-wal',
  );
  await volume('bind-mount-points', {}, 'mkdir bind-app-data-f2b0e0a6');

  const service = (...volumes: string[]) => ({ image: 'busybox', ...idle, volumes });
  box.define({
    web: service('./app:/app', './alone.db:/srv/alone.db'),
    viewer: { ...service('./app/data:/data'), read_only: true },
    counter: service('./app/inner.json:/inner.json'),
  });
  expect((await box.devwatch('--sync-binds', 'up')).code).toBe(0);
  expect(
    await box.shell('cd /app; cat upload data/upload old/upload /srv/alone.db $(readlink /srv/alone.db)-wal'),
  ).toBe('outer\nnested\nno longer bound\nrows\njournal');
  expect(await box.shell('cat /data/upload', 'viewer')).toBe('nested');
  expect(await box.shell('echo 2 > /inner.json', 'counter')).toBe('');
  expect(await box.shell('cat /app/inner.json')).toBe('2');

  await box.devwatch('--sync-binds', 'down', '-v');
  expect(await box.docker('volume', 'ls', '-q', '--filter', `name=${box.name}`)).toBe('');
});
