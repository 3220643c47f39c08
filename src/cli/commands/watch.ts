import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Project } from '../../compose/model.ts';
import { defaultPollMs } from '../../watch/debounce.ts';
import type { CommandDefinition } from '../command.ts';
import { addOutputOptions, readsStandardInput } from '../options.ts';
import { givenProjectFlags } from '../project-flags.ts';
import { detach } from '../watcher/detach.ts';
import type { WatchFlags } from '../watcher/run-watcher.ts';

const isNumber = (text: string): boolean => /^\d{1,8}$/.test(text);

function milliseconds(text: string): number {
  if (!isNumber(text)) throw new InvalidArgumentError('Give a whole number of milliseconds, such as 50.');
  return Number(text);
}

async function projectToWatch(load: () => Promise<Project>, command: Command): Promise<Project> {
  const project = await load();
  if (Object.values(project.services).some(({ develop }) => develop?.watch?.length)) return project;
  await (await import('../watcher/no-rules.ts')).offerRules(project, command);
  return load();
}

export function addWatchOptions(command: Command): Command {
  return addOutputOptions(command)
    .option('-d, --detach', 'go on in the background once ready')
    .option('--no-up', 'build and start nothing at first: watch the containers that exist')
    .option('--no-prune', 'keep the images that rebuilds replace')
    .option('--keep-going', 'after a failed start, keep watching, and go on when a save fixes it')
    .option('--down', 'take the stack down on exit')
    .option('--debounce <ms>', 'how long to wait for more changes after a save', milliseconds)
    .addOption(
      new Option('--poll [ms]', 'scan for changes, where file events do not arrive').preset(String(defaultPollMs)),
    );
}

export const definition: CommandDefinition = {
  description: 'start or adopt the stack, sync it, and watch for changes (the default)',
  examples: [
    ['devwatch', 'start the stack and keep it in sync'],
    ['devwatch --auto', 'do the same in a project without watch rules'],
    ['devwatch -d', 'do the same in the background'],
    ['devwatch --no-up web', 'watch one service that is already running'],
    ['devwatch --ui json', 'print one event a line, for scripts'],
  ],
  createsContainers: true,
  flagSources: ['command line', 'file'],
  define(command, load) {
    addWatchOptions(command)
      .argument('[service...]', 'only these and their dependencies')
      .action(async (services: string[]) => {
        const flags = command.optsWithGlobals<WatchFlags & { poll?: string }>();
        if (flags.detach && (await detach({ readsInput: readsStandardInput(flags), isJson: flags.ui === 'json' })))
          return;
        const { poll } = flags;
        // In `--poll web`, the word is a service.
        const named = poll === undefined || isNumber(poll) ? services : [poll, ...services];
        const pollMs = poll === undefined ? undefined : isNumber(poll) ? Math.max(10, Number(poll)) : defaultPollMs;
        const project = await projectToWatch(() => load(named), command);
        const { runWatcher } = await import('../watcher/run-watcher.ts');
        await runWatcher(project, { ...flags, pollMs, projectFlags: givenProjectFlags(command) }, (only = named) =>
          load(only),
        );
      });
  },
};
