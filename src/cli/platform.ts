import { type Command, InvalidArgumentError } from 'commander';
import { Failure } from '../events/failure.ts';
import type { Platform } from '../platform/platform.ts';
import type { Load } from './project.ts';

/** The flags that say where the project runs. */
export interface PlatformFlags {
  context?: string;
  swarm?: boolean;
  /** Each node's name and address. */
  node?: [string, string][];
}

function collectNode(text: string, earlier: [string, string][] = []): [string, string][] {
  const [, name, address] = /^([^=]+)=(.+)$/.exec(text) ?? [];
  if (!name || !address)
    throw new InvalidArgumentError('Give a node and its engine, such as worker1=ssh://me@worker1.');
  return [...earlier, [name, address]];
}

/** Adds the flags, which count before or after a command, and gives what loads the project for their platform. */
export function registerPlatformFlags(program: Command, load: Load): Load {
  program
    .option('--context <name>', 'the Docker context to use')
    .option('--swarm', 'run the project as a stack on the Docker Swarm that the engine manages')
    .option(
      '--node <name=address>',
      "a Swarm node's engine, in place of the context of its name; repeat it",
      collectNode,
    );
  return async (services) => {
    const { swarm, node } = program.opts<PlatformFlags>();
    if (node && !swarm) throw new Failure('--node names a node of a Swarm', { hint: 'add  --swarm', exitCode: 2 });
    const project = await load(services);
    if (!swarm) return project;
    const { isSwarmNotice } = await import('../platform/swarm/stack-file.ts');
    return { ...project, notices: project.notices.filter((notice) => !isSwarmNotice(notice)) };
  };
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
