import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Project } from '../compose/model.ts';
import type { Session } from '../loop/session.ts';
import type { Controls } from '../report/commands.ts';
import type { Emit } from '../report/events.ts';
import { Failure } from '../report/failure.ts';
import { defaultPollMs } from '../watch/debounce.ts';
import { openPlatform } from './platform.ts';
import type { Load } from './project.ts';
import { graceMs, onInterrupt, type RunFlags, withOutputFlags, withUi } from './run.ts';

interface WatchFlags extends RunFlags {
  up: boolean;
  prune: boolean;
  down?: boolean;
  debounce?: number;
  poll?: string;
  keepGoing?: boolean;
}

const isNumber = (text: string): boolean => /^\d{1,8}$/.test(text);

function milliseconds(text: string): number {
  if (!isNumber(text)) throw new InvalidArgumentError('Give a whole number of milliseconds, such as 50.');
  return Number(text);
}

async function refuseWithoutRules(project: Project, { ui }: WatchFlags): Promise<void> {
  if (Object.values(project.services).some(({ develop }) => develop?.watch?.length)) return;
  const [{ proposalText }, { printable }] = await Promise.all([
    import('../advice/propose.ts'),
    import('../ui/text.ts'),
  ]);
  const proposal = proposalText(project);
  const lines = proposal?.trimEnd().split('\n').map(printable) ?? [];
  if (proposal) (ui === 'json' ? process.stderr : process.stdout).write(`${lines.join('\n')}\n\n`);
  const hint = proposal
    ? 'the last line above has the command that adds these rules'
    : 'add a develop.watch section to a service, or only start the stack with  devwatch up';
  throw new Failure('there is nothing to watch: no service has watch rules', { hint, exitCode: 2 });
}

async function watch(flags: WatchFlags, pollMs: number | undefined, load: () => Promise<Project>): Promise<void> {
  const project = await load();
  await refuseWithoutRules(project, flags);
  const { setupOf } = await import('../loop/setup.ts');
  const setup = setupOf(project);
  const [platform, { Session }, { ControlServer }] = await Promise.all([
    openPlatform(flags),
    import('../loop/session.ts'),
    import('../control/server.ts'),
  ]);

  let session: Session | undefined;
  let quit: (down: boolean) => void;
  const nextQuit = (): Promise<boolean> =>
    new Promise((resolve) => {
      quit = resolve;
    });
  const quitting = nextQuit();
  onInterrupt(() => quit(false));
  const controls: Controls = {
    send: (command) => (command.type === 'quit' ? quit(command.down) : session?.send(command)),
    openShell: (service) => Promise.reject(new Failure(`use  docker compose exec ${service} sh`)),
  };

  await withUi(flags, controls, async (show) => {
    const { up, prune, debounce: debounceMs, keepGoing = false, context, swarm, node } = flags;
    const server = new ControlServer(project, {
      describe: async () => ({ context, swarm, node, engine: platform.address }),
      sync: (services, emit) => running.sync(services, emit),
      flush: (services, emit) => running.flush(services, emit),
      command: async (command) => controls.send(command) ?? null,
    });
    const emit: Emit = (event) => {
      show(event);
      server.emit(event);
    };
    const running: Session = new Session(setup, {
      platform,
      emit,
      env: process.env,
      load,
      up,
      prune,
      debounceMs,
      pollMs,
      keepGoing,
    });
    await server.open(platform.id);
    session = running;
    let down = flags.down ?? false;
    try {
      down = (await Promise.race([running.start().then(() => quitting), quitting])) || down;
    } finally {
      const stopped = running.stop().finally(() => server.close());
      // A second Ctrl-C gives up on taking the stack down.
      await Promise.race(down ? [stopped.then(() => running.down()), nextQuit()] : [stopped, sleep(graceMs)]);
      platform.close();
    }
  });
}

/** A word that is no command is taken for a service, so a mistyped command fails as an unknown service. */
async function mindCommands(error: unknown, word: string | undefined, program: Command): Promise<never> {
  if (!(error instanceof Failure) || word === undefined || !error.message.endsWith(`"${word}"`)) throw error;
  const commands = program.commands.map((command) => command.name());
  const hint = `${error.hint}\nthe commands are ${commands.join(', ')}`;
  throw new Failure(`no command and ${error.message}`, { hint, exitCode: error.exitCode });
}

export function registerWatch(program: Command, load: Load): void {
  withOutputFlags(program.command('watch', { isDefault: true }))
    .description('start or adopt the stack, catch up, and watch (the default)')
    .argument('[service...]', 'only these and their dependencies')
    .option('--no-up', 'build and start nothing at first: watch the containers that exist')
    .option('--no-prune', 'keep the images that rebuilds replace')
    .option('--keep-going', 'after a failed start, keep watching, and go on when a save mends it')
    .option('--down', 'take the stack down on exit')
    .option('--debounce <ms>', 'how long to wait for more changes after a save', milliseconds)
    .addOption(
      new Option('--poll [ms]', 'scan for changes, where file events do not arrive').preset(String(defaultPollMs)),
    )
    .action(async (services: string[], _options, command: Command) => {
      const flags = command.optsWithGlobals<WatchFlags>();
      const { poll } = flags;
      // In `--poll web`, the word is a service.
      const named = poll === undefined || isNumber(poll) ? services : [poll, ...services];
      const pollMs = poll === undefined ? undefined : isNumber(poll) ? Math.max(10, Number(poll)) : defaultPollMs;
      await watch(flags, pollMs, () => load(named)).catch((error) => mindCommands(error, named[0], program));
    });
}
