import { describe, expect, it } from 'vitest';
import { Sandbox } from '../../support/sandbox.ts';
import { failureOf, idle, offline, stackOf, up } from './stack-of.ts';

const script = (text: string, extra: object = {}) =>
  offline({ command: ['sh', '-c', text], volumes: ['./out:/out'], ...extra });
const check = (test: string, retries = 200) => ({ healthcheck: { test, interval: '100ms', retries } });
const after = (service: string, condition: string, more: object = {}) => ({
  depends_on: { [service]: { condition: `service_${condition}`, ...more } },
});

describe('dependencies', () => {
  it('start in order, independent services together, and a finished job is not run again', async () => {
    const sandbox = new Sandbox({ 'out/order': '' });
    sandbox.define({
      db: script(
        'until [ -e /out/cache ]; do sleep 0.05; done; echo db >> /out/order; exec sleep 999',
        check('grep db /out/order'),
      ),
      cache: script('touch /out/cache; exec sleep 999'),
      migrate: script('echo migrate >> /out/order', after('db', 'healthy')),
      web: script('echo web >> /out/order; exec sleep 999', {
        ...after('migrate', 'completed_successfully'),
        ...check('grep web /out/order'),
      }),
    });
    await up(sandbox, { wait: true });
    expect(sandbox.read('out/order')).toBe('db\nmigrate\nweb\n');
    const { of } = await up(sandbox);
    expect(of('stack').map(({ step }) => step)).toEqual(Array(4).fill('adopted'));
  });

  it.each([
    [
      'healthy',
      script('echo no disk; exec sleep 999', check('echo refused; false', 3)),
      'is unhealthy',
      ['no disk', 'the health check exited with code 1', 'refused'],
    ],
    ['completed_successfully', script('echo bad schema; exit 3'), 'exited with code 3', ['bad schema']],
    ['healthy', offline(), 'has no health check', []],
  ])('that fail to be %s are named with their last lines', async (condition, db, problem, output) => {
    const sandbox = new Sandbox();
    sandbox.define({ db, web: offline(after('db', condition)) });
    expect(await failureOf(up(sandbox))).toMatchObject({
      message: `web cannot start: its dependency db ${problem}`,
      output,
    });
    expect((await sandbox.inspect()).State.Status).toBe('created');
  });

  it('that are optional only warn', async () => {
    const sandbox = new Sandbox();
    sandbox.define({ db: script('exit 3'), web: offline(after('db', 'completed_successfully', { required: false })) });
    const { of } = await up(sandbox);
    expect(of('notice')[0]?.message).toBe('web starts without its optional dependency: db exited with code 3');
    expect((await sandbox.inspect()).State.Running).toBe(true);
  });

  it('are no longer waited for once cancelled', async () => {
    const sandbox = new Sandbox();
    sandbox.define({ db: offline(check('false', 9999)), web: offline(after('db', 'healthy')) });
    const { stack, of } = await stackOf(sandbox);
    const cancel = new AbortController();
    const attempt = failureOf(stack.up({ build: 'missing', signal: cancel.signal }));
    await expect.poll(() => of('stack').map(({ step }) => step)).toContain('waiting');
    cancel.abort();
    expect(await attempt).toBe(cancel.signal.reason);
  });
});

