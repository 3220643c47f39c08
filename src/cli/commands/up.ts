import { withCreationLock } from '../../control/lock.ts';
import { up } from '../../loop/one-shot.ts';
import { setupOf } from '../../loop/setup.ts';
import type { CommandDefinition } from '../command.ts';
import { addOutputOptions, type RunFlags, removesOrphans } from '../options.ts';
import { runOnce } from '../run-once.ts';

interface UpFlags extends RunFlags {
  build?: boolean;
  wait?: boolean;
  forceRecreate?: boolean;
  removeOrphans?: boolean;
}

export const definition: CommandDefinition = {
  description: 'start the stack, and return',
  examples: [['devwatch up --wait', 'start the stack, and wait until it is healthy']],
  createsContainers: true,
  define(command, load) {
    addOutputOptions(command)
      .argument('[service...]', 'start only these and their dependencies')
      .option('--build', 'build images even where they exist')
      .option('--wait', 'return when every service is running or healthy')
      .option('--force-recreate', 'replace the containers even if they are up to date')
      .option('--remove-orphans', 'remove the containers of services that are no longer in the Compose file')
      .option('-d, --detach', 'accepted as in Compose: up always detaches')
      .action(async (services: string[]) => {
        const project = await load(services);
        const flags = command.optsWithGlobals<UpFlags>();
        const how = {
          build: flags.build ?? false,
          wait: flags.wait ?? false,
          // As in Compose, the dependencies of named services are not forced.
          forceRecreate: flags.forceRecreate
            ? services.length > 0
              ? services
              : Object.keys(project.services)
            : undefined,
          removeOrphans: removesOrphans(flags, project),
        };
        const setup = setupOf(project);
        await runOnce(flags, project, (run) =>
          withCreationLock(run.platform.id, project, run, () => up(setup, run, how)),
        );
      });
  },
};
