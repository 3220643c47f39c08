import { describe, expect, it, vi } from 'vitest';
import { failureOf, idle, offline, stackOf, up } from '../../engine/stack/stack-of.ts';
import { Sandbox } from '../../support/sandbox.ts';

const startOf = async (sandbox: Sandbox, service = 'web') => (await sandbox.inspect(service)).State.StartedAt;

describe('a recreate', () => {
  it('keeps anonymous volumes, prepares the container before it starts, and removes only the replaced images', async () => {
    const sandbox = new Sandbox({ Dockerfile: 'FROM busybox\nVOLUME /of-image\nCOPY f /\n', f: '1' });
    sandbox.define({
      web: offline({ image: undefined, build: '.', volumes: ['/declared'], volumes_from: ['store'] }),
      store: offline({ volumes: ['/store'] }),
    });
    const states: unknown[] = [];
    const { stack, engine } = await stackOf(sandbox, {
      beforeStart: async (_, id) => void states.push((await engine.containers.inspect(id))?.State.Status),
    });
    await stack.up({ build: 'missing' });
    await sandbox.shell('echo a > /declared/f; echo b > /of-image/f');
    expect(await stack.recreate('web', { prune: true })).toBe('unchanged');

    const images = [(await sandbox.inspect()).Image];
    for (const content of ['never run', '3']) {
      sandbox.write('f', content);
      images.push(await stack.build('web'));
    }
    expect(await stack.recreate('web', { prune: true })).toBe('replaced');
    expect(await sandbox.shell('cat /declared/f /of-image/f /f | xargs')).toBe('a b 3');
    expect((await sandbox.inspect()).Name).toBe(`/${sandbox.name}-web-1`);
    expect(states).toEqual(['created', 'created', 'created']);
    expect((await Promise.all(images.map((id) => engine.images.inspect(id)))).map(Boolean)).toEqual([
      false,
      false,
      true,
    ]);

    sandbox.write('f', '4');
    await stack.build('web');
    // The containerd store may drop an image by itself once its name has moved on.
    const remove = vi.spyOn(engine.images, 'remove');
    expect(await stack.recreate('web', { prune: false })).toBe('replaced');
    expect(remove).not.toHaveBeenCalled();
  });

  it('leaves the old container running when the new one cannot be created or started', async () => {
    const sandbox = new Sandbox();
    sandbox.define({ web: offline() });
    await up(sandbox);
    const [ids, started] = [await sandbox.ids(), await startOf(sandbox)];
    const expectOld = async () => {
      expect(await sandbox.ids()).toEqual(ids);
      expect(await sandbox.inspect()).toMatchObject({ Name: `/${sandbox.name}-web-1`, State: { Running: true } });
    };

    sandbox.define({ web: offline({ runtime: 'no-such-runtime' }) });
    expect((await failureOf(up(sandbox))).message).toMatch(/^web cannot be created: .*no-such-runtime/);
    await expectOld();
    expect(await startOf(sandbox)).toBe(started);

    sandbox.define({ web: offline({ user: 'no-such-user' }) });
    expect((await failureOf(up(sandbox))).message).toMatch(/^web cannot be started: .*no-such-user/);
    await expectOld();
  });

  it.each(['create', 'stop', 'start', 'remove'] as const)(
    'that is killed at the %s is mended by the next up',
    async (call) => {
      const sandbox = new Sandbox();
      sandbox.define({ web: offline({ volumes: ['/data'] }) });
      await up(sandbox);
      await sandbox.shell('echo kept > /data/f');
      sandbox.define({ web: offline({ volumes: ['/data'], environment: { V: '2' } }) });
      const { stack, engine } = await stackOf(sandbox);
      await new Promise((killed) => {
        engine.containers[call] = () => new Promise<never>(() => killed(call));
        stack.up({ build: 'missing' });
      });
      await up(sandbox);
      expect(await sandbox.ids()).toHaveLength(1);
      expect((await sandbox.inspect()).Name).toBe(`/${sandbox.name}-web-1`);
      expect(await sandbox.shell('echo $V $(cat /data/f)')).toBe('2 kept');
    },
  );

  it('touches only the dependents that ask for it or share a namespace, as does a restart', async () => {
    const sandbox = new Sandbox();
    const onWeb = (restart: boolean) => ({ depends_on: { web: { condition: 'service_started', restart } } });
    sandbox.define({
      seed: offline({ command: 'true' }),
      web: idle({
        command: 'httpd -f',
        volumes: ['/data'],
        depends_on: { seed: { condition: 'service_completed_successfully' } },
      }),
      follower: offline(onWeb(true)),
      job: offline({ ...onWeb(true), command: 'true' }),
      sharer: idle({ ...onWeb(false), network_mode: 'service:web' }),
      reader: offline({ volumes_from: ['web'] }),
    });
    const { stack, engine } = await up(sandbox);
    await expect.poll(async () => (await sandbox.inspect('job')).State.Status).toBe('exited');
    const names = ['seed', 'web', 'follower', 'job', 'sharer', 'reader'];
    const touchedBy = async (act: () => Promise<unknown>) => {
      const starts = () => Promise.all(names.map((name) => startOf(sandbox, name)));
      const before = await starts();
      await act();
      const now = await starts();
      await sandbox.prints('netstat -ltn | grep -c :80', '1', 'sharer');
      return names.filter((_, index) => now[index] !== before[index]);
    };
    expect(await touchedBy(() => stack.recreate('web', { force: true, prune: true }))).toEqual([
      'web',
      'follower',
      'sharer',
    ]);
    expect(await touchedBy(() => stack.restart('web'))).toEqual(['web', 'follower', 'sharer']);
    const { start } = engine.containers;
    const oldId = (await sandbox.inspect()).Id;
    engine.containers.start = (id) => (id === oldId ? start(id) : Promise.reject(new Error('no start')));
    const failing = () => failureOf(stack.recreate('web', { force: true, prune: true }));
    expect(await touchedBy(failing)).toEqual(['web', 'sharer']);
    await sandbox.shell('echo shared > /data/f');
    expect(await sandbox.shell('cat /data/f', 'reader')).toBe('shared');
  });
});