describe('up', () => {
  it('scales up and down, keeps the lowest replicas, and notices orphans', async () => {
    const sandbox = new Sandbox();
    sandbox.define({ web: offline({ scale: 3 }), old: offline() });
    await up(sandbox);
    const first = (await sandbox.docker('inspect', '-f', '{{.Id}}', `${sandbox.name}-web-1`)).slice(0, 12);
    sandbox.define({ web: offline({ scale: 1 }) });
    const { of, stack } = await up(sandbox);
    expect(await sandbox.ids()).toEqual([first]);
    expect(of('notice')).toMatchObject([{ hint: expect.stringContaining('--remove-orphans') }]);
    await stack.stop(['old']);
    expect((await sandbox.inspect('old')).State.Running).toBe(false);
  });

  it('names the container that holds a port, and starts once it is free', async () => {
    const [holder, sandbox] = [new Sandbox(), new Sandbox()];
    holder.define({ web: idle({ ports: ['127.0.0.1::80'] }) });
    await up(holder);
    const port = (await holder.inspect()).NetworkSettings.Ports['80/tcp'][0].HostPort;
    sandbox.define({ web: idle({ ports: [`127.0.0.1:${port}:80`] }) });
    expect(await failureOf(up(sandbox))).toMatchObject({
      message: `web cannot be started: port ${port} is already in use by the container ${holder.name}-web-1`,
      place: expect.stringMatching(/^compose.yaml:\d+/),
    });
    await holder.docker('rm', '-f', await holder.id());
    await up(sandbox);
    expect((await sandbox.inspect()).NetworkSettings.Ports['80/tcp'][0].HostPort).toBe(port);
  });

  it('copies in secrets and configs before the start, and recreates when their content changes', async () => {
    const sandbox = new Sandbox({ '.env': 'TOKEN=s3cret\n' });
    const web = script('cat /run/secrets/token /etc/app/conf > /seen; exec sleep 999', {
      secrets: [{ source: 'token', uid: '300000', gid: '20', mode: '0440' }],
      configs: [{ source: 'conf', target: '/etc/app/conf' }],
    });
    const define = (content: string) =>
      sandbox.define({ web }, { secrets: { token: { environment: 'TOKEN' } }, configs: { conf: { content } } });
    define(' one');
    await up(sandbox);
    await sandbox.prints('cat /seen', 's3cret one');
    expect(await sandbox.shell('stat -c %u:%g:%a /run/secrets/token /etc/app/conf | xargs')).toBe(
      '300000:20:440 0:0:444',
    );
    define(' two');
    await up(sandbox);
    await sandbox.prints('cat /seen', 's3cret two');
  });

  it('runs hooks, logs their output, and goes down in reverse order', async () => {
    const sandbox = new Sandbox({ 'out/order': '' });
    const farewell = (name: string) => ({ pre_stop: [{ command: `sh -c "echo ${name} >> /out/order; exit 1"` }] });
    const greeting = {
      command: ['sh', '-c', 'echo $$A $$PWD $$(id -u)'],
      user: '7',
      working_dir: '/tmp',
      environment: { A: 'hi' },
    };
    sandbox.define({
      db: script('exec sleep 999', { ...farewell('db'), post_start: [greeting] }),
      web: script('exec sleep 999', { ...farewell('web'), depends_on: ['db'] }),
    });
    const { stack, of } = await up(sandbox);
    expect(of('log')).toMatchObject([{ service: 'db', stream: 'exec', line: 'hi /tmp 7' }]);
    await stack.down({ volumes: false });
    expect(sandbox.read('out/order')).toBe('web\ndb\n');
    expect([await sandbox.ids('db'), await sandbox.ids()]).toEqual([[], []]);
  });

  it('fails with the output of a post_start that fails', async () => {
    const sandbox = new Sandbox();
    sandbox.define({ web: offline({ post_start: [{ command: ['sh', '-c', 'echo why; exit 4'] }] }) });
    expect(await failureOf(up(sandbox))).toMatchObject({
      message: expect.stringMatching(/post_start\[0\].*code 4/),
      output: ['why'],
    });
  });

  it('refuses what it cannot start before it touches anything', async () => {
    const sandbox = new Sandbox();
    sandbox.define({ web: offline(), cloud: { provider: { type: 'awesomecloud' } } });
    expect(await failureOf(up(sandbox))).toMatchObject({ message: expect.stringContaining('"provider"'), exitCode: 2 });
    expect(await sandbox.ids()).toEqual([]);
  });

  it('leaves alone a container outside the project that has the wanted name', async () => {
    const [holder, sandbox] = [new Sandbox(), new Sandbox()];
    for (const each of [holder, sandbox]) each.define({ web: offline({ container_name: holder.name }) });
    await up(holder);
    expect((await failureOf(up(sandbox))).hint).toContain(`docker rm -f ${holder.name}`);
    expect((await holder.inspect()).State.Running).toBe(true);
  });
});

