import { type Command, InvalidArgumentError, Option } from 'commander';
import { Failure } from '../../events/failure.ts';
import type { Load } from '../project.ts';
import { uiOption, withOutputFlags, withUi } from '../run.ts';
import type { StatusFlags } from './status.ts';

/** Compose does these as well as devwatch could. */
const leftToCompose = ['logs', 'ps', 'cp', 'stop', 'restart'];
/** What a timer can count. */
const mostSeconds = 2_000_000;

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function seconds(text: string): number {
  const value = Number(text.replace(/s$/, ''));
  if (!(value > 0 && value <= mostSeconds)) throw new InvalidArgumentError('Give a number of seconds, such as 60.');
  return value;
}

function replicaNumber(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("Give a replica's number, from 1.");
  return Number(text);
}

/** Compose takes `--interactive=false`, and `-it` out of habit. */
function withCommandFlags(command: Command): Command {
  return command
    .option('-d, --detach', 'run it in the background')
    .option('-e, --env <name[=value]>', 'set a variable; repeat it for several', collect)
    .option('-u, --user <user>', 'run it as this user')
    .option('-w, --workdir <folder>', 'run it in this folder of the container')
    .addOption(new Option('-t, --tty').hideHelp())
    .option('-T, --no-tty', 'give it no terminal')
    .addOption(new Option('--no-TTY').implies({ tty: false }).hideHelp())
    .addOption(new Option('-i, --interactive').hideHelp())
    .addOption(new Option('--interactive=false').implies({ interactive: false }).hideHelp())
    .option('--no-sync', 'do not wait for the last save');
}

/**
 * Where the command that is being run is `exec` or `run`, the words after the service's name are the container's. The
 * program then stops reading at the command's name, so the command takes the program's flags itself.
 */
export function passWordsThrough(program: Command, word: string): void {
  const command = program.commands.find((each) => each.name() === word);
  if (!command || !['exec', 'run'].includes(word)) return;
  program.enablePositionalOptions();
  command.passThroughOptions();
  const taken = command.options.map(({ short }) => short);
  for (const option of program.options.filter(({ long }) => long !== '--version')) {
    const flags = option.short && taken.includes(option.short) ? option.flags.replace(/^-., /, '') : option.flags;
    const name = option.attributeName();
    command.addOption(new Option(flags).hideHelp()).on(`option:${option.name()}`, (text?: string) => {
      const value = text === undefined ? true : (option.parseArg?.(text, program.getOptionValue(name)) ?? text);
      program.setOptionValue(name, value);
    });
  }
}

/** `devwatch exec web -- ls` is a habit from other tools. */
const withoutSeparator = (words: string[]): string[] => (words[0] === '--' ? words.slice(1) : words);

function registerExec(program: Command, load: Load): void {
  withCommandFlags(program.command('exec'))
    .description("run a command in a service's container, once that has the last save")
    .usage('[options] <service> <command...>')
    .argument('<service>')
    .argument('<command...>')
    .option('--index <number>', 'the replica to run it in', replicaNumber)
    .option('--privileged', 'give it extended privileges')
    .action(async (service: string, words: string[], _options, command: Command) => {
      if (withoutSeparator(words).length === 0) command.error("error: missing required argument 'command'");
      const [project, { exec }] = await Promise.all([load([service]), import('./exec.ts')]);
      process.exitCode = await exec(project, service, withoutSeparator(words), command.optsWithGlobals());
    });
}

function registerRun(program: Command, load: Load): void {
  withCommandFlags(program.command('run'))
    .description('run a command in a new container of a service, which has the last save')
    .argument('<service>')
    .argument('[command...]')
    .option('--rm', 'remove the container when it ends')
    .option('--no-deps', 'do not start the services that it depends on')
    .option('--build', 'build the image first')
    .option('--name <name>', "the container's name")
    .option('--entrypoint <command>', "in place of the service's")
    .option('-l, --label <name=value>', 'add a label; repeat it for several', collect)
    .option('-v, --volume <source:target>', 'add a mount; repeat it for several', collect)
    .option('-p, --publish <host:container>', 'publish a port; repeat it for several', collect)
    .option('-P, --service-ports', "publish the service's ports")
    .option('--use-aliases', "answer to the service's names on its networks")
    .option('-q, --quiet', 'hide the progress of builds and pulls')
    .addOption(new Option('--quiet-pull').implies({ quiet: true }).hideHelp())
    .addOption(new Option('--quiet-build').implies({ quiet: true }).hideHelp())
    .action(async (service: string, words: string[], _options, command: Command) => {
      const [project, { run }] = await Promise.all([load([service]), import('./one-off.ts')]);
      process.exitCode = await run(project, service, withoutSeparator(words), command.optsWithGlobals());
    });
}

function registerPointer(program: Command, name: string): void {
  program
    .command(name, { hidden: true })
    .helpOption(false)
    .allowUnknownOption()
    .argument('[word...]')
    .action(() => {
      const { swarm } = program.opts();
      const same = `docker compose ${process.argv.slice(2).join(' ')}`.replace(/ --(auto|sync-binds)\b/g, '');
      const hint = swarm ? 'on a Swarm, see  docker service --help' : `Compose works on the same containers:  ${same}`;
      throw new Failure(`devwatch has no ${name} command`, { hint, exitCode: 2 });
    });
}

export function registerBeside(program: Command, load: Load): void {
  registerExec(program, load);
  registerRun(program, load);
  program
    .command('status')
    .description("print each service's state, and exit 0 only if a watcher runs and all are in sync")
    .argument('[service...]', 'only these')
    .option('--wait', 'wait until all are in sync, or one has failed')
    .option('--timeout <seconds>', 'wait, and give up after this long', seconds)
    .addOption(uiOption())
    .action(async (services: string[], _options, command: Command) => {
      const flags = command.optsWithGlobals<StatusFlags>();
      const [project, { status }] = await Promise.all([load(services), import('./status.ts')]);
      await withUi(flags, {}, () => status(project, services, flags));
    });
  withOutputFlags(program.command('attach'))
    .description('show the running watcher; leaving keeps it running')
    .action(async (_options, command: Command) =>
      (await import('./attach.ts')).attach(load, command.optsWithGlobals()),
    );
  program
    .command('quit')
    .description('end the running watcher, and leave the containers running')
    .option('--down', 'take the stack down too')
    .action(async (_options, command: Command) =>
      (await import('./quit.ts')).quit(await load(), command.optsWithGlobals()),
    );
  for (const name of leftToCompose) registerPointer(program, name);
}
