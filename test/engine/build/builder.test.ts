import { once } from 'node:events';
import net from 'node:net';
import { pipeline } from 'node:stream';
import { describe, expect, it, onTestFinished } from 'vitest';
import { findPlugin } from '../../../src/build/plugins.ts';
import { connected } from '../../support/connected.ts';
import { Sandbox } from '../../support/sandbox.ts';
import { failureOf, stackOf } from '../stack/stack-of.ts';

/** A remote builder on loopback, which passes each connection on to the engine's BuildKit. */
async function remoteBuilder(sandbox: Sandbox, ...flags: string[]) {
  const engine = await connected();
  const server = net.createServer(async (socket) => {
    builder.connections++;
    socket.on('error', () => {});
    const buildkit = await engine.raw.hijack({ method: 'POST', path: '/grpc', headers: { Upgrade: 'h2c' } });
    pipeline(socket, buildkit, socket, () => {});
  });
  const builder = { connections: 0 };
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  sandbox.env.BUILDX_CONFIG = sandbox.state.at('buildx');
  const address = `tcp://127.0.0.1:${(server.address() as net.AddressInfo).port}`;
  await sandbox.docker('buildx', 'create', '--name=far', '--driver=remote', ...flags, address);
  builder.connections = 0;
  return builder;
}

describe.runIf(findPlugin('buildx', process.env))("the user's builder", () => {
  it.each([
    ['buildx use', ['--use'], undefined],
    ['BUILDX_BUILDER', [], 'far'],
  ])('gets the build when chosen with %s', async (_, flags, variable) => {
    const sandbox = new Sandbox({ Dockerfile: 'FROM scratch\nCOPY Dockerfile /\n' });
    sandbox.define({ web: { build: '.' } });
    const builder = await remoteBuilder(sandbox, ...flags);
    sandbox.env.BUILDX_BUILDER = variable;
    const outcome = await (await stackOf(sandbox)).stack.build('web').catch(({ message }) => message);
    expect(builder.connections).toBeGreaterThan(0);
    // Only with the containerd image store can an engine's BuildKit export as a real remote one does.
    expect(outcome).toMatch(/^sha256:|exporter "docker" could not be found/);
  });

  it('is passed over, with a notice, for a build that reads a local image of another service', async () => {
    const sandbox = new Sandbox({ Dockerfile: 'FROM base\n' });
    sandbox.define({
      web: { build: { context: '.', additional_contexts: { base: 'service:base' } } },
      base: { build: { dockerfile_inline: 'FROM busybox' } },
    });
    const builder = await remoteBuilder(sandbox);
    await (await stackOf(sandbox)).stack.build('base');
    sandbox.env.BUILDX_BUILDER = 'far';
    const { stack, of } = await stackOf(sandbox);
    await stack.up({ build: 'missing' });
    expect(builder.connections).toBe(0);
    expect(of('notice')).toMatchObject([{ message: expect.stringContaining('not on your builder') }]);
  });

  it('is named when it does not exist', async () => {
    const sandbox = new Sandbox({ Dockerfile: 'FROM busybox\n' });
    sandbox.define({ web: { build: '.' } });
    sandbox.env.BUILDX_BUILDER = 'absent';
    expect((await failureOf((await stackOf(sandbox)).stack.build('web'))).message).toMatch(/no builder "absent"/);
  });
});
