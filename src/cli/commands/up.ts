import { up } from '../../loop/one-shot.ts';
import { setupOf } from '../../loop/setup.ts';
import type { CommandDefinition } from '../command.ts';
import { addOutputOptions, type RunFlags } from '../options.ts';
import { runOnce } from '../run-once.ts';

export const definition: CommandDefinition = {
  description: 'start the stack, and return',
  examples: [['devwatch up --wait', 'start the stack, and wait until it is healthy']],
  createsContainers: true,
  define(command, load) {
    addOutputOptions(command)
      .argument('[service...]', 'start only these and their dependencies')
      .option('--build', 'build images even where they exist')
      .option('--wait', 'return when every service is running or healthy')
      .option('-d, --detach', 'accepted as in Compose: up always detaches')
      .action(async (services: string[]) => {
        const project = await load(services);
        const flags = command.optsWithGlobals<RunFlags & { build?: boolean; wait?: boolean }>();
        const { build = false, wait = false } = flags;
        const setup = setupOf(project);
        await runOnce(flags, project, (run) => up(setup, run, { build, wait }));
      });
  },
};
