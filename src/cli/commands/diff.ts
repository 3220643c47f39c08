import { diff } from '../../loop/one-shot.ts';
import { setupOf } from '../../loop/setup.ts';
import type { ListedChange } from '../../sync-back/diff.ts';
import { printable } from '../../ui/text.ts';
import type { CommandDefinition } from '../command.ts';
import { type RunFlags, uiOption } from '../options.ts';
import { runOnce } from '../run-once.ts';
import { servicesToSync } from '../synced-services.ts';

function print(changes: ListedChange[], { ui }: RunFlags): void {
  for (const change of changes) {
    const { state, container, hostPath, kind, patch } = change;
    // A patch that goes to a file or to `git apply` has to stay as it is.
    const shown = patch && process.stdout.isTTY ? patch.split('\n').map(printable).join('\n') : patch;
    const text = shown ?? `${printable(`${state.padEnd(8)}  ${container}  ${hostPath}${kind ? `  (${kind})` : ''}`)}\n`;
    process.stdout.write(ui === 'json' ? `${JSON.stringify({ type: 'change', ...change })}\n` : text);
  }
}

export const definition: CommandDefinition = {
  description: 'list the files that the containers have added or changed',
  examples: [['devwatch diff --patch web', 'see what the app generated or edited']],
  define(command, load) {
    command
      .argument('[service...]', 'only these')
      .option('--patch', 'show the changes as a patch')
      .addOption(uiOption())
      .action(async (named: string[]) => {
        const project = await load(named);
        const flags = command.optsWithGlobals<RunFlags & { patch?: boolean }>();
        const services = servicesToSync(project, named);
        await runOnce(flags, { ...project, notices: flags.patch ? [] : project.notices }, async (run) => {
          print(await diff(setupOf(project), services, run, flags.patch ?? false), flags);
        });
      });
  },
};
