import { down } from '../../loop/one-shot.ts';
import type { CommandDefinition } from '../command.ts';
import { addOutputOptions, type RunFlags } from '../options.ts';
import { runOnce } from '../run-once.ts';

export const definition: CommandDefinition = {
  description: "stop and remove the stack's containers and networks",
  examples: [['devwatch down', 'remove the containers, and keep the volumes']],
  // `down -v` removes the volumes of `--sync-binds` only where the user gave that flag.
  flagSources: ['command line', 'file'],
  define(command, load) {
    addOutputOptions(command)
      .option('-v, --volumes', 'remove its volumes too')
      .action(async () => {
        const project = await load();
        const flags = command.optsWithGlobals<RunFlags & { volumes?: boolean }>();
        await runOnce(flags, project, (run) => down(project, run, { volumes: flags.volumes ?? false }));
      });
  },
};
