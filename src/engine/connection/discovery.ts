import { createHash } from 'node:crypto';
import path from 'node:path';
import { Failure } from '../../events/failure.ts';
import { dockerConfigFolder, usualEngineAddresses } from '../../host/docker.ts';
import type { System } from '../../host/system.ts';
import { type Endpoint, parseEndpoint, type TlsMaterial } from './endpoint.ts';

/** What discovery may know about the machine. */
export interface Surroundings {
  env: NodeJS.ProcessEnv;
  system: System;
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
  return usualEngineAddresses(env, around.uid, around.system).map((address) => at(address));
}

function inConfig({ env, system }: Surroundings, ...parts: string[]): string {
  return path.join(dockerConfigFolder(env, system), ...parts);
}

function readJson<T>(around: Surroundings, file: string): T | undefined {
  const text = around.read(file)?.trim();
  try {
    return text ? JSON.parse(text) : undefined;
  } catch {
    // The parser's own message quotes the text, which may hold registry passwords.
    throw new Failure('this file is not valid JSON', { place: file, hint: 'fix it, or set DOCKER_HOST' });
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
  const [ca, cert, key] = ['ca.pem', 'cert.pem', 'key.pem'].map((file) => around.read(path.join(folder, file)));
  if (Boolean(cert) !== Boolean(key)) {
    throw new Failure(`${cert ? 'key.pem' : 'cert.pem'} is missing`, {
      place: folder,
      hint: 'a client certificate needs both cert.pem and key.pem',
    });
  }
  return { verify, ca, cert, key };
}
