// What every kind of engine must do. Each suite of this folder runs it on its own.
import { text } from 'node:stream/consumers';
import { expect, it } from 'vitest';
import {
  boots,
  mirrored,
  phases,
  project,
  rebuildRule,
  restartRule,
  shellLess,
  shellLessService,
  statusOf,
  syncRule,
} from '../../engine/loop/project.ts';
import { failureOf, offline, up } from '../../engine/stack/stack-of.ts';
import { registry } from '../../harness/daemons.js';
import { connected } from '../../support/connected.ts';
import { type Running, Sandbox } from '../../support/sandbox.ts';

/** The arguments of `project` for a service with a rule of each kind. */
export const everyRule = [
  [
    { ...syncRule, action: 'sync+exec', exec: { command: ['sh', '-c', 'echo ran >> /tmp/runs'] } },
    restartRule,
    rebuildRule,
  ],
  { network_mode: undefined },
  { Dockerfile: 'FROM busybox\nCOPY manifest /manifest\n', manifest: 'one', 'settings/a': 'a', 'code/[id]/page': 'p' },
];

/** Saves a file under each rule of `everyRule`, and waits for that rule's action. */
export async function saveUnderEveryRule(box: Sandbox, watcher: Running) {
  box.write('code/[id]/page', 'edited');
  box.remove('code/main.txt');
  await box.prints('cd /srv/code; ls; cat */page', '[id]\nedited');
  await box.prints('head -1 /tmp/runs', 'ran');
  await expect.poll(() => statusOf(watcher).status).toBe('in-sync');

  const before = boots(watcher);
  box.write('settings/a', 'b');
  await expect.poll(() => boots(watcher)).toBe(before + 1);
  box.write('manifest', 'two');
  await box.prints('cat /manifest', 'two');
  await expect.poll(() => [phases(watcher, 'rebuild').at(-1), statusOf(watcher).status]).toEqual(['done', 'in-sync']);
  expect(watcher.events('build-step').map(({ name }) => name)).toContainEqual(expect.stringContaining('COPY manifest'));
}

/** `prepare` can change how devwatch is started. */
export function mainJob(prepare = (_box: Sandbox) => {}) {
  it('syncs, runs a command, restarts and rebuilds, and then adopts what it left', async () => {
    const box = project(...everyRule);
    prepare(box);
    const watcher = await box.watch();
    await saveUnderEveryRule(box, watcher);
    await mirrored(box);

    const id = await box.id();
    await watcher.stop('SIGKILL');
    box.remove('code/[id]');
    await box.watch();
    await mirrored(box);
    expect(await box.id()).toBe(id);
  });
}

