import { randomBytes } from 'node:crypto';
import { expect, it } from 'vitest';
import { failureOf, stackOf } from '../../engine/stack/stack-of.ts';
import { certificates, lacksSshd, linkTo, sshHost, tlsLink } from '../../support/remote.ts';
import { Sandbox } from '../../support/sandbox.ts';

const routes = {
  async tls() {
    const certs = certificates();
    return { DOCKER_HOST: (await tlsLink(certs)).address, DOCKER_TLS_VERIFY: '1', DOCKER_CERT_PATH: certs.dir };
  },
  ssh: async () => (await sshHost()).env,
};

function sandboxFor(step: string) {
  const sandbox = new Sandbox({ Dockerfile: `FROM busybox\nCOPY data /\nRUN ${step}\n`, data: randomBytes(3_000_000) });
  sandbox.define({ web: { build: { context: '.', network: 'none' } } });
  return sandbox;
}

it.for(['tls', 'ssh'] as const)('serves the context over %s', async (route, { skip }) => {
  skip(route === 'ssh' && lacksSshd);
  const sandbox = sandboxFor('wc -c < /data');
  const { stack, of } = await stackOf(sandbox, {}, await routes[route]());
  await stack.build('web');
  expect(of('build-log').map(({ line }) => line)).toContain('3000000');
});

it('fails a build as a lost engine, not as a bad Dockerfile, when the link drops', async () => {
  const sandbox = sandboxFor('echo begun; sleep 999');
  const link = await linkTo();
  const { stack, of } = await stackOf(sandbox, {}, { DOCKER_HOST: link.address });
  const building = failureOf(stack.build('web'));
  await expect.poll(() => of('build-log').length).toBeGreaterThan(0);
  link.cut();
  expect(await building).toMatchObject({
    status: undefined,
    message: expect.stringMatching(/^lost the Docker engine/),
  });
});
