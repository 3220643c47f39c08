import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Project } from '../../compose/model.ts';
import { defaultPollMs } from '../../watch/debounce.ts';
import type { CommandDefinition } from '../command.ts';
import { addOutputOptions, readsStandardInput } from '../options.ts';
import { givenProjectFlags } from '../project-flags.ts';
import { detach } from '../watcher/detach.ts';
import type { WatchFlags } from '../watcher/run-watcher.ts';

type GivenFlags = WatchFlags & { poll?: string | number | boolean };

const isNumber = (text: string): boolean => /^\d{1,8}$/.test(text);

function milliseconds(text: string): number {
  if (!isNumber(text)) throw new InvalidArgumentError('Give a whole number of milliseconds, such as 50.');
  return Number(text);
}

function pollMsOf({ poll }: GivenFlags): number | undefined {
  if (poll === undefined || poll === false) return undefined;
  return isNumber(String(poll)) ? Math.max(10, Number(poll)) : defaultPollMs;
}

async function projectToWatch(load: () => Promise<Project>, command: Command): Promise<Project> {
  const project = await load();
  if (Object.values(project.services).some(({ develop }) => develop?.watch?.length)) return project;
  await (await import('../watcher/no-rules.ts')).offerRules(project, command);
  return load();
}

export function addWatchOptions(command: Command): Command {
  addOutputOptions(command)
    .option('-d, --detach', 'keep running in the background once ready')
    .option('--no-up', 'build and start nothing at first: watch the containers that exist')
    .option('--no-prune', 'keep the images that rebuilds replace')
    .option('--keep-going', 'after a failed start, keep watching, and go on when a save fixes it')
    .option('--down', 'take the stack down on exit')
    .option('--debounce <ms>', 'how long to wait for more changes after a save', milliseconds)
    .addOption(
      new Option('--poll [ms]', 'scan for changes at this interval, where file events do not arrive').preset(
        String(defaultPollMs),
      ),
    );
  // These override `x-devwatch`.
  for (const flag of ['--prune', '--no-keep-going', '--no-down', '--no-poll'])
    command.addOption(new Option(flag).hideHelp());
  return command;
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
      .argument('[service...]', 'watch only these and their dependencies')
      .action(async (services: string[]) => {
        const given = command.optsWithGlobals<GivenFlags>();
        if (given.detach && (await detach({ readsInput: readsStandardInput(given), isJson: given.ui === 'json' })))
          return;
        // In `--poll web`, the word is a service.
        const named = typeof given.poll === 'string' && !isNumber(given.poll) ? [given.poll, ...services] : services;
        const project = await projectToWatch(() => load(named), command);
        const flags = command.optsWithGlobals<GivenFlags>();
        const { runWatcher } = await import('../watcher/run-watcher.ts');
        const projectFlags = givenProjectFlags(command);
        await runWatcher(project, { ...flags, pollMs: pollMsOf(flags), projectFlags }, (only = named) => load(only));
      });
  },
};
