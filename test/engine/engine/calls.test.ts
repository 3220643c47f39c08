import { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { EngineError } from '../../../src/engine/engine.ts';
import { connected, labelsOf, runScript } from '../../support/connected.ts';
import { Sandbox } from '../../support/sandbox.ts';
import { tarOf, tarStreamOf } from '../../support/tar.ts';

async function running(script?: string, spec?: object) {
  const sandbox = new Sandbox();
  const engine = await connected();
  const id = await runScript(engine, sandbox, script, spec);
  const run = async (command: string[], input = '', options = {}) => {
    const exec = await engine.containers.exec(id, { input: true, command, ...options });
    exec.stdin.end(input);
    const [stdout, stderr, code] = await Promise.all([text(exec.stdout), text(exec.stderr), exec.exitCode()]);
    return { stdout, stderr, code };
  };
  const logs = async (options = {}) => {
    const all = [];
    for await (const lines of engine.containers.logs(id, options)) all.push(...lines);
    return all;
  };
  return { sandbox, engine, containers: engine.containers, id, run, logs };
}

describe('containers', () => {
  it('go through their life, and each step is announced', async () => {
    const { sandbox, containers, id, run } = await running();
    const stop = new AbortController();
    const changes = await containers.changes(labelsOf(sandbox), stop.signal);
    await run(['true']);
    await containers.start(id);
    await containers.rename(id, `${sandbox.name}-renamed`);
    await containers.restart(id, 0);
    await containers.stop(id, 0);
    await containers.stop(id, 0);
    expect(await containers.list(labelsOf(sandbox))).toMatchObject([{ Id: id, Names: [`/${sandbox.name}-renamed`] }]);
    await containers.remove(id);
    await containers.remove(id);
    expect(await containers.inspect(id)).toBeUndefined();

    const actions = [];
    for await (const change of changes) {
      actions.push(change.action);
      if (change.action === 'destroy') stop.abort();
    }
    expect(actions).toEqual(expect.arrayContaining(['rename', 'die', 'start', 'destroy']));
    expect(actions.join()).not.toContain('exec');
  });

  it('announce their health', async () => {
    const sandbox = new Sandbox();
    const engine = await connected();
    const changes = await engine.containers.changes(labelsOf(sandbox), new AbortController().signal);
    await runScript(engine, sandbox, undefined, { Healthcheck: { Test: ['CMD', 'true'], Interval: 1e8 } });
    const actions = [];
    for await (const { action } of changes) if (actions.push(action) === 3) break;
    expect(actions).toEqual(['create', 'start', 'health_status: healthy']);
  });

  it("are refused in the engine's own words", async () => {
    const { containers } = await connected();
    const refused = await containers.create({ Image: 'devwatch-no-such-image' }).catch((error) => error);
    expect(refused).toBeInstanceOf(EngineError);
    expect(refused).toMatchObject({ status: 404, message: expect.stringMatching(/^No such image/) });
    expect(await containers.inspect('odd name?#%')).toBeUndefined();
  });
});

describe('exec', () => {
  it('passes input, both outputs and the exit code', async () => {
    const { run } = await running();
    const options = { user: '65534', environment: ['A=b'], workingDir: '/tmp' };
    expect(await run(['sh', '-c', 'cat; echo $A $PWD $(id -u) >&2; exit 3'], 'héllo', options)).toEqual({
      stdout: 'héllo',
      stderr: 'b /tmp 65534\n',
      code: 3,
    });
    expect([126, 127]).toContain((await run(['no-such-command'])).code);
    expect((await run(['sh', '-c', 'exit 4'], 'x'.repeat(8e6))).code).toBe(4);
  });

  it('holds back output that nobody reads yet', async () => {
    const { containers, id, run } = await running();
    const exec = await containers.exec(id, { input: true, command: ['head', '-c', '30000000', '/dev/zero'] });
    await expect.poll(() => exec.stdout.readableLength).toBeGreaterThan(0);
    await run(['true']);
    expect(exec.stdout.readableLength).toBeLessThan(1e6);
    expect((await buffer(exec.stdout)).length).toBe(30_000_000);
    expect(await exec.exitCode()).toBe(0);
  });

  it('gives a terminal that can be resized, and ends its streams on close', async () => {
    const { containers, id } = await running();
    const exec = await containers.exec(id, { input: true, command: ['sh'], tty: true });
    let screen = '';
    exec.stdout.on('data', (chunk) => {
      screen += chunk;
    });
    await exec.resize(91, 17);
    exec.stdin.write('stty size\n');
    await expect.poll(() => screen).toContain('17 91');
    exec.close();
    expect(await text(exec.stderr)).toBe('');
    await expect(exec.exitCode()).rejects.toThrow(EngineError);
  });
});

describe('logs', () => {
  const long = 'head -c 40000 /dev/zero | tr "\\0" x; echo';

  it.each([false, true])('come as whole lines, with tty %s', async (Tty) => {
    const { logs } = await running(`echo één; echo; ${long}; printf last`, { Tty });
    expect((await logs({ follow: true })).map((line) => line.text)).toEqual(['één', '', 'x'.repeat(40000), 'last']);
  });

  it('name their stream, and start from a stamp or a count', async () => {
    const { logs } = await running('echo a; sleep 0.1; echo b >&2; sleep 0.1; echo c');
    const all = await logs({ follow: true });
    expect(all.map((line) => line.stream)).toEqual(['stdout', 'stderr', 'stdout']);
    expect(await logs({ since: all[1].time })).toEqual(all.slice(1));
    expect(await logs({ tail: 1 })).toEqual(all.slice(2));
  });

  it('end quietly on the signal', async () => {
    const { containers, id } = await running('echo a; sleep 999');
    const stop = new AbortController();
    const seen = [];
    for await (const lines of containers.logs(id, { follow: true, signal: stop.signal })) {
      seen.push(...lines);
      stop.abort();
    }
    expect(seen).toMatchObject([{ text: 'a' }]);
  });
});

describe('archives', () => {
  it('go in as a buffer or a stream, and come out again', async () => {
    const { containers, id, run } = await running();
    await containers.putArchive(id, '/tmp', await tarOf({ 'a b&c': 'small' }));
    await containers.putArchive(id, '/tmp', await tarOf({ sliced: Buffer.alloc(3e6) }));
    await containers.putArchive(id, '/tmp', tarStreamOf({ streamed: Buffer.alloc(2e6) }));
    expect((await run(['sh', '-c', 'cat /tmp/* | wc -c'])).stdout.trim()).toBe('5000005');
    expect(await text(await containers.getArchive(id, '/tmp/a b&c'))).toContain('small');
    expect(await containers.getArchive(id, '/tmp/none')).toBeUndefined();
    (await containers.getArchive(id, '/tmp')).destroy();
    expect(await containers.inspect(id)).toMatchObject({ Id: id });
  });

  it("fail with the engine's refusal even when it comes before the upload has ended", async () => {
    const { containers, id } = await running();
    const files = { big: Buffer.alloc(2e7) };
    for (let round = 0; round < 5; round++) {
      await expect(containers.putArchive(id, '/none', await tarOf(files))).rejects.toMatchObject({ status: 404 });
      await expect(containers.putArchive(id, '/none', tarStreamOf(files))).rejects.toMatchObject({ status: 404 });
    }
    const overFolder = containers.putArchive(id, '/', await tarOf({ tmp: '' }), { keepKinds: true });
    await expect(overFolder).rejects.toThrow(/cannot overwrite directory/);
  });

  it("fail with the source's own error, or the signal's", async () => {
    const { containers, id } = await running();
    const broken = new Readable({ read: () => broken.destroy(new Error('the file changed')) });
    await expect(containers.putArchive(id, '/tmp', broken)).rejects.toThrow('the file changed');
    await expect(containers.putArchive(id, '/tmp', broken), 'already broken').rejects.toThrow('the file changed');
    const endless = new Readable({ read() {} });
    const put = containers.putArchive(id, '/tmp', endless, { signal: AbortSignal.timeout(50) });
    await expect(put).rejects.toMatchObject({ name: 'TimeoutError' });
    await expect.poll(() => endless.destroyed).toBe(true);
  });

  it('tell what a path is', async () => {
    const { containers, id, run } = await running();
    await run(['sh', '-c', 'cd /tmp; touch file; ln -s ../etc link; mkfifo pipe']);
    const stat = (name: string) => containers.statPath(id, `/tmp/${name}`);
    expect(await stat('')).toMatchObject({ kind: 'folder' });
    expect(await stat('file')).toMatchObject({ kind: 'file' });
    expect(await stat('pipe')).toMatchObject({ kind: 'other' });
    expect(await stat('link')).toEqual({ kind: 'link', linkTarget: '/etc' });
    expect(await stat('none')).toBeUndefined();
    expect(await stat('file/beneath')).toBeUndefined();
    expect(await containers.getArchive(id, '/tmp/file/beneath')).toBeUndefined();
  });
});

it('makes, finds and removes networks, volumes and tags', async () => {
  const sandbox = new Sandbox();
  const engine = await connected();
  const { networks, volumes, images, containers } = engine;
  const [Name, Labels] = [sandbox.name, labelsOf(sandbox)];
  const id = await runScript(engine, sandbox, undefined, { HostConfig: { NetworkMode: 'bridge' } });

  const network = await networks.create({ Name, Labels });
  await networks.connect(Name, id, { Aliases: ['other'] });
  expect((await containers.inspect(id)).NetworkSettings.Networks[Name].Aliases).toContain('other');
  await networks.disconnect(Name, id);
  expect(await networks.list(Labels)).toMatchObject([{ Id: network }]);
  await volumes.create({ Name, Labels });
  expect(await volumes.list(Labels)).toMatchObject([{ Name }]);
  const tag = `localhost:5000/${Name}`;
  await images.tag('busybox:latest', tag);
  expect((await images.inspect(tag)).RepoTags).toContain(`${tag}:latest`);

  for (const [group, name] of [
    [networks, Name],
    [volumes, Name],
    [images, tag],
  ] as const) {
    await group.remove(name);
    await group.remove(name);
    expect(await group.inspect(name)).toBeUndefined();
  }
});
