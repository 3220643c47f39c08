import { down } from '../../loop/one-shot.ts';
import type { CommandDefinition } from '../command.ts';
import { addOutputOptions, type RunFlags, removesOrphans, stopTimeoutOption } from '../options.ts';
import { runOnce } from '../run-once.ts';

interface DownFlags extends RunFlags {
  volumes?: boolean;
  removeOrphans?: boolean;
  timeout?: number;
}

export const definition: CommandDefinition = {
  description: "stop and remove the stack's containers and networks",
  examples: [
    ['devwatch down', 'remove the containers, and keep the volumes'],
    ['devwatch down -v db', 'remove one service and its data'],
  ],
  // `down -v` removes the volumes of `--sync-binds` only where the user gave that flag.
  flagSources: ['command line', 'file'],
  hasComposeExitCodes: true,
  define(command, load) {
    addOutputOptions(command)
      .argument('[service...]', 'remove only these, and leave their dependencies')
      .option('-v, --volumes', 'remove the volumes too')
      .option(
        '--remove-orphans',
        'also remove the containers of run, and of services that are no longer in the Compose file',
      )
      .addOption(stopTimeoutOption())
      .action(async (named: string[]) => {
        const project = await load(named);
        const flags = command.optsWithGlobals<DownFlags>();
        const { volumes = false, timeout } = flags;
        const services = named.length > 0 ? named : undefined;
        await runOnce(flags, project, (run) =>
          down(project, run, { volumes, services, timeout, removeOrphans: removesOrphans(flags, project) }),
        );
      });
  },
};
