// The scenarios in test/unit/loop run on a platform in memory. These tests hold it to what the real one does.
import tar from 'tar-stream';
import { describe, expect, it, onTestFinished } from 'vitest';
import { loadProject } from '../../../src/compose/load.ts';
import { connect } from '../../../src/engine/connect.ts';
import { Failure } from '../../../src/events/failure.ts';
import { composePlatform } from '../../../src/platform/compose/platform.ts';
import { volumePath } from '../../../src/sync/project-volume.ts';
import { ArchiveTransport } from '../../../src/sync/transport/archive-transport.ts';
import { MemoryPlatform } from '../../support/memory-platform.ts';
import { Sandbox } from '../../support/sandbox.ts';

/** Each gives a platform, and what an outsider can do to its containers. */
const platforms = {
  memory: async () => {
    const platform = new MemoryPlatform();
    platform.onCommand = ([name]) => ({ code: name === 'true' ? 0 : 1, output: '' });
    const of = (id: string) => platform.containers.get(id);
    return { platform, stop: (id) => of(id).stop(), crash: (id) => of(id).exit(3), remove: (id) => of(id).remove() };
  },
  engine: async (box: Sandbox) => ({
    platform: composePlatform(await connect({ env: process.env })),
    stop: (id) => box.docker('stop', id),
    crash: (id) => box.run('docker', ['exec', id, 'touch', '/crash']),
    remove: (id) => box.docker('rm', '-f', id),
  }),
};

async function started(kind: string, service = {}, rest = {}) {
  const box = new Sandbox({ Dockerfile: 'FROM busybox\nCOPY code /code\n', 'code/a': 'first' });
  box.write('code/unique', box.name);
  const command = ['sh', '-c', 'until rm /crash 2>/dev/null; do sleep 0.05; done; exit 3'];
  box.define({ web: { build: '.', init: true, network_mode: 'none', command, ...service } }, rest);
  const { platform, ...outsider } = await platforms[kind](box);
  const project = loadProject({ cwd: box.dir, env: {}, files: [], profiles: [], envFiles: [], services: [] });
  const containers = new Map();
  const calls = [];
  const hooks = {
    aroundBuild: (_service, build) => calls.push('build') && build(),
    beforeStart: async (_service, id) => void calls.push(`before start: ${containers.get(id).phase}`),
    beforeRemove: async (_service, id) =>
      void calls.push(`before remove: ${(await containers.get(id).current()).phase}`),
    beforeRemoveVolume: async ({ open }) =>
      (await open((helper) => textAt(helper, `${volumePath}/stay`))) === undefined,
    isLeftAlone: (_service, id) => containers.get(id)?.ending === 'stopped',
  };
  const listener = {
    onContainer: (container) => containers.set(container.id, container),
    onRemoved: (id) => containers.delete(id),
    onConnection() {},
    onUnreachable() {},
  };
  const abort = new AbortController();
  const { signal } = abort;
  onTestFinished(() => {
    abort.abort();
    platform.close();
  });
  const deployment = platform.open(project, { emit() {}, hooks, listener });
  /** The service's only container, as it is now. */
  const web = async () => {
    await deployment.refresh();
    expect(containers.size).toBeLessThan(2);
    return [...containers.values()][0];
  };
  await deployment.follow(signal);
  await deployment.up({ build: 'missing', signal });
  return { box, platform, deployment, outsider, calls, containers, web, signal };
}

async function textAt({ archive }, path: string) {
  let text = '';
  const isFile = await new ArchiveTransport(archive, false, []).read(path, (bytes) => {
    text += bytes;
  });
  return isFile ? text : undefined;
}

