import type { Engine } from '../engine/engine.ts';
import { Failure } from '../events/failure.ts';
import type { Platform } from '../platform/platform.ts';

/** The flags that say where the project runs. */
export interface PlatformFlags {
  context?: string;
  swarm?: boolean;
  /** Each node's name and address. */
  node?: [string, string][];
}

/** Connects to the engine. Only the chosen platform's code is loaded. */
export async function openPlatform({ context, swarm, node }: PlatformFlags): Promise<Platform> {
  const { env } = process;
  const connecting = import('../engine/connect.ts').then(({ connect }) => connect({ env, context }));
  if (swarm) {
    const [engine, { swarmPlatform }] = await Promise.all([connecting, import('../platform/swarm/platform.ts')]);
    return swarmPlatform(engine, { env, addresses: new Map(node) });
  }
  const [engine, { composePlatform }] = await Promise.all([connecting, import('../platform/compose/platform.ts')]);
  return composePlatform(engine);
}

export async function connectForOneOff({ context, swarm }: PlatformFlags): Promise<Engine> {
  if (!swarm) return (await import('../engine/connect.ts')).connect({ env: process.env, context });
  throw new Failure('a Swarm has no one-off containers', {
    hint: 'use  devwatch exec  on a running task',
    exitCode: 2,
  });
}
