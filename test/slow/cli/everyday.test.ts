import { once } from 'node:events';
import net from 'node:net';
import { expect, it, onTestFinished } from 'vitest';
import { define, project, statusOf, syncRule } from '../../engine/loop/project.ts';

const idle = { image: 'busybox', init: true, network_mode: 'none', command: ['sleep', '9999'] };
const printsFile = { command: ['sh', '-c', 'cat /srv/code/main.txt; echo; exec sleep 9999'] };

async function ok(box, ...args) {
  const result = await box.devwatch(...args);
  expect(result, args.join(' ')).toMatchObject({ code: 0 });
  return result.stdout;
}

it.each([true, false])('stops, starts and restarts with the saved files (watcher: %s)', async (hasWatcher) => {
  const dependent = { ...printsFile, depends_on: { db: { condition: 'service_started', restart: true } } };
  const box = project([syncRule], dependent, {}, { services: { db: idle } });
  await (hasWatcher ? box.watch('--debounce', '60000') : ok(box, 'up'));
  const running = () => ok(box, 'ps', '--services');
  const log = () => ok(box, 'logs', '--no-log-prefix', 'web');

  await ok(box, 'stop');
  expect([await running(), await ok(box, 'ps', '--services', '--status', 'exited')]).toEqual(['', 'db\nweb\n']);
  await ok(box, 'start', 'db');
  expect(await running()).toBe('db\n');
  box.write('code/main.txt', 'second');
  await ok(box, 'start', 'web');
  await expect.poll(log).toBe('first\nsecond\n');

  box.write('code/main.txt', 'third');
  await ok(box, 'restart', '--no-deps', 'db');
  await ok(box, 'restart', 'db');
  await expect.poll(log).toBe('first\nsecond\nthird\n');
  expect(await ok(box, 'logs', '-t', '--tail', '1', 'web')).toMatch(/^web-1 +\| \d{4}-\S+Z third\n$/);
});

it('kills a process that ignores its stop signal after --timeout', async () => {
  const box = project([syncRule], { init: false, stop_grace_period: '1h' });
  await ok(box, 'up');
  await ok(box, 'stop', '-t', '0');
  expect((await box.inspect()).State.ExitCode).toBe(137);
});

it('follows logs across a restart and a new image, and ends when the service stops', async () => {
  const box = project(
    [syncRule],
    { command: ['sh', '-c', 'echo "built $$MARK"; exec sleep 9999'] },
    { Dockerfile: 'FROM busybox\nARG M=one\nENV MARK=$M\nCOPY code /srv/code\n' },
  );
  await ok(box, 'up');
  const logs = box.launch('logs', '-f', '--no-log-prefix');
  await expect.poll(() => logs.stdout).toBe('built one\n');
  await ok(box, 'restart');
  await ok(box, 'build', '--build-arg', 'M=two', '--parallel', '1');
  await ok(box, 'up');
  await expect.poll(() => logs.stdout).toBe('built one\nbuilt one\nbuilt two\n');
  await ok(box, 'stop');
  expect(await logs.exit).toBe(0);
});

it('removes one service with its own volumes, and orphans only when asked', async () => {
  const services = { db: { ...idle, volumes: ['own:/own', 'both:/both'] }, old: idle };
  const volumes = { own: {}, both: {} };
  const box = project([syncRule], { volumes: ['both:/both'] }, {}, { services, volumes });
  await ok(box, 'up');
  await ok(box, 'run', '-d', 'web');
  await ok(box, 'down', '-v', 'db');
  expect(await ok(box, 'ps', '--services')).toBe('old\nweb\n');
  expect(await box.docker('volume', 'ls', '-q', '--filter', `name=${box.name}`)).toBe(`${box.name}_both`);

  define(box, [syncRule]);
  expect((await box.devwatch('up')).stderr).toContain('--remove-orphans');
  await ok(box, 'up', '--remove-orphans');
  expect([await box.ids('old'), (await box.ids()).length]).toEqual([[], 2]);
  await ok(box, 'down', '--remove-orphans');
  expect(await ok(box, 'ps', '-aq')).toBe('');
});

it.each([
  ['up', '--force-recreate'],
  ['down', 'web'],
  ['down', '--remove-orphans'],
])('keeps what only a container holds before %s %s', async (...args) => {
  const box = project();
  await ok(box, 'up');
  await ok(box, 'sync');
  const script = 'echo precious > /srv/code/made.txt';
  if (args.includes('--remove-orphans')) await ok(box, 'run', '--no-sync', 'web', 'sh', '-c', script);
  else await box.shell(script);
  const before = await box.id();
  await ok(box, ...args);
  expect(await box.ids()).not.toContain(before);
  expect((await box.run('grep', ['-rlx', 'precious', box.state.dir])).stdout).not.toBe('');
});

it('lets several runs start at once, with their env files', async () => {
  const db = { ...idle, network_mode: undefined, volumes: ['data:/data'] };
  const files = { 'run.env': 'A=file\nB="from ${A}"\n' };
  const box = project([syncRule], { depends_on: ['db'] }, files, { services: { db }, volumes: { data: {} } });
  const args = ['run', '--rm', '--env-from-file', 'run.env', '-e', 'A=flag', 'web', 'sh', '-c', 'echo $A $B'];
  const runs = [1, 2, 3, 4].map(() => box.launch(...args));
  for (const { child } of runs) child.stdin.end();
  expect(await Promise.all(runs.map(async (run) => [await run.exit, run.stdout]))).toEqual(
    runs.map(() => [0, 'flag from file\n']),
  );
  expect([(await box.ids('db')).length, await box.ids()]).toEqual([1, []]);
});

it('pauses and resumes a watcher', async () => {
  const box = project();
  const watcher = await box.watch();
  await ok(box, 'sync', '--pause');
  box.write('code/main.txt', 'second');
  await expect.poll(() => statusOf(watcher)).toMatchObject({ status: 'paused', pending: 1 });
  expect(await box.shell('cat /srv/code/main.txt')).toBe('first');
  await ok(box, 'sync', '--resume');
  expect(await box.shell('cat /srv/code/main.txt')).toBe('second');
});

it('names the log of a detached watcher that was killed, but not of one that quit', async () => {
  const box = project();
  onTestFinished(async () => void (await box.devwatch('quit')));
  process.kill(Number(/process (\d+)/.exec(await ok(box, '-d'))[1]), 'SIGKILL');
  await expect.poll(async () => (await box.devwatch('status')).stderr).toMatch(/its log is \S+watcher\.log/);
  expect(await box.devwatch('doctor')).toMatchObject({ code: 1, stdout: expect.stringContaining('watcher.log') });
  await ok(box, '-d');
  await ok(box, 'quit');
  expect((await box.devwatch('status')).stderr).not.toContain('log');
  expect(await ok(box, 'doctor')).toContain('found no problem');
});

it('finds a port that another program or service has', async () => {
  const server = net.createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const ports = [`127.0.0.1:${server.address().port}:80`];
  const box = project(
    [syncRule],
    { network_mode: undefined, ports },
    {},
    { services: { db: { image: 'busybox', ports } } },
  );
  const { code, stdout } = await box.devwatch('doctor');
  expect(code).toBe(1);
  expect(stdout).toMatch(/web: port \d+ is in use by another program[\s\S]*db: port \d+ is also published by web/);
});
