import fs from 'node:fs';
import { codeOf, Failure } from '../events/failure.ts';
import { hasHalfClose } from '../host/sockets.ts';
import { type System, thisSystem } from '../host/system.ts';
import { clientOf, jsonOf } from './calls/client.ts';
import { containersOf } from './calls/containers.ts';
import { imagesOf } from './calls/images.ts';
import { networksOf, volumesOf } from './calls/resources.ts';
import { negotiate } from './connection/api-version.ts';
import { dialerOf } from './connection/dialer.ts';
import { candidatesOf, type EngineCandidate } from './connection/discovery.ts';
import { type FailedAttempt, noEngine } from './connection/no-engine.ts';
import { Transport } from './connection/transport.ts';
import type { Engine } from './engine.ts';
import { causeOf } from './faults.ts';

export interface ConnectOptions {
  env: NodeJS.ProcessEnv;
  /** The `--context` flag. */
  context?: string;
  system?: System;
}

/** How often the engine is pinged. A network connection can die silently, but a local socket only if the engine hangs. */
const heartbeatMs = { remote: 5000, local: 30_000 };

interface EngineIdentity {
  id: string;
  version: string;
  apiVersion: string;
  /** Whether it serves Podman's own API too. */
  hasLibpod: boolean;
}

/** Finds the engine as the `docker` command would, and agrees on an API version. */
export async function connect({ env, context, system = thisSystem }: ConnectOptions): Promise<Engine> {
  const attempts: FailedAttempt[] = [];
  for (const candidate of candidatesOf({ env, system, uid: process.getuid?.(), read }, context)) {
    let transport: Transport | undefined;
    let identity: EngineIdentity;
    try {
      transport = new Transport(candidate.endpoint, await dialerOf(candidate.endpoint, env, system));
      identity = await identify(transport);
    } catch (error) {
      transport?.close();
      attempts.push({ candidate, error });
      continue;
    }
    return engineOf(transport, candidate, identity, system);
  }
  throw noEngine(attempts, system);
}

function read(file: string): string | undefined {
  try {
    return fs.readFileSync(file, 'utf8');
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw new Failure(`cannot read this file: ${causeOf(error)}`, { place: file, hint: 'check its owner and mode' });
  }
}

/** This takes one round trip: `/info` needs no API version in its path, and a reply header names the engine's newest. */
async function identify(transport: Transport): Promise<EngineIdentity> {
  const reply = await transport.request({ method: 'GET', path: '/info', patienceSeconds: 30 });
  const apiVersion = reply.headers['api-version'];
  if (typeof apiVersion !== 'string') throw new Error('the server at this address is not a Docker engine');
  const info = await jsonOf<{ ID?: string; ServerVersion?: string; Name?: string; DockerRootDir?: string }>(reply);
  const hasLibpod = 'libpod-api-version' in reply.headers;
  // Podman invents a new id for each call, so its host name and storage folder identify it instead.
  const id = hasLibpod ? `podman:${info?.Name}:${info?.DockerRootDir}` : (info?.ID ?? '');
  return { id, version: info?.ServerVersion ?? '', apiVersion, hasLibpod };
}

async function engineOf(
  transport: Transport,
  { endpoint, cliEnvironment }: EngineCandidate,
  identity: EngineIdentity,
  system: System,
): Promise<Engine> {
  const { address } = endpoint;
  const apiVersion = negotiate(identity.apiVersion, address);
  transport.apiVersion = apiVersion;
  const client = clientOf(transport);
  const ping = (): Promise<void> => transport.ping();
  const remote = endpoint.kind !== 'socket';
  const { id, version, hasLibpod } = identity;
  const plain = containersOf(client, transport, {
    ping,
    heartbeatMs: heartbeatMs[remote ? 'remote' : 'local'],
    isPipe: !remote && !hasHalfClose(system),
  });
  const builder = hasLibpod ? 'podman' : 'buildkit';
  return {
    info: { address, id: id || address, version, apiVersion, remote, builder, cliEnvironment },
    containers: hasLibpod ? (await import('./podman/containers.ts')).podmanContainers(plain, transport) : plain,
    images: imagesOf(client, transport),
    networks: networksOf(client),
    volumes: volumesOf(client),
    raw: transport,
    ping,
    close: () => transport.close(),
  };
}
