import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { connect } from '../../../src/engine/connect.ts';
import { PrivateSwarm } from '../../harness/private-swarm.js';
import { lacksOwnEngine } from '../../support/own-engine.ts';
import { type Running, Sandbox } from '../../support/sandbox.ts';

let swarm: PrivateSwarm;

const sync = { action: 'sync', path: './code', target: '/srv/code' };
const restart = { ...sync, action: 'sync+restart' };
const rebuild = { action: 'rebuild', path: './manifest' };
const dockerfile = 'FROM busybox\nCOPY manifest /\nCOPY code /srv/code\n';
const script = 'cat /srv/code/main.txt > /booted-with; echo booted; exec sleep 9999';

/** A stack whose service `web` has a task on each node, and notes what it read at its start. */
function stack(watch: object[], service = {}, deploy = {}, rest = {}) {
  const box = new Sandbox({ Dockerfile: `${dockerfile}CMD ${script}\n`, manifest: '1', 'code/main.txt': 'first' });
  Object.assign(box.env, swarm.env);
  const placed = { mode: 'global', endpoint_mode: 'dnsrr', ...deploy };
  box.define({ web: { build: '.', init: true, deploy: placed, 'x-develop': { watch }, ...service } }, rest);
  onTestFinished(async () => void (await box.run('docker', ['stack', 'rm', box.name])));
  return box;
}

/** The running containers of `web`, each with its node. */
async function tasksOf(box: Sandbox, nodes = swarm.names) {
  const filter = `label=com.docker.swarm.service.name=${box.name}_web`;
  const lists = nodes.map(async (node) => {
    const ids = await swarm.docker(node, 'ps', '--quiet', '--filter', filter);
    return ids.split('\n').flatMap((id) => (id ? [{ node, id }] : []));
  });
  return (await Promise.all(lists)).flat();
}

/** Waits until exactly this many tasks run, and each has this text in the file. */
function allHold(box: Sandbox, file: string, text: string, count = 2, nodes = swarm.names) {
  const read = async () =>
    Promise.all(
      (await tasksOf(box, nodes)).map(({ node, id }) => swarm.docker(node, 'exec', id, 'cat', file).catch(String)),
    );
  return expect.poll(read, { interval: 400 }).toEqual(Array(count).fill(text));
}

const statusOf = (watcher: Running) => watcher.events('status').at(-1)?.status;
const isInSync = (watcher: Running) => expect.poll(() => statusOf(watcher)).toBe('in-sync');
const specOf = async (box: Sandbox) => JSON.parse(await box.docker('service', 'inspect', `${box.name}_web`))[0].Spec;
const failures = (watcher: Running) => watcher.events('action').filter(({ phase }) => phase === 'failed');