describe('a container from another version of Compose', () => {
  const base = {
    environment: { A: '1' },
    cap_drop: ['NET_RAW'],
    tmpfs: ['/t'],
    volumes: ['./out:/out'],
    mem_limit: '64m',
    labels: { a: '' },
  };

  it('is adopted while its settings are the same, and not once any is added, changed or removed', async () => {
    const sandbox = new Sandbox();
    sandbox.define({ web: idle(base) });
    const first = await stackOf(sandbox);
    const { create } = first.engine.containers;
    const foreign = { 'com.docker.compose.version': '2.26.1', 'com.docker.compose.config-hash': 'other' };
    first.engine.containers.create = (spec) => create({ ...spec, Labels: { ...spec.Labels, ...foreign } });
    await first.stack.up({ build: 'missing' });

    const isAdoptedWith = async (change: object) => {
      sandbox.define({ web: idle({ ...base, ...change }) });
      const { stack, engine } = await stackOf(sandbox);
      engine.containers.rename = () => Promise.reject(new Error('it would be replaced'));
      return stack.up({ build: 'missing' }).then(
        () => true,
        ({ message }) => message,
      );
    };
    expect(await isAdoptedWith({})).toBe(true);
    const changes = [
      ...Object.keys(base).map((key) => ({ [key]: undefined })),
      ...[{ command: ['999', 'sleep'] }, { environment: { A: '2' } }, { volumes: ['./out:/out:ro'] }, { init: false }],
      ...[{ ports: ['80'] }, { hostname: 'h' }, { shm_size: '1m' }, { restart: 'always' }, { stop_grace_period: '0s' }],
      ...[
        { networks: { default: { aliases: ['x'] } } },
        { healthcheck: { test: 'true' } },
        { container_name: sandbox.name },
      ],
    ];
    for (const change of changes)
      expect([change, await isAdoptedWith(change)]).toEqual([change, 'it would be replaced']);
  });
});