export function everydayLoop() {
  it('restarts the process alone, on a read-only root, after holding its start for a tmpfs', async () => {
    const command = ['sh', '-c', 'echo "read $$(cat /srv/settings/a)"; setsid /bin/sleep 777 & exec /bin/sleep 9999'];
    const service = { 'x-restart': 'process', init: false, user: '1000', read_only: true, tmpfs: ['/srv/settings'] };
    const box = project([restartRule], { ...service, command }, { 'settings/a': 'one' });
    const watcher = await box.watch();
    const lines = () => watcher.events('log').map(({ line }) => line);
    await expect.poll(lines).toEqual(['read one']);
    const { StartedAt } = (await box.inspect()).State;
    box.write('settings/a', 'two');
    await expect.poll(lines).toEqual(['read one', 'read two']);
    await expect.poll(() => statusOf(watcher)).toMatchObject({ status: 'in-sync', app: 'ready' });
    expect(await box.shell('pidof sleep | wc -w')).toBe('2');
    expect((await box.inspect()).State.StartedAt).toBe(StartedAt);
    await box.docker('stop', await box.id());
    expect((await box.inspect()).State.ExitCode).toBe(143);
  });

  mainJob();

  it('passes piped input and its end to a one-off container, and prints what comes after', async () => {
    const running = project().launch('run', '--rm', 'web', 'sh', '-c', 'sleep 1; wc -c; sleep 1; echo late; exit 3');
    running.child.stdin.end(Buffer.alloc(2_000_000));
    expect([await running.exit, running.stdout]).toEqual([3, '2000000\nlate\n']);
  });

  it('writes and deletes in an image without a shell', async () => {
    const box = project([syncRule], shellLessService, { Dockerfile: shellLess, 'code/old/a': 'a' });
    await box.watch();
    box.write('code/new', 'new');
    box.remove('code/old');
    box.remove('code/main.txt');
    await mirrored(box);
  });

  it('waits for a healthy dependency, and runs pre_start first', async () => {
    const box = new Sandbox();
    const pre_start = [{ command: ['sh', '-c', 'echo prepared > /data/note'] }];
    box.define(
      {
        db: offline({ healthcheck: { test: 'true', interval: '1s' } }),
        web: offline({ depends_on: { db: { condition: 'service_healthy' } }, volumes: ['data:/data'], pre_start }),
      },
      { volumes: { data: {} } },
    );
    await up(box);
    expect(await box.shell('cat /data/note')).toBe('prepared');
  });

  it('shows the step at which a build fails, with its place and its last lines', async () => {
    const box = new Sandbox({ Dockerfile: 'FROM busybox\nRUN echo it broke; exit 3\n' });
    box.define({ web: { build: { context: '.', network: 'none' } } });
    expect(await failureOf(up(box))).toMatchObject({
      message: expect.stringMatching(/failed at .*RUN echo it broke; exit 3: exit code 3/),
      place: 'Dockerfile:2',
      output: ['it broke'],
    });
  });

  it('builds with arguments, a target and a secret, and leaves ignored files and the secret out', async () => {
    const stage = 'ARG WORD\nCOPY . /c\nRUN --mount=type=secret,id=key echo $WORD $(cat /run/secrets/key) > /said';
    const Dockerfile = `FROM busybox AS dev\n${stage}\nFROM scratch\n`;
    const box = new Sandbox({ Dockerfile, '.dockerignore': 'key\ncompose.yaml', key: 'k', kept: '' });
    const build = { context: '.', target: 'dev', network: 'none', args: { WORD: 'w' }, secrets: ['key'] };
    box.define({ web: offline({ image: undefined, build }) }, { secrets: { key: { file: 'key' } } });
    await up(box);
    expect(await box.shell('cat /said; ls -A /c')).toBe('w k\n.dockerignore\nDockerfile\nkept');
  });

  it('pulls and builds from a registry with the login in DOCKER_AUTH_CONFIG, and asks for one without', async () => {
    const { host, username, password } = registry;
    const engine = await connected();
    const login = Buffer.from(JSON.stringify({ username, password, serveraddress: host })).toString('base64');
    for (const name of [`${host}/pulled`, `${host}/base`]) {
      await engine.images.tag('busybox:latest', name);
      const push = { method: 'POST', path: `/images/${name}/push`, query: { tag: 'latest' } };
      const { body } = await engine.raw.request({ ...push, headers: { 'X-Registry-Auth': login } });
      expect(await text(body)).not.toContain('"error"');
      await engine.images.remove(name);
    }
    const box = new Sandbox({ Dockerfile: `FROM ${host}/base\nCOPY Dockerfile /\n` });
    const services = { db: offline({ image: `${host}/pulled` }), web: offline({ image: undefined, build: '.' }) };
    for (const [name, service] of Object.entries(services)) {
      box.define({ [name]: service });
      expect((await failureOf(up(box))).hint).toContain('docker login');
    }
    const auth = Buffer.from(`${username}:${password}`).toString('base64');
    box.env.DOCKER_AUTH_CONFIG = JSON.stringify({ auths: { [host]: { auth } } });
    box.define(services);
    await up(box);
    expect([await box.shell('echo up', 'db'), await box.shell('ls /Dockerfile')]).toEqual(['up', '/Dockerfile']);
  });
}
