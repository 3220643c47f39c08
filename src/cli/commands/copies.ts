import type { Command } from 'commander';
import type { CommandDefinition, Load } from '../command.ts';
import { copiesOf, copyNamed } from '../copies/find.ts';
import { asJson, contents, listing } from '../copies/listing.ts';
import { restore } from '../copies/restore.ts';
import { type RunFlags, uiOption } from '../options.ts';

function defineRestore(command: Command, load: Load): void {
  command
    .description('put a copy back where it came from; what it replaces is kept as a copy too')
    .argument('<id>', 'the copy, or a volume that --sync-binds made')
    .argument('[path...]', 'restore only these files or folders')
    .option('--to <folder>', 'restore into this folder of the host instead')
    .action(async (id: string, paths: string[]) =>
      restore(id, { project: await load(), paths, flags: command.optsWithGlobals() }),
    );
}

export const definition: CommandDefinition = {
  description: 'list the copies that were kept of replaced or removed files, and restore one',
  examples: [
    ['devwatch copies', 'see what was kept, when and why'],
    ['devwatch copies restore Xq3fT9', 'put that copy back where it came from'],
    ['devwatch copies restore Xq3fT9 --to rescued', 'write it to the folder "rescued" instead'],
  ],
  define(command, load) {
    command
      .argument('[id]', 'list the files of this copy')
      .addOption(uiOption())
      .action(async (id: string | undefined) => {
        const project = await load();
        const one = id === undefined ? undefined : copyNamed(project, id);
        const copies = one ? [one] : copiesOf(project);
        const isJson = command.opts<RunFlags>().ui === 'json';
        process.stdout.write(
          isJson ? copies.map(asJson).join('') : one ? contents(one) : listing(copies, project.name),
        );
      });
    defineRestore(command.command('restore'), load);
  },
};