describe.each(Object.keys(platforms))('the %s platform', (kind) => {
  it('calls its hooks in order, keeps a container over a restart, and replaces it only for a new image', async () => {
    const { box, deployment, calls, web, signal } = await started(kind);
    const replace = () => deployment.replace('web', { force: false, prune: true, signal });
    const first = await web();
    expect([calls.splice(0), first.phase, first.ending]).toEqual([
      ['build', 'before start: created'],
      'running',
      undefined,
    ]);

    await deployment.restart('web', { force: false, signal });
    expect([calls.splice(0), (await web()).id]).toEqual([['before start: running'], first.id]);
    expect((await web()).startedAt).not.toBe(first.startedAt);
    await expect.poll(async () => (await web()).ending).toBeUndefined();

    expect([await deployment.build('web', signal), await replace()]).toEqual([first.imageId, 'unchanged']);
    box.write('code/a', 'second');
    const imageId = await deployment.build('web', signal);
    expect(await replace()).toBe('replaced');
    expect(calls.splice(0)).toEqual(['build', 'build', 'before start: created', 'before remove: exited']);
    expect([(await web()).imageId, await textAt(await web(), '/code/a'), await first.current()]).toEqual([
      imageId,
      'second',
      undefined,
    ]);

    box.remove('code');
    await expect(deployment.build('web', signal)).rejects.toBeInstanceOf(Failure);
    await deployment.down({ volumes: false });
    expect([calls.at(-1), await web()]).toEqual(['before remove: exited', undefined]);
  });

  it('tells a crash from a stop, and leaves a stopped container alone unless forced', async () => {
    const { deployment, outsider, containers, web, signal } = await started(kind);
    const { id } = await web();
    const becomes = (facts) => expect.poll(() => containers.get(id)).toMatchObject(facts);
    await outsider.crash(id);
    await becomes({ phase: 'exited', ending: 'crashed', exitCode: 3 });
    await deployment.start('web', { only: [id], signal });
    await becomes({ phase: 'running', ending: undefined });

    await outsider.stop(id);
    await becomes({ phase: 'exited', ending: 'stopped' });
    await deployment.restart('web', { force: false, signal });
    expect(await deployment.replace('web', { force: false, prune: false, signal })).toBe('down');
    expect((await web()).phase).toBe('exited');
    await deployment.restart('web', { force: true, signal });
    await becomes({ phase: 'running', ending: undefined });

    await outsider.remove(id);
    await expect.poll(() => containers.size).toBe(0);
    await expect(deployment.restart('web', { force: true, signal })).rejects.toBeInstanceOf(Failure);
  });

  it('keeps a volume over a replacement, and asks before it removes one', async () => {
    const volumes = ['kept:/kept', 'spare:/spare'];
    const { box, platform, deployment, web, signal } = await started(
      kind,
      { volumes },
      { volumes: { kept: {}, spare: {} } },
    );
    const stored = async () => (await platform.storageOf(box.name)).volumes;
    const pack = tar.pack();
    pack.entry({ name: 'stay' }, 'data');
    pack.finalize();
    await (await web()).archive.put('/kept', pack);
    expect(await (await web()).archive.changedPaths()).not.toContain('/kept/stay');
    await deployment.replace('web', { force: true, prune: false, signal });
    const { volume } = (await (await web()).mounts()).find(({ path }) => path === '/kept');
    expect(await textAt(await web(), '/kept/stay')).toBe('data');
    expect((await stored()).map(({ isMounted }) => isMounted)).toEqual([true, true]);

    await expect(deployment.down({ volumes: true })).rejects.toBeInstanceOf(Failure);
    expect(await stored()).toMatchObject([{ name: `${box.name}_kept`, id: volume.id, isMounted: false }]);
  });

  it('runs commands only in a running container, and writes and deletes files in a stopped one too', async () => {
    const { deployment, web } = await started(kind);
    const exitCodeOf = async (command: string[]) => {
      const running = await (await web()).exec({ command });
      for (const stream of [running.stdout, running.stderr]) stream.resume();
      return running.exitCode();
    };
    expect([await exitCodeOf(['true']), await exitCodeOf(['false'])]).toEqual([0, 1]);
    await deployment.stop(['web']);
    await expect(exitCodeOf(['true'])).rejects.toThrow('not running');

    const container = await web();
    const pack = tar.pack();
    pack.entry({ name: 'new', mode: 0o600 }, 'written');
    pack.finalize();
    await container.archive.put('/code', pack);
    const mounts = await container.mounts();
    const transport = new ArchiveTransport(container.archive, false, mounts);
    const seen = await transport.look(['/code/a', '/code/new', '/code/absent']);
    expect(seen.get('/code/new')).toMatchObject({ kind: 'file', mode: 0o600, size: 7 });
    expect(seen.has('/code/absent')).toBe(false);
    await transport.remove(mounts.at(-1), [{ path: '/code/a', real: '/code/a', expected: seen.get('/code/a') }]);
    expect([...(await transport.list('/code')).keys()]).toEqual(['/code/new', '/code/unique']);
    expect(await container.archive.changedPaths()).toContain('/code/new');
  });
});
