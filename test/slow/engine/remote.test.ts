import { execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { buffer, text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { describe, expect, it, onTestFinished } from 'vitest';
import { type Engine, EngineError } from '../../../src/engine/engine.ts';
import { connected, labelsOf, runScript } from '../../support/connected.ts';
import { Folder } from '../../support/folder.ts';
import { lacksOwnEngine, ownEngine } from '../../support/own-engine.ts';
import { certificates, lacksSshd, linkTo, sshHost, tlsLink } from '../../support/remote.ts';
import { Sandbox } from '../../support/sandbox.ts';
import { tarOf, tarStreamOf } from '../../support/tar.ts';

const run = promisify(execFile);

/** One of each kind of exchange: plain, upload, download, log, and a hijacked one that is half closed. */
async function expectFullService(engine: Engine) {
  const { containers } = engine;
  const id = await runScript(engine, new Sandbox(), 'echo hello; sleep 999');
  const content = randomBytes(2e6);
  await containers.putArchive(id, '/tmp', tarStreamOf({ big: content }));
  expect((await buffer(await containers.getArchive(id, '/tmp/big'))).includes(content)).toBe(true);
  const exec = await containers.exec(id, { input: true, command: ['sh', '-c', 'wc -c; exit 3'] });
  exec.stdin.end(content);
  expect([(await text(exec.stdout)).trim(), await exec.exitCode()]).toEqual(['2000000', 3]);
  const { value } = await containers.logs(id, {})[Symbol.asyncIterator]().next();
  expect(value).toMatchObject([{ text: 'hello' }]);
  expect(engine.info).toMatchObject({ remote: true, id: (await connected()).info.id });
}

async function endOf(engine: Engine, sandbox: Sandbox) {
  const changes = await engine.containers.changes(labelsOf(sandbox), new AbortController().signal);
  const drain = async () => {
    for await (const _ of changes);
  };
  return { ended: drain().catch((error) => error) };
}

describe('over TCP', () => {
  async function linked() {
    const link = await linkTo({ roundTripMs: 10 });
    const sandbox = new Sandbox();
    const engine = await connected({ DOCKER_HOST: link.address });
    return { link, sandbox, engine };
  }

  it('connects in one round trip, and uploads a buffer in one more on the same connection', async () => {
    const { link, sandbox, engine } = await linked();
    expect(link).toMatchObject({ connections: 1, roundTrips: 1 });
    const id = await runScript(await connected(), sandbox);
    for (const size of [10, 1e6])
      await engine.containers.putArchive(id, '/tmp', await tarOf({ a: Buffer.alloc(size) }));
    expect(link).toMatchObject({ connections: 1, roundTrips: 3 });
  });

  it('repeats a call whose kept-alive connection turns out to be stale', async () => {
    const { link, sandbox, engine } = await linked();
    const id = await runScript(engine, sandbox);
    await Promise.all([engine.ping(), engine.ping(), engine.ping()]);
    link.forget({ reset: true });
    await engine.containers.putArchive(id, '/tmp', await tarOf({ a: 'a' }));
    expect(await engine.containers.statPath(id, '/tmp/a')).toMatchObject({ kind: 'file' });
  });

  it.each(['cut', 'forget'] as const)('ends its streams on a dead link (%s), and then works again', async (fault) => {
    const { link, sandbox, engine } = await linked();
    const id = await runScript(engine, sandbox);
    const shell = await engine.containers.exec(id, { input: true, command: ['sh'] });
    const { ended } = await endOf(engine, sandbox);
    link[fault]();
    expect(await ended).toBeInstanceOf(EngineError);
    expect(await text(shell.stdout)).toBe('');
    await expect(shell.exitCode()).rejects.toThrow(EngineError);
    link.restore();
    expect(await engine.containers.inspect(id)).toMatchObject({ Id: id });
  });
});

it.skipIf(lacksOwnEngine)('works again after the engine has restarted', async () => {
  const own = await ownEngine();
  const engine = await connected({ DOCKER_HOST: own.address });
  const { ended } = await endOf(engine, new Sandbox());
  await own.stop();
  expect(await ended).toBeInstanceOf(EngineError);
  await expect(engine.ping()).rejects.toMatchObject({
    status: undefined,
    message: expect.stringContaining('no such socket'),
  });
  await own.start();
  expect(await engine.images.inspect('busybox:latest')).toBeDefined();
  expect((await connected({ DOCKER_HOST: own.address })).info).toMatchObject({ id: engine.info.id, remote: false });
});

describe('over TLS', () => {
  it('uses the certificates in DOCKER_CERT_PATH', async () => {
    const certs = certificates();
    const { address } = await tlsLink(certs);
    await expectFullService(
      await connected({ DOCKER_HOST: address, DOCKER_TLS_VERIFY: '1', DOCKER_CERT_PATH: certs.dir }),
    );
  });

  it('uses a context that the docker command made, and gives that command the way there', async () => {
    const certs = certificates();
    const { address } = await tlsLink(certs);
    const env = { ...process.env, DOCKER_CONFIG: new Folder().dir };
    const files = ['ca', 'cert', 'key'].map((name) => `${name}=${certs.at(`${name}.pem`)}`);
    await run('docker', ['context', 'create', 'far', '--docker', `host=${address},${files}`], { env });

    const { info } = await connected(env, 'far');
    expect(info).toMatchObject({ address, remote: true });
    const { stdout } = await run('docker', ['info', '-f', '{{.ClientInfo.Context}} {{.ID}}'], {
      env: info.cliEnvironment,
    });
    expect(stdout).toBe(`far ${info.id}\n`);
  });

  it('refuses a stranger, and says so when it is refused as one', async () => {
    const certs = certificates();
    const { address } = await tlsLink(certs);
    const using = (folder: Folder) =>
      connected({ DOCKER_HOST: address, DOCKER_TLS_VERIFY: '1', DOCKER_CERT_PATH: folder.dir });
    const advice = { hint: expect.stringContaining('DOCKER_CERT_PATH') };
    await expect(using(certificates())).rejects.toMatchObject({
      ...advice,
      message: expect.stringMatching(/certificate/),
    });
    await expect(using(new Folder({ 'ca.pem': certs.read('ca.pem') }))).rejects.toMatchObject(advice);
    await expect(using(new Folder({ 'cert.pem': 'junk', 'key.pem': 'junk' }))).rejects.toMatchObject(advice);
    await expect(connected({ DOCKER_HOST: address })).rejects.toMatchObject(advice);
  });
});

describe.skipIf(lacksSshd)('over ssh', () => {
  it("follows the user's configuration, and logs in once", async () => {
    const host = await sshHost();
    await expectFullService(await connected(host.env));
    expect(host.logins()).toBe(1);
  });

  it('holds more streams than one login may have sessions', async () => {
    const host = await sshHost();
    const engine = await connected(host.env);
    const id = await runScript(engine, new Sandbox());
    const shells = await Promise.all(
      Array.from({ length: 24 }, () => engine.containers.exec(id, { input: true, command: ['cat'] })),
    );
    for (const [index, shell] of shells.entries()) shell.stdin.end(`${index}`);
    expect(await Promise.all(shells.map((shell) => text(shell.stdout)))).toEqual(shells.map((_, index) => `${index}`));
    expect(host.logins()).toBeLessThanOrEqual(7);
  });

  it('uses a shared login that the user has open, and leaves it open', async () => {
    const host = await sshHost();
    const login = spawn('ssh', ['-MNT', 'shared'], { env: host.env, stdio: 'ignore' });
    onTestFinished(() => void login.kill());
    const check = () => run('ssh', ['-O', 'check', 'shared'], { env: host.env });
    await expect.poll(check).toBeDefined();
    (await connected({ ...host.env, DOCKER_HOST: 'ssh://shared' })).close();
    await check();
    expect(host.logins()).toBe(1);
  });

  it('logs in again after the link was cut', async () => {
    const host = await sshHost();
    const engine = await connected(host.env);
    const { ended } = await endOf(engine, new Sandbox());
    host.link.cut();
    expect(await ended).toBeInstanceOf(EngineError);
    await expect(engine.ping()).rejects.toThrow(EngineError);
    host.link.restore();
    await engine.ping();
    expect(host.logins()).toBe(2);
  });

  it.each([
    ['stranger', /Host key verification failed/],
    ['keyless', /Permission denied/],
    ["buildhost/no/such';exit 0;'.sock", /such';exit( |%20)0;'.sock/],
  ])("asks nothing and gives ssh's reason for %s", async (name, reason) => {
    const { env } = await sshHost();
    await expect(connected({ ...env, DOCKER_HOST: `ssh://${name}` })).rejects.toMatchObject({
      message: expect.stringMatching(new RegExp(`DOCKER_HOST\\): .*${reason.source}`)),
      hint: expect.stringContaining('docker version'),
    });
  });
});
