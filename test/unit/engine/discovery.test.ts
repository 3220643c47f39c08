import { createHash } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { negotiate } from '../../../src/engine/connection/api-version.ts';
import { candidatesOf } from '../../../src/engine/connection/discovery.ts';
import { parseEndpoint } from '../../../src/engine/connection/endpoint.ts';
import { noEngine } from '../../../src/engine/connection/no-engine.ts';
import { sshArguments } from '../../../src/engine/connection/ssh.ts';

const idOf = (name: string) => createHash('sha256').update(name).digest('hex');
const context = (name: string, docker: object) => ({
  [`/home/u/.docker/contexts/meta/${idOf(name)}/meta.json`]: JSON.stringify({ Endpoints: { docker } }),
});

const home = { HOME: '/home/u' };

function find({ env = {}, files = {}, system = 'linux', flag = undefined } = {}) {
  return candidatesOf({ env: { ...home, ...env }, system, uid: 1000, read: (file) => files[file] }, flag);
}
const addresses = (options?: object) => find(options).map(({ endpoint }) => endpoint.address);

describe('discovery', () => {
  it('tries the system, rootless and Desktop sockets, and then those of Podman', () => {
    const system = 'unix:///var/run/docker.sock';
    const desktop = 'unix:///home/u/.docker/desktop/docker.sock';
    const podman = ['unix:///run/user/1000/podman/podman.sock', 'unix:///run/podman/podman.sock'];
    expect(addresses()).toEqual([system, 'unix:///run/user/1000/docker.sock', desktop, ...podman]);
    expect(addresses({ env: { XDG_RUNTIME_DIR: '/xdg' } })).toContain('unix:///xdg/docker.sock');
    expect(addresses({ env: { CONTAINER_HOST: 'unix:///p.sock' } })).toEqual(['unix:///p.sock']);
    expect(addresses({ system: 'macos', env: { TMPDIR: '/T/' } }).slice(0, 3)).toEqual([
      system,
      'unix:///home/u/.docker/run/docker.sock',
      'unix:///T/podman/podman-machine-default-api.sock',
    ]);
  });

  it('uses named pipes on Windows, and the configuration in USERPROFILE', () => {
    expect(find({ system: 'windows' })[0].endpoint).toMatchObject({ path: '\\\\.\\pipe\\docker_engine' });
    const files = {
      '/users/u/.docker/config.json': '\uFEFF{"currentContext":"desktop"}\r\n',
      [`/users/u/.docker/contexts/meta/${idOf('desktop')}/meta.json`]:
        '{"Endpoints":{"docker":{"Host":"npipe:////./pipe/linux"}}}',
    };
    expect(find({ system: 'windows', env: { UserProfile: '/users/u' }, files })).toMatchObject([
      { endpoint: { kind: 'socket', path: '\\\\.\\pipe\\linux' } },
    ]);
  });

  it('ranks the flag, DOCKER_HOST, DOCKER_CONTEXT and the current context, and never falls back', () => {
    const files = { '/home/u/.docker/config.json': '{"currentContext":"current"}' };
    for (const name of ['flag', 'variable', 'current']) Object.assign(files, context(name, { Host: `ssh://${name}` }));
    const env = { DOCKER_HOST: 'ssh://host', DOCKER_CONTEXT: 'variable' };
    expect(addresses({ files, env, flag: 'flag' })).toEqual(['ssh://flag']);
    expect(addresses({ files, env, flag: 'default' })).toEqual(['ssh://host']);
    expect(addresses({ files, env })).toEqual(['ssh://host']);
    expect(addresses({ files, env: { ...env, DOCKER_HOST: '' } })).toEqual(['ssh://variable']);
    expect(addresses({ files })).toEqual(['ssh://current']);
    expect(find({ files, env, flag: 'flag' })[0].cliEnvironment).toEqual({ ...home, DOCKER_CONTEXT: 'flag' });
    expect(find({ files, env })[0].cliEnvironment).toEqual({ ...home, DOCKER_HOST: 'ssh://host' });
  });

  it('checks certificates unless told not to', () => {
    const files = { '/home/u/.docker/ca.pem': 'CA', ...context('lax', { Host: 'tcp://h:1', SkipTLSVerify: true }) };
    const endpoint = (env: object) => find({ files, env })[0].endpoint;
    expect(endpoint({ DOCKER_HOST: 'h', DOCKER_TLS_VERIFY: '1' })).toMatchObject({
      port: 2376,
      tls: { verify: true, ca: 'CA' },
    });
    expect(endpoint({ DOCKER_HOST: 'h', DOCKER_TLS: '1' })).toMatchObject({ tls: { verify: false } });
    expect(endpoint({ DOCKER_HOST: 'h' })).toMatchObject({ port: 2375, tls: undefined });
    expect(endpoint({ DOCKER_CONTEXT: 'lax' })).toMatchObject({ tls: { verify: false } });
  });

  it('names a missing context, a broken file and half a certificate', () => {
    expect(() => find({ flag: 'gone' })).toThrow('there is no Docker context "gone"');
    expect(() => find({ files: { '/home/u/.docker/config.json': '{"auth": secret' } })).toThrow(
      /^this file is not valid JSON$/,
    );
    const env = { DOCKER_HOST: 'tcp://h', DOCKER_TLS_VERIFY: '1', DOCKER_CERT_PATH: '/certs' };
    expect(() => find({ env, files: { '/certs/cert.pem': 'C' } })).toThrow('key.pem is missing');
  });
});

