import { setTimeout as sleep } from 'node:timers/promises';
import type { Project } from '../../compose/model.ts';
import type { CommandDefinition } from '../command.ts';
import type { PlatformFlags } from '../platform.ts';
import { NoWatcher, notAnswering, requireWatcher } from '../watcher/find.ts';

/** How long to wait for the process to exit after it has released the project's lock. */
const exitMs = 1000;

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** Returns once another watcher could start. If no watcher is running, only `--down` fails. */
async function quit(project: Project, flags: PlatformFlags & { down?: boolean }): Promise<void> {
  const { down = false } = flags;
  const found = await requireWatcher(project, flags).catch((error) => {
    if (!(error instanceof NoWatcher) || down) throw error;
    process.stdout.write(`${error.message}\n`);
  });
  if (!found) return;
  const { watcher, choice } = found;
  if (!choice) throw notAnswering(watcher);
  await watcher.ask('command', { type: 'quit', down });
  for (const until = Date.now() + exitMs; isRunning(watcher.pid) && Date.now() < until; ) await sleep(10);
  process.stdout.write(`ended the watcher, process ${watcher.pid}\n`);
}

export const definition: CommandDefinition = {
  description: 'end the running watcher, and leave the containers running',
  examples: [['devwatch quit', 'end a watcher in the background']],
  flagSources: [],
  define(command, load) {
    command
      .option('--down', 'take the stack down too')
      .action(async () => quit(await load(), command.optsWithGlobals()));
  },
};
