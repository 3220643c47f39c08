import type { EventEmitter } from 'node:events';
import { Command, Option } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { Failure } from '../events/failure.ts';
import type { CommandDefinition, Load, LoadPolicy } from './command.ts';
import { commandList, commandNames, composeOnlyCommands } from './command-list.ts';
import { addGlobalOptions } from './options.ts';

/** `devwatch NAME` runs these even where a service has the name. Newer commands give way to a service. */
const reservedNames = ['watch', 'up', 'down', 'sync', 'explain', 'init', 'config', 'help'];

function baseProgram(): Command {
  return addGlobalOptions(new Command('devwatch').exitOverride());
}

function loaderFor(command: Command, policy: LoadPolicy): Load {
  return async (services) => (await import('./load-project.ts')).loadFor(command, policy, services);
}

function examplesText(examples: CommandDefinition['examples']): string {
  const width = Math.max(...examples.map(([line]) => line.length));
  return ['', 'Examples:', ...examples.map(([line, effect]) => `  ${line.padEnd(width)}   ${effect}`)].join('\n');
}

/** Builds the program with the named commands, or with all. */
export async function createProgram(names = commandNames): Promise<Command> {
  const program = baseProgram()
    .description(`${manifest.description}.`)
    .version(manifest.version, '--version', 'print the version')
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError('  see  devwatch --help');
  const firstExamples: CommandDefinition['examples'] = [];
  for (const { name, group, importFile } of commandList.filter(({ name }) => names.includes(name))) {
    const { definition } = await importFile();
    const command = program.command(name, { isDefault: name === 'watch' }).helpGroup(`${group}:`);
    command.description(definition.description).addHelpText('after', examplesText(definition.examples));
    definition.define(command, loaderFor(command, definition));
    if (names.length === 1) separateOptions(program, command, definition);
    firstExamples.push(...definition.examples.slice(0, name === 'watch' ? undefined : 1));
  }
  program
    .commandsGroup(`${commandList.at(-1)?.group}:`)
    .helpCommand('help [command]', "show a command's flags and examples");
  return program.addHelpText(
    'after',
    `${examplesText(firstExamples)}\n\nFor the flags of a command:  devwatch watch --help`,
  );
}

/**
 * Commander reads global options anywhere on the line. That is wrong where the command has a short flag of the same
 * letter (`logs -f`), or passes words to a container. It is then told to stop at the command's name, and the command
 * gets hidden copies of the global options.
 */
function separateOptions(program: Command, command: Command, { passesWordsThrough }: CommandDefinition): void {
  const taken = command.options.flatMap(({ short }) => short ?? []);
  if (!passesWordsThrough && !program.options.some(({ short = '' }) => taken.includes(short))) return;
  program.enablePositionalOptions();
  if (passesWordsThrough) command.passThroughOptions();
  for (const option of program.options.filter(({ long }) => long !== '--version')) {
    const flags = option.short && taken.includes(option.short) ? option.flags.replace(/^-., /, '') : option.flags;
    const copy = new Option(flags).hideHelp();
    command
      .addOption(copy)
      .on(`option:${option.name()}`, (text?: string) =>
        (program as unknown as EventEmitter).emit(`option:${option.name()}`, text),
      );
  }
}

/** The index of the first word that is not a global option or its value. */
function commandIndex({ options }: Command, words: string[]): number {
  for (let index = 0; index < words.length; index++) {
    const word = words[index] as string;
    const whole = options.find(({ long, short }) => word === long || word === short);
    if (whole?.required) index++;
    const hasValue = options.some(
      ({ long, short }) => word.startsWith(`${long}=`) || (short && word.startsWith(short)),
    );
    if (!whole && !hasValue && word !== '--') return index;
  }
  return words.length;
}

/** Whether `watch` would accept these words as its services and flags, and no watcher is running yet. */
async function namesServices(words: string[]): Promise<boolean> {
  try {
    const { addWatchOptions } = await import('./commands/watch.ts');
    const probe = addWatchOptions(baseProgram()).configureOutput({ writeErr: () => {} });
    const { operands, unknown } = probe.parseOptions(words);
    if (unknown.length > 0) return false;
    const project = await loaderFor(probe, { flagSources: [] })(operands);
    const { watchersOf } = await import('../control/client.ts');
    return (await watchersOf(project)).length === 0;
  } catch {
    return false;
  }
}

function composeOnly(name: string, words: string[]): Failure {
  const same = `docker compose ${words.join(' ')}`.replace(/ --(auto|sync-binds)\b/g, '');
  const hint = words.includes('--swarm')
    ? 'on a Swarm, see  docker service --help'
    : `Compose works on the same containers:  ${same}`;
  return new Failure(`devwatch has no ${name} command`, { hint, exitCode: 2 });
}

/** A word that is not a command is taken for a service, so a mistyped command fails as an unknown service. */
async function suggestCommand(error: unknown, word: string): Promise<never> {
  const [{ UnknownService }, { nearMiss }] = await Promise.all([
    import('../compose/resolve/select.ts'),
    import('../compose/problem.ts'),
  ]);
  if (!(error instanceof UnknownService)) throw error;
  if (commandNames.includes(error.service) && word.startsWith('-')) {
    const hint = `to run the command of that name, put it before its flags:  devwatch ${error.service} ${word} ...`;
    throw new Failure(error.message, { hint, exitCode: 2 });
  }
  if (error.service !== word) throw error;
  const hints = [nearMiss(word, commandNames) ?? error.hint, `the commands are ${commandNames.join(', ')}`];
  throw new Failure(`no command and ${error.message}`, { hint: hints.join('\n'), exitCode: 2 });
}

/** Finds the command that the words name, and runs it. Words that name no command are for `watch`. */
export async function runProgram(words: string[]): Promise<void> {
  const index = commandIndex(baseProgram(), words);
  const word = words[index] ?? '';
  const parse = async (names: string[], line = words): Promise<void> => {
    await (await createProgram(names)).parseAsync(line, { from: 'user' });
  };
  // The scripts of `devwatch completion` call this.
  if (words[0] === 'complete' && words[1] === '--')
    return (await import('./complete.ts')).complete(await createProgram(), words.slice(2));
  if (![...commandNames, ...composeOnlyCommands].includes(word)) {
    const wantsHelp = word === 'help' || words.includes('--help') || words.includes('-h');
    return parse(wantsHelp ? commandNames : ['watch']).catch((error) => suggestCommand(error, word));
  }
  if (!reservedNames.includes(word) && (await namesServices(words))) {
    return parse(['watch'], words.toSpliced(index, 0, 'watch'));
  }
  if (composeOnlyCommands.includes(word)) throw composeOnly(word, words);
  return parse([word]);
}
