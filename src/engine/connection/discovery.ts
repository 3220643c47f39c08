import { createHash } from 'node:crypto';
import path from 'node:path';
import { Failure } from '../../events/failure.ts';
import { type Endpoint, parseEndpoint, type TlsMaterial } from './endpoint.ts';

/** What discovery may know about the machine. */
export interface Surroundings {
  env: NodeJS.ProcessEnv;
  platform: NodeJS.Platform;
  home: string;
  uid: number | undefined;
  /** A file's text, or `undefined` where there is none. */
  read(file: string): string | undefined;
}

export interface EngineCandidate {
  endpoint: Endpoint;
  /** What named it, such as `DOCKER_HOST` or `context "staging"`. Absent for the usual sockets. */
  source?: string;
  /** The environment in which the `docker` command reaches the same place. */
  cliEnvironment: NodeJS.ProcessEnv;
}

/**
 * The places to try, in order. An engine that the user chose is the only candidate: falling back to another would
 * start their project on the wrong machine.
 */
export function candidatesOf(around: Surroundings, contextFlag?: string): EngineCandidate[] {
  const { DOCKER_HOST: host, DOCKER_CONTEXT: contextVariable, ...env } = around.env;
  const context = contextFlag || (host ? 'default' : contextVariable || currentContext(around));
  if (context !== 'default') {
    const source = `context "${context}"`;
    return [
      { endpoint: contextEndpoint(around, context), source, cliEnvironment: { ...env, DOCKER_CONTEXT: context } },
    ];
  }
  const tls = tlsOfEnvironment(around);
  const at = (address: string, source?: string): EngineCandidate => ({
    endpoint: parseEndpoint(address, 'DOCKER_HOST', tls),
    source,
    cliEnvironment: { ...env, DOCKER_HOST: address },
  });
  if (host) return [at(host, 'DOCKER_HOST')];
  // Podman's own variable. Its other schemes need Podman's own command on the far side.
  if (env.CONTAINER_HOST?.startsWith('unix://')) return [at(env.CONTAINER_HOST, 'CONTAINER_HOST')];
  return usualAddresses(around).map((address) => at(address));
}

/** Docker's come first, and then Podman's. */
function usualAddresses({ env, platform, home, uid }: Surroundings): string[] {
  if (platform === 'win32') {
    return ['docker_engine', 'dockerDesktopLinuxEngine', 'podman-machine-default'].map(
      (it) => `npipe:////./pipe/${it}`,
    );
  }
  const runtime = env.XDG_RUNTIME_DIR || `/run/user/${uid}`;
  const temporary = (env.TMPDIR || '/tmp').replace(/\/+$/, '');
  const others =
    platform === 'darwin'
      ? [
          `${home}/.docker/run/docker.sock`,
          `${temporary}/podman/podman-machine-default-api.sock`,
          `${home}/.local/share/containers/podman/machine/podman.sock`,
        ]
      : [
          `${runtime}/docker.sock`,
          `${home}/.docker/desktop/docker.sock`,
          `${runtime}/podman/podman.sock`,
          '/run/podman/podman.sock',
        ];
  return ['/var/run/docker.sock', ...others].map((socket) => `unix://${socket}`);
}

function join({ platform }: Surroundings, ...parts: string[]): string {
  return (platform === 'win32' ? path.win32 : path.posix).join(...parts);
}

function inConfig(around: Surroundings, ...parts: string[]): string {
  return join(around, around.env.DOCKER_CONFIG || join(around, around.home, '.docker'), ...parts);
}

function readJson<T>(around: Surroundings, file: string): T | undefined {
  const text = around.read(file)?.trim();
  try {
    return text ? JSON.parse(text) : undefined;
  } catch {
    // The parser's own message quotes the text, which may hold registry passwords.
    throw new Failure('this file is not valid JSON', { place: file, hint: 'mend it, or set DOCKER_HOST' });
  }
}

function currentContext(around: Surroundings): string {
  return readJson<{ currentContext?: string }>(around, inConfig(around, 'config.json'))?.currentContext || 'default';
}

interface ContextFile {
  Endpoints?: { docker?: { Host?: string; SkipTLSVerify?: boolean } };
}

function contextEndpoint(around: Surroundings, name: string): Endpoint {
  const id = createHash('sha256').update(name).digest('hex');
  const docker = readJson<ContextFile>(around, inConfig(around, 'contexts', 'meta', id, 'meta.json'))?.Endpoints
    ?.docker;
  if (!docker?.Host) {
    throw new Failure(`there is no Docker context "${name}"`, {
      hint: 'list them with  docker context ls  and choose one with  --context NAME',
      exitCode: 2,
    });
  }
  const tls = tlsIn(around, inConfig(around, 'contexts', 'tls', id, 'docker'), !docker.SkipTLSVerify);
  return parseEndpoint(docker.Host, `context "${name}"`, tls.ca || tls.cert || !tls.verify ? tls : undefined);
}

function tlsOfEnvironment(around: Surroundings): TlsMaterial | undefined {
  const { DOCKER_TLS_VERIFY, DOCKER_TLS, DOCKER_CERT_PATH, DOCKER_HOST = '' } = around.env;
  const overTcp = /^tcp:|^[^/]+$/.test(DOCKER_HOST);
  if (!overTcp || !(DOCKER_TLS_VERIFY || DOCKER_TLS)) return undefined;
  return tlsIn(around, DOCKER_CERT_PATH || inConfig(around), Boolean(DOCKER_TLS_VERIFY));
}

function tlsIn(around: Surroundings, folder: string, verify: boolean): TlsMaterial {
  const [ca, cert, key] = ['ca.pem', 'cert.pem', 'key.pem'].map((file) => around.read(join(around, folder, file)));
  if (Boolean(cert) !== Boolean(key)) {
    throw new Failure(`${cert ? 'key.pem' : 'cert.pem'} is missing`, {
      place: folder,
      hint: 'a client certificate needs both cert.pem and key.pem',
    });
  }
  return { verify, ca, cert, key };
}