describe.skipIf(lacksOwnEngine)('on a swarm', () => {
  beforeAll(async () => {
    swarm = new PrivateSwarm(connect);
    await swarm.start();
  });
  afterAll(() => swarm?.remove());

  it('syncs every task, goes on without a lost node, and catches it up when it is back', async () => {
    const box = stack([sync]);
    const watcher = await box.watch('--swarm');
    await isInSync(watcher);
    box.write('code/main.txt', 'second');
    await allHold(box, '/srv/code/main.txt', 'second');
    for (const type of ['sync', 'log', 'container']) {
      await expect.poll(() => new Set(watcher.events(type).map(({ node }) => node))).toEqual(new Set(swarm.names));
    }

    onTestFinished(() => swarm.revive('worker'));
    const earlier = watcher.events('status').length;
    await swarm.kill('worker');
    box.write('code/main.txt', 'third');
    await allHold(box, '/srv/code/main.txt', 'third', 1, ['manager']);
    const reasons = () =>
      watcher
        .events('status')
        .slice(earlier)
        .map(({ reason }) => reason)
        .join();
    await expect.poll(reasons).toContain('cannot reach the node worker');

    await swarm.revive('worker');
    await allHold(box, '/srv/code/main.txt', 'third');
    await isInSync(watcher);
  });

  it('adopts a stack untouched, and has restarted and added tasks start with the saved files', async () => {
    const update_config = { parallelism: 1, delay: '10m' };
    const image = `${swarm.registry}/adopted`;
    const box = stack([restart], { image }, { mode: 'replicated', replicas: 2, update_config });
    box.write('stack.yaml', (await box.devwatch('config', '--swarm')).stdout);
    await box.docker('build', '--tag', image, '.');
    await box.docker('push', image);
    await box.docker('stack', 'deploy', '--resolve-image=never', '--compose-file=stack.yaml', box.name);
    await allHold(box, '/booted-with', 'first');
    const [tasks, spec] = [await tasksOf(box), await specOf(box)];

    const watcher = await box.watch('--swarm', '--no-up');
    await isInSync(watcher);
    expect([await tasksOf(box), await specOf(box)]).toEqual([tasks, spec]);

    box.write('code/main.txt', 'second');
    await allHold(box, '/booted-with', 'second');
    await isInSync(watcher);
    // The command fails where Swarm notes something on the service at the same moment.
    await expect.poll(() => box.docker('service', 'scale', '--detach', `${box.name}_web=3`)).toContain('3');
    await allHold(box, '/booted-with', 'second', 3);
    await isInSync(watcher);
    const settings = ({ UpdateConfig, Labels }) => ({ UpdateConfig, Labels });
    await expect.poll(() => specOf(box).then(settings)).toEqual(settings(spec));
  });

  it('restarts the process in its tasks, and holds new tasks until they have the saved files', async () => {
    const ports = [{ target: 80, published: 8080, mode: 'host' }];
    const box = stack([restart, rebuild], { ports, environment: { dw_level: 'on {{.Node.Hostname}}' } });
    const command = (word: string) =>
      `CMD echo "${word} $(cat /srv/code/main.txt)"; /bin/httpd -p 80; exec /bin/sleep 9999\n`;
    box.write('Dockerfile', dockerfile + command('read'));
    const watcher = await box.watch('--swarm');
    const lines = () => watcher.events('log').map(({ line }) => line);
    const twice = (...texts: string[]) => texts.flatMap((text) => [text, text]);
    await expect.poll(lines).toEqual(twice('read first'));
    await isInSync(watcher);
    const tasks = await tasksOf(box);

    box.write('code/main.txt', 'second');
    await expect.poll(lines).toEqual(twice('read first', 'read second'));
    await expect.poll(() => watcher.events('status').at(-1)).toMatchObject({ status: 'in-sync', app: 'ready' });
    expect(await tasksOf(box)).toEqual(tasks);
    const [{ node, id }] = tasks;
    const variables = await swarm.docker(node, 'exec', id, 'sh', '-c', 'cat /proc/$(pidof sleep)/environ');
    expect(variables.split('\0')).toContain(`dw_level=on ${node}`);

    await box.docker('service', 'update', '--force', '--detach', '--update-parallelism=0', `${box.name}_web`);
    await expect.poll(lines).toEqual(twice('read first', 'read second', 'read second'));
    await isInSync(watcher);

    box.write('Dockerfile', dockerfile + command('rebuilt'));
    box.write('manifest', '2');
    await expect.poll(lines).toEqual(twice('read first', 'read second', 'read second', 'rebuilt second'));
    await isInSync(watcher);
  });

  it('loads a rebuilt image onto every node, and keeps the old tasks when a build or an update fails', async () => {
    const box = stack([rebuild, sync], { init: false, stop_grace_period: '0s' });
    const watcher = await box.watch('--swarm');
    box.write('manifest', '2');
    await allHold(box, '/manifest', '2');
    await isInSync(watcher);
    const tasks = await tasksOf(box);

    for (const [last, sign] of [
      ['RUN exit 17', 'exit 17'],
      ['CMD ["/missing"]', '/missing'],
    ]) {
      box.write('Dockerfile', `${dockerfile}${last}\n`);
      box.write('manifest', last);
      await expect.poll(() => JSON.stringify(failures(watcher))).toContain(sign);
      await expect.poll(() => statusOf(watcher)).toBe('failed');
      expect(await tasksOf(box)).toEqual(tasks);
    }
  });

  it('pushes an image that names a registry, and takes down its own stack alone', async () => {
    const files = { secrets: { key: { environment: 'KEY' } }, volumes: { data: {} } };
    const box = stack([sync], { image: `${swarm.registry}/app`, secrets: ['key'], volumes: ['data:/data'] }, {}, files);
    const neighbour = `${box.name}_other`;
    await box.docker(
      'service',
      'create',
      '--detach',
      '--no-resolve-image',
      '--replicas=0',
      '--name',
      neighbour,
      'busybox',
    );
    box.env.KEY = 'secret';
    expect(await box.devwatch('up', '--swarm', '--wait')).toMatchObject({ code: 0 });
    expect((await specOf(box)).TaskTemplate.ContainerSpec.Image).toMatch(/\/app:latest@sha256:/);
    await allHold(box, '/run/secrets/key', 'secret');

    box.write('code/main.txt', 'second');
    const unreached = await box.devwatch('sync', '--swarm', '--node', `worker=${swarm.addressOf('manager')}`);
    expect(unreached.code).toBe(1);
    expect(unreached.stdout + unreached.stderr).toMatch(/cannot reach the node worker: .* is the node manager/);
    await allHold(box, '/srv/code/main.txt', 'second', 1, ['manager']);
    await allHold(box, '/srv/code/main.txt', 'first', 1, ['worker']);
    expect(await box.devwatch('sync', '--swarm')).toMatchObject({ code: 0 });
    await allHold(box, '/srv/code/main.txt', 'second');

    expect(await box.devwatch('down', '--swarm', '--volumes')).toMatchObject({ code: 0 });
    const named = ['--format', '{{.Name}}', '--filter', `name=${box.name}`];
    expect(await box.docker('service', 'ls', ...named)).toBe(neighbour);
    for (const kind of ['network', 'secret']) expect(await box.docker(kind, 'ls', ...named)).toBe('');
    for (const node of swarm.names) expect(await swarm.docker(node, 'volume', 'ls', ...named)).toBe('');
  });

  it('says what to do on a worker, and of a node that the swarm lacks', async () => {
    const box = stack([sync]);
    expect(await box.devwatch('up', '--swarm', '--context', 'worker')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/is a worker.*choose a manager/s),
    });
    expect(await box.devwatch('up', '--swarm', '--node', `third=${swarm.addressOf('worker')}`)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('the nodes are manager, worker'),
    });
  });
});
