import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { allCredentials, credentialsFor, registryOf } from '../../../src/build/credentials.ts';
import { proxyVariables } from '../../../src/build/docker-config.ts';
import { Folder } from '../../support/folder.ts';

const auth = (login: string) => ({ auth: Buffer.from(login).toString('base64') });

function envWith(config: object | string, helper = '') {
  const text = typeof config === 'string' ? config : JSON.stringify(config);
  const folder = new Folder({ 'config.json': text, 'docker-credential-mock': `#!/bin/sh\n${helper}\n` });
  fs.chmodSync(folder.at('docker-credential-mock'), 0o755);
  return { DOCKER_CONFIG: folder.dir, PATH: folder.dir + path.delimiter + process.env.PATH };
}

it.each([
  ['redis', 'docker.io'],
  ['team/app:1.2', 'docker.io'],
  ['index.docker.io/team/app', 'docker.io'],
  ['localhost/app', 'localhost'],
  ['registry.test:5000/a/b@sha256:1', 'registry.test:5000'],
])('finds that %s comes from %s', (image, registry) => {
  expect(registryOf(image)).toBe(registry);
});

describe('credentialsFor', () => {
  it('gives a login to its own registry and to none that only looks like it', async () => {
    const env = envWith({ auths: { 'https://index.docker.io/v1/': auth('hub:1'), 'a.test': auth('ann:2:3') } });
    const hosts = ['registry-1.docker.io', 'a.test', 'a.test:5000', 'a.test.b.test', 'sub.a.test', 'docker.io.a.test'];
    const found = await Promise.all(hosts.map((host) => credentialsFor(env, host)));
    expect(found.map((login) => login?.password)).toEqual(['1', '2:3', undefined, undefined, undefined, undefined]);
  });

  it('asks the store, which may answer with a token or have nothing', async () => {
    const script = `[ "$(cat)" = a.test ] && echo '{"Username":"<token>","Secret":"t"}' && exit; echo credentials not found in native keychain; exit 1`;
    const env = envWith({ credsStore: 'mock' }, script);
    expect(await credentialsFor(env, 'a.test')).toEqual({ identitytoken: 't', serveraddress: 'a.test' });
    expect(await credentialsFor(env, 'b.test')).toBeUndefined();
  });

  it.each([
    [{ credsStore: 'absent' }, '', 'docker-credential-absent is not on the PATH'],
    [{ credsStore: 'mock' }, 'echo locked; exit 1', 'docker-credential-mock failed: locked'],
    [{ credsStore: 'mock' }, `echo '{"Secret":"s3cret"'`, 'docker-credential-mock gave an answer that is not JSON'],
    ['{"auths": s3cret', '', "Docker's configuration is not valid JSON"],
  ])('names what is broken in %j, and quotes no secret', async (config, helper, message) => {
    await expect(credentialsFor(envWith(config, helper), 'a.test')).rejects.toMatchObject({ message });
  });
});

it('gathers every login for use_api_socket', async () => {
  const script = `[ $1 = list ] && echo '{"a.test":"ann"}' || echo '{"Username":"ann","Secret":"s"}'`;
  expect(JSON.parse(await allCredentials(envWith({ credsStore: 'mock' }, script)))).toEqual({
    auths: { 'a.test': auth('ann:s') },
  });
});

it("takes the engine's own proxies over the default ones", () => {
  const env = envWith({ proxies: { default: { httpProxy: 'd' }, 'tcp://far:2376': { noProxy: 'n' } } });
  expect(proxyVariables(env, 'unix:///near')).toEqual({ HTTP_PROXY: 'd', http_proxy: 'd' });
  expect(proxyVariables(env, 'tcp://far:2376')).toEqual({ NO_PROXY: 'n', no_proxy: 'n' });
});