describe('an address', () => {
  it.each([
    ['unix:///a b/docker.sock', { kind: 'socket', path: '/a b/docker.sock' }],
    [' unix:///a.sock\n', { kind: 'socket', path: '/a.sock' }],
    ['tcp://[::1]:80/docker/', { host: '::1', port: 80, prefix: '/docker' }],
    ['tcp://:4000', { host: 'localhost', port: 4000 }],
    ['ssh://me%40corp@Box:2222/run/d.sock', { user: 'me@corp', host: 'Box', port: '2222', socket: '/run/d.sock' }],
  ])('%s is read', (address, endpoint) => expect(parseEndpoint(address, 'X')).toMatchObject(endpoint));

  it.each([
    ['fd://', 'unknown scheme "fd"'],
    ['tcp://h:port', 'not the address'],
    ['ssh://', 'not the address'],
    ['ssh://%zz@h', 'not the address'],
    ['/var/run/docker.sock', 'not the address'],
    ['ssh://me:secret@h', /^X holds a password$/],
    ['ssh://-v', 'starts with "-"'],
    ['ssh://%2Dv@h', 'starts with "-"'],
  ])('%s is refused', (address, reason) => expect(() => parseEndpoint(address, 'X')).toThrow(reason));

  it('gives ssh the host as an argument after its options, and forbids questions', () => {
    const args = sshArguments({ host: 'box', user: 'a b', port: '22' }, undefined);
    expect(args.slice(-9)).toEqual(['-l', 'a b', '-p', '22', '--', 'box', 'docker', 'system', 'dial-stdio']);
    expect(args).toContain('BatchMode=yes');
    expect(args.join()).not.toContain('Control');
  });
});

it('lists what was tried, and gives the remedy for a socket that is there but forbidden', () => {
  const codes = ['ENOENT', 'EACCES'];
  const error = noEngine(
    find().map((candidate, index) => ({ candidate, error: { code: codes[index] ?? 'ENOENT' } })),
    'linux',
  );
  expect(error.output).toHaveLength(5);
  expect(error.output[1]).toBe('tried unix:///run/user/1000/docker.sock: permission denied');
  expect(error.hint).toContain('usermod -aG docker');
});

it('agrees on the newest API version that both sides know', () => {
  expect(['1.41', '1.45', '1.100', '2.0'].map((offered) => negotiate(offered, 'A'))).toEqual([
    '1.41',
    '1.45',
    '1.51',
    '1.51',
  ]);
  expect(() => negotiate('1.9', 'A')).toThrow('too old');
});
