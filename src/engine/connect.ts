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

/** A network can lose a connection without a word. A local socket closes, unless the engine itself hangs. */
const heartbeatMs = { remote: 5000, local: 30_000 };

interface Greeting {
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
    let greeting: Greeting;
    try {
      transport = new Transport(candidate.endpoint, await dialerOf(candidate.endpoint, env, system));
      greeting = await greet(transport);
    } catch (error) {
      transport?.close();
      attempts.push({ candidate, error });
      continue;
    }
    return engineOf(transport, candidate, greeting, system);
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

/** One round trip: `/info` needs no version in its path, and every reply names the engine's newest in a header. */
async function greet(transport: Transport): Promise<Greeting> {
  const reply = await transport.request({ method: 'GET', path: '/info', patienceSeconds: 30 });
  const apiVersion = reply.headers['api-version'];
  if (typeof apiVersion !== 'string') throw new Error('what answers is not a Docker engine');
  const info = await jsonOf<{ ID?: string; ServerVersion?: string; Name?: string; DockerRootDir?: string }>(reply);
  const hasLibpod = 'libpod-api-version' in reply.headers;
  // Podman makes up a new id for each call. Its host and its storage are what stays.
  const id = hasLibpod ? `podman:${info?.Name}:${info?.DockerRootDir}` : (info?.ID ?? '');
  return { id, version: info?.ServerVersion ?? '', apiVersion, hasLibpod };
}

async function engineOf(
  transport: Transport,
  { endpoint, cliEnvironment }: EngineCandidate,
  greeting: Greeting,
  system: System,
): Promise<Engine> {
  const { address } = endpoint;
  const apiVersion = negotiate(greeting.apiVersion, address);
  transport.apiVersion = apiVersion;
  const client = clientOf(transport);
  const ping = (): Promise<void> => transport.ping();
  const remote = endpoint.kind !== 'socket';
  const { id, version, hasLibpod } = greeting;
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
