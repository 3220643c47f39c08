import { setTimeout as sleep } from 'node:timers/promises';
import type { Project } from '../../compose/model.ts';
import type { CommandDefinition } from '../command.ts';
import { existingServices, runningContainers } from '../containers.ts';
import { addOutputOptions, type RunFlags, stopTimeoutOption } from '../options.ts';
import type { Run } from '../run-once.ts';
import { changeServices, inDependencyOrder, runOnWatcherEngine } from '../service-actions.ts';

const pollMs = 200;

/** A Swarm stops a service's tasks some time after it has accepted the change. */
async function waitUntilStopped(project: Project, services: string[], { platform, signal }: Run): Promise<void> {
  while ((await runningContainers(platform, project)).some(({ service }) => services.includes(service))) {
    await sleep(pollMs, undefined, { signal });
  }
}

export const definition: CommandDefinition = {
  description: 'stop containers without removing them; saves do not start them again',
  examples: [['devwatch stop worker', 'stop one service until devwatch start']],
  followsWatcher: true,
  hasComposeExitCodes: true,
  define(command, load) {
    addOutputOptions(command)
      .argument('[service...]', 'stop only these')
      .addOption(stopTimeoutOption())
      .action(async (named: string[]) => {
        const project = await load(named);
        const flags = command.optsWithGlobals<RunFlags & { timeout?: number }>();
        await runOnWatcherEngine(flags, project, async (run) => {
          const wanted = await existingServices(
            run.platform,
            project,
            named.length > 0 ? named : Object.keys(project.services),
          );
          for (const services of inDependencyOrder(project, wanted).reverse()) {
            await changeServices(project, run, { action: 'stop', services, timeout: flags.timeout });
            await waitUntilStopped(project, services, run);
          }
        });
      });
  },
};
