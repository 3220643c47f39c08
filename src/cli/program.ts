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
    .description("Keeps a Compose project's containers equal to the files on your host.")
    .version(manifest.version, '--version', 'print the version')
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError('  see  devwatch --help');
  const firstExamples: CommandDefinition['examples'] = [];
  for (const { name, group, importFile } of commandList.filter(({ name }) => names.includes(name))) {
    const { definition } = await importFile();
    const command = program.command(name, { isDefault: name === 'watch' }).helpGroup(`${group}:`);
    command.description(definition.description).addHelpText('after', examplesText(definition.examples));
    definition.define(command, loaderFor(command, definition));
    if (definition.passesWordsThrough && names.length === 1) passWordsThrough(program, command);
    firstExamples.push(...definition.examples.slice(0, name === 'watch' ? undefined : 1));
  }
  return program.addHelpText(
    'after',
    `${examplesText(firstExamples)}\n\nFor the flags of a command:  devwatch watch --help`,
  );
}

/**
 * Leaves the words after the service's name to the container's command. Commander then stops reading global options at
 * the command's name, so the command gets hidden copies of them.
 */
function passWordsThrough(program: Command, command: Command): void {
  program.enablePositionalOptions();
  command.passThroughOptions();
  const taken = command.options.map(({ short }) => short);
  for (const option of program.options.filter(({ long }) => long !== '--version')) {
    const flags = option.short && taken.includes(option.short) ? option.flags.replace(/^-., /, '') : option.flags;
    const name = option.attributeName();
    command.addOption(new Option(flags).hideHelp()).on(`option:${option.name()}`, (text?: string) => {
      const value =
        text === undefined ? !option.negate : (option.parseArg?.(text, program.getOptionValue(name)) ?? text);
      program.setOptionValue(name, value);
    });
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
  if (!(error instanceof UnknownService) || error.service !== word) throw error;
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
