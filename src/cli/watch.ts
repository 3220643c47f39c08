import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Project } from '../compose/model.ts';
import { Failure } from '../events/failure.ts';
import { defaultPollMs } from '../watch/debounce.ts';
import type { Load } from './project.ts';
import { withOutputFlags } from './run.ts';
import type { WatchFlags } from './watcher.ts';

const isNumber = (text: string): boolean => /^\d{1,8}$/.test(text);

function milliseconds(text: string): number {
  if (!isNumber(text)) throw new InvalidArgumentError('Give a whole number of milliseconds, such as 50.');
  return Number(text);
}

async function projectToWatch(load: () => Promise<Project>, command: Command): Promise<Project> {
  const project = await load();
  if (Object.values(project.services).some(({ develop }) => develop?.watch?.length)) return project;
  await (await import('./no-rules.ts')).offerRules(project, command);
  return load();
}

/** A word that is no command is taken for a service, so a mistyped command fails as an unknown service. */
async function mindCommands(error: unknown, word: string | undefined, program: Command): Promise<never> {
  if (!(error instanceof Failure) || word === undefined || !error.message.endsWith(`"${word}"`)) throw error;
  const commands = program
    .createHelp()
    .visibleCommands(program)
    .map((command) => command.name());
  const hint = `${error.hint}\nthe commands are ${commands.join(', ')}`;
  throw new Failure(`no command and ${error.message}`, { hint, exitCode: error.exitCode });
}

export function withWatchFlags(command: Command): Command {
  return withOutputFlags(command)
    .option('-d, --detach', 'go on in the background once ready')
    .option('--no-up', 'build and start nothing at first: watch the containers that exist')
    .option('--no-prune', 'keep the images that rebuilds replace')
    .option('--keep-going', 'after a failed start, keep watching, and go on when a save mends it')
    .option('--down', 'take the stack down on exit')
    .option('--debounce <ms>', 'how long to wait for more changes after a save', milliseconds)
    .addOption(
      new Option('--poll [ms]', 'scan for changes, where file events do not arrive').preset(String(defaultPollMs)),
    );
}

export function registerWatch(program: Command, load: Load): void {
  withWatchFlags(program.command('watch', { isDefault: true }))
    .description('start or adopt the stack, catch up, and watch (the default)')
    .argument('[service...]', 'only these and their dependencies')
    .action(async (services: string[], _options, command: Command) => {
      const flags = command.optsWithGlobals<WatchFlags & { poll?: string; file?: string[] }>();
      const readsInput = flags.file?.includes('-') ?? process.env.COMPOSE_FILE === '-';
      if (
        flags.detach &&
        (await (await import('./beside/detach.ts')).detach({ readsInput, isJson: flags.ui === 'json' }))
      )
        return;
      const { poll } = flags;
      // In `--poll web`, the word is a service.
      const named = poll === undefined || isNumber(poll) ? services : [poll, ...services];
      const pollMs = poll === undefined ? undefined : isNumber(poll) ? Math.max(10, Number(poll)) : defaultPollMs;
      const project = await projectToWatch(() => load(named), command).catch((error) =>
        mindCommands(error, named[0], program),
      );
      const { runWatcher } = await import('./watcher.ts');
      await runWatcher(project, { ...flags, pollMs }, (only = named) => load(only));
    });
}
