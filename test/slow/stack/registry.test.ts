import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { failureOf, idle, offline, stackOf, up } from '../../engine/stack/stack-of.ts';
import { Sandbox } from '../../support/sandbox.ts';

const basic = (login: string) => Buffer.from(login).toString('base64');
const digestOf = (bytes: string | Buffer) => `sha256:${createHash('sha256').update(bytes).digest('hex')}`;

/**
 * Answers one HTTP request from the files in /registry, and notes each login that it is shown. Registry a takes the
 * login itself, and b trades it for a token, as Docker Hub does.
 */
const server = `#!/bin/sh
reply() { printf 'HTTP/1.1 %s\\r\\nConnection: close\\r\\nDocker-Distribution-Api-Version: registry/2.0\\r\\n%b\\r\\n\\r\\n' "$1" "$2"; }
refuse() { reply "$1" "$2Content-Length: 0"; cat >/dev/null; exit; }
case $(dd bs=1 count=1 2>/dev/null) in G) body=cat ;; H) body=true ;; *) refuse '404 Not Found' ;; esac
read -r _ url _
while read -r name first second && [ "\${#name}" -gt 1 ]; do
  case "$name $first" in Host:*) host=\${first%?} ;; *Basic) login=\${second%?} ;; *Bearer) token=\${second%?} ;; esac
done
[ -n "$login" ] && echo "$login" >> /registry/seen-$1
case $1$url in
  a* | b/token*) [ "$login" = "$(cat /registry/login-$1)" ] || refuse '401 Unauthorized' 'WWW-Authenticate: Basic realm="mock"\\r\\n' ;;
  *) [ "$token" = granted ] || refuse '401 Unauthorized' "WWW-Authenticate: Bearer realm=\\"http://$host/token\\",service=\\"mock\\"\\r\\n" ;;
esac
case $url in /token*) file=/registry/token ;; */manifests/*) file=/registry/manifest ;; */blobs/*) file=/registry/\${url##*:} ;; *) file=/dev/null ;; esac
reply '200 OK' "Content-Type: application/vnd.docker.distribution.manifest.v2+json\\r\\nContent-Length: $(wc -c < $file)\\r\\nDocker-Content-Digest: sha256:$(sha256sum < $file | cut -c-64)"
$body $file
`;

/** Two registries on the engine's own loopback, each with its own login and the same empty image. */
async function registries(owner: Sandbox) {
  const mock = new Sandbox({
    serve: server,
    token: '{"token":"granted"}',
    'login-a': basic('ann:pass:a'),
    'login-b': basic('bob:pass-b'),
    'seen-a': '',
    'seen-b': '',
  });
  fs.chmodSync(mock.at('serve'), 0o755);
  const blob = (mediaType: string, bytes: Buffer) => {
    mock.write(digestOf(bytes).slice(7), bytes);
    return { mediaType: `application/vnd.docker.${mediaType}`, size: bytes.length, digest: digestOf(bytes) };
  };
  const layer = Buffer.alloc(1024);
  const config = {
    architecture: process.arch === 'x64' ? 'amd64' : process.arch,
    os: 'linux',
    config: { Labels: { 'com.docker.compose.project': owner.name } },
    rootfs: { type: 'layers', diff_ids: [digestOf(layer)] },
  };
  mock.write(
    'manifest',
    JSON.stringify({
      schemaVersion: 2,
      mediaType: 'application/vnd.docker.distribution.manifest.v2+json',
      config: blob('container.image.v1+json', Buffer.from(JSON.stringify(config))),
      layers: [blob('image.rootfs.diff.tar.gzip', gzipSync(layer))],
    }),
  );
  const listen = (port: number, name: string) => `nc -ll -p ${port} -e /registry/serve ${name}`;
  const command = ['sh', '-c', `${listen(5001, 'a')} & ${listen(5002, 'b')}`];
  const healthcheck = { test: 'netstat -ltn | grep -c :500 | grep 2', interval: '100ms', retries: 200 };
  mock.define({
    web: idle({ command, healthcheck, volumes: ['.:/registry'], ports: ['127.0.0.1::5001', '127.0.0.1::5002'] }),
  });
  await up(mock, { wait: true });
  const { Ports } = (await mock.inspect()).NetworkSettings;
  const [a, b] = [5001, 5002].map((port) => `127.0.0.1:${Ports[`${port}/tcp`][0].HostPort}`) as [string, string];
  const seen = (name: string) => [...new Set(mock.read(`seen-${name}`).split('\n').filter(Boolean))];
  return { a, b, seen, forget: () => ['a', 'b'].map((name) => mock.write(`seen-${name}`, '')) };
}

function logIn(sandbox: Sandbox, a: string, b: string) {
  const config = { auths: { [`https://${a}/v1/`]: { auth: basic('ann:pass:a') } }, credHelpers: { [b]: 'mock' } };
  sandbox.state.write('docker/config.json', JSON.stringify(config));
  sandbox.state.write(
    'docker-credential-mock',
    `#!/bin/sh\n[ "$1 $(cat)" = "get ${b}" ] && echo '{"Username":"bob","Secret":"pass-b"}'\n`,
  );
  fs.chmodSync(sandbox.state.at('docker-credential-mock'), 0o755);
  sandbox.env.DOCKER_CONFIG = sandbox.state.at('docker');
  sandbox.env.PATH += path.delimiter + sandbox.state.dir;
}

describe('registries', () => {
  it('each get their own credentials only, for pulls and builds, as often as pull_policy says', async () => {
    const sandbox = new Sandbox();
    const { a, b, seen, forget } = await registries(sandbox);
    const pulled = (image: string, extra: object = {}) => offline({ image, scale: 0, ...extra });
    sandbox.define({ one: pulled(`${a}/app`) });
    const { engine } = await stackOf(sandbox);
    sandbox.env.DOCKER_HOST = engine.info.address;
    sandbox.env.DOCKER_CONFIG = sandbox.state.dir;
    expect(await failureOf(up(sandbox))).toMatchObject({ hint: expect.stringContaining(`docker login ${a}`) });

    logIn(sandbox, a, b);
    sandbox.define({ one: pulled(`${a}/app`), two: pulled(`${b}/app`), same: pulled(`${a}/app`) });
    const { of } = await up(sandbox);
    expect(
      of('progress')
        .filter(({ done }) => done)
        .map(({ subject }) => subject)
        .sort(),
    ).toEqual([`${a}/app`, `${b}/app`].sort());

    for (const [pull_policy, pulls] of [
      ['missing', 0],
      ['never', 0],
      ['always', 1],
    ] as const) {
      forget();
      sandbox.define({ one: pulled(`${a}/app`, { pull_policy }) });
      await up(sandbox);
      expect([pull_policy, seen('a').length]).toEqual([pull_policy, pulls]);
    }

    forget();
    const dockerfile_inline = `FROM ${a}/base AS a\nFROM ${b}/base\nCOPY --from=a / /\n`;
    sandbox.define({ web: { build: { dockerfile_inline }, scale: 0 } });
    await up(sandbox);
    expect([seen('a'), seen('b')]).toEqual([[basic('ann:pass:a')], [basic('bob:pass-b')]]);
  });

  it('are not asked for an image that pull_policy keeps local', async () => {
    const sandbox = new Sandbox();
    sandbox.define({ web: offline({ image: `${sandbox.name}-absent`, pull_policy: 'never' }) });
    expect((await failureOf(up(sandbox))).message).toMatch(/is missing, and pull_policy forbids a pull/);
  });
});