describe('networks and volumes', () => {
  it('that are external must exist, and outlive down', async () => {
    const [owner, sandbox] = [new Sandbox(), new Sandbox()];
    const external = { external: true, name: owner.name };
    const label = `--label=com.docker.compose.project=${owner.name}`;
    sandbox.define(
      { web: idle({ volumes: ['data:/data'] }) },
      { networks: { default: external }, volumes: { data: external } },
    );
    await owner.docker('volume', 'create', label, owner.name);
    expect((await failureOf(up(sandbox))).hint).toContain(`docker network create ${owner.name}`);
    await owner.docker('network', 'create', label, owner.name);
    await (await up(sandbox)).stack.down({ volumes: true });
    for (const kind of ['network', 'volume'])
      expect(await owner.docker(kind, 'inspect', '-f', '{{.Name}}', owner.name)).toBe(owner.name);
  });

  it('are replaced and kept, in that order, when their settings change', async () => {
    const sandbox = new Sandbox();
    const define = (labels: object, more: object = {}) =>
      sandbox.define(
        { web: idle({ volumes: ['data:/data'] }), db: idle() },
        { networks: { default: { labels, ...more } }, volumes: { data: { labels } } },
      );
    define({ v: '1' });
    await up(sandbox);
    await sandbox.shell('echo kept > /data/f');
    define({ v: '2' });
    const { of } = await up(sandbox, { only: ['web'] });
    expect(await sandbox.docker('network', 'inspect', '-f', '{{.Labels.v}}', `${sandbox.name}_default`)).toBe('2');
    expect(of('notice')).toMatchObject([{ message: expect.stringContaining('is kept for the data in it') }]);
    expect(await sandbox.shell('ping -c1 db >/dev/null && cat /data/f')).toBe('kept');

    define(
      { v: '2' },
      { driver: 'no-such-driver', driver_opts: { a: 'b' }, ipam: { config: [{ subnet: 'nonsense' }] } },
    );
    expect((await failureOf(up(sandbox))).message).toMatch(/^networks.default: .* cannot be created/);
    expect(await sandbox.shell('ping -c1 db >/dev/null && echo reached')).toBe('reached');
  });

  it('go with down, volumes only when asked, those handed on by a recreate too', async () => {
    const sandbox = new Sandbox();
    sandbox.define({ web: idle({ volumes: ['data:/data', '/anonymous'] }) }, { volumes: { data: null } });
    const { stack, engine } = await up(sandbox);
    await stack.recreate('web', { force: true, prune: false });
    const names = (await sandbox.inspect()).Mounts.map(({ Name }: { Name: string }) => Name);
    await stack.down({ volumes: true });
    expect(await Promise.all(names.map(engine.volumes.inspect))).toEqual([undefined, undefined]);
    expect(await engine.networks.inspect(`${sandbox.name}_default`)).toBeUndefined();

    sandbox.define({ web: offline({ volumes: ['data:/data'] }) }, { volumes: { data: null } });
    await (await up(sandbox)).stack.down({ volumes: false });
    expect(await engine.volumes.inspect(`${sandbox.name}_data`)).toBeDefined();
  });

  it("stay after down with the services that a dependency's profiles brought in", async () => {
    const sandbox = new Sandbox();
    const services = {
      web: offline(after('db', 'started', { profiles: ['db'] })),
      db: idle({ profiles: ['db'], volumes: ['data:/data'] }),
    };
    sandbox.define(services, { volumes: { data: null } });
    const { stack, engine, of } = await up(sandbox);
    const remaining = () => engine.containers.list({ 'com.docker.compose.project': sandbox.name });
    await stack.down({ volumes: true });
    expect(await remaining()).toMatchObject([{ State: 'running', Labels: { 'com.docker.compose.service': 'db' } }]);
    expect(of('notice')).toMatchObject([{ message: expect.stringContaining('left alone: db') }]);

    sandbox.env.COMPOSE_PROFILES = '*';
    await (await stackOf(sandbox)).stack.down({ volumes: true });
    expect(await remaining()).toEqual([]);
    expect(await engine.volumes.inspect(`${sandbox.name}_data`)).toBeUndefined();
  });
});
