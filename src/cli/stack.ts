import type { Command } from 'commander';
import type { Load } from './project.ts';
import { type RunFlags, runOnce, withOutputFlags } from './run.ts';

export function registerUp(program: Command, load: Load): void {
  withOutputFlags(program.command('up'))
    .description('start the stack, and return')
    .argument('[service...]', 'start only these and their dependencies')
    .option('--build', 'build images even where they exist')
    .option('--wait', 'return when every service is running or healthy')
    .option('-d, --detach', 'accepted as in Compose: up always detaches')
    .action(async (services: string[], _options, command: Command) => {
      const flags = command.optsWithGlobals<RunFlags & { build?: boolean; wait?: boolean }>();
      const { build = false, wait = false } = flags;
      const project = await load(services);
      const [{ setupOf }, { up }] = await Promise.all([import('../loop/setup.ts'), import('../loop/one-shot.ts')]);
      const setup = setupOf(project);
      await runOnce(flags, project, (run) => up(setup, run, { build, wait }));
    });
}

export function registerDown(program: Command, load: Load): void {
  withOutputFlags(program.command('down'))
    .description("stop and remove the stack's containers and networks")
    .option('-v, --volumes', 'remove its volumes too')
    .action(async (_options, command: Command) => {
      const flags = command.optsWithGlobals<RunFlags & { volumes?: boolean }>();
      const project = await load();
      await runOnce(flags, project, ({ platform, emit }) =>
        platform.open(project, { emit }).down({ volumes: flags.volumes ?? false }),
      );
    });
}
