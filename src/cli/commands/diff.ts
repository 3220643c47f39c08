import { type ListedChange, listChanges } from '../../sync-back/requests.ts';
import { printable } from '../../ui/text.ts';
import type { CommandDefinition } from '../command.ts';
import { type RunFlags, uiOption } from '../options.ts';
import { withContainers } from '../with-containers.ts';

function print(changes: ListedChange[], { ui }: RunFlags): void {
  for (const change of changes) {
    const { state, container, hostPath, patch } = change;
    // A patch that goes to a file or to `git apply` has to stay as it is.
    const shown = patch && process.stdout.isTTY ? patch.split('\n').map(printable).join('\n') : patch;
    const text = shown ?? `${printable(`${state.padEnd(8)}  ${container}  ${hostPath}`)}\n`;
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
        const flags = command.optsWithGlobals<RunFlags & { patch?: boolean }>();
        const project = await load(named);
        const notices = flags.patch ? [] : project.notices;
        await withContainers(flags, { ...project, notices }, named, async (services) => {
          print(await listChanges(services, flags.patch ?? false), flags);
        });
      });
  },
};
