import { Command, CommanderError } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { explanationOf, Failure } from '../events/failure.ts';
import { registerDiff, registerFetch } from './back.ts';
import { passWordsThrough, registerBeside } from './beside/register.ts';
import { commandIndex, isLaterCommand, namesServices } from './command-word.ts';
import { registerConfig } from './config.ts';
import { registerExplain } from './explain.ts';
import { registerInit } from './init.ts';
import { registerPlatformFlags } from './platform.ts';
import { type Load, registerProjectFlags } from './project.ts';
import { registerDown, registerUp } from './stack.ts';
import { registerSync } from './sync.ts';
import { registerWatch, withWatchFlags } from './watch.ts';

const examples = `
Examples:
  devwatch                       start the stack and keep it in sync
  devwatch --auto                the same for a project without watch rules; it writes nothing
  devwatch -d                    the same in the background: see attach, status and quit
  devwatch exec web npm test     test what you saved
  devwatch --no-up web           watch one service that is already running
  devwatch --ui json             one event a line, for scripts
  devwatch explain src/app.js    why did this file sync, or not?
  devwatch diff                  what did a container add or change? fetch brings it back
  devwatch sync --check          do the containers hold what the host does?
  devwatch init --write          add watch rules that suit the Dockerfiles

The flags of the default command:  devwatch watch --help`;

function bareProgram(): { program: Command; load: Load } {
  const program = new Command('devwatch').exitOverride();
  return { program, load: registerPlatformFlags(program, registerProjectFlags(program)) };
}

async function run(words: string[]): Promise<void> {
  const { program, load } = bareProgram();
  program
    .description("Keeps a Compose project's containers equal to the files on your host.")
    .version(manifest.version, '--version', 'print the version')
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError('  see  devwatch --help')
    .addHelpText('after', examples);
  const index = commandIndex(program, words);
  const word = words[index] ?? '';
  const commands = [
    registerWatch,
    registerUp,
    registerDown,
    registerSync,
    registerBeside,
    registerDiff,
    registerFetch,
    registerExplain,
    registerInit,
    registerConfig,
  ];
  for (const register of commands) register(program, load);

  const isService = isLaterCommand(program, word) && (await isWatchable(words));
  if (!isService) passWordsThrough(program, word);
  await program.parseAsync(isService ? words.toSpliced(index, 0, 'watch') : words, { from: 'user' });
}

function isWatchable(words: string[]): Promise<boolean> {
  const { program, load } = bareProgram();
  return namesServices(withWatchFlags(program).configureOutput({ writeErr: () => {} }), load, words);
}

async function report(error: unknown): Promise<number> {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const { formatExplanation } = await import('../ui/explanation.ts');
  const explanation = explanationOf(error);
  if (!(error instanceof Failure)) {
    explanation.hint = process.env.DEVWATCH_DEBUG
      ? (error as Error).stack
      : 'set DEVWATCH_DEBUG=1 to see where this came from';
  }
  process.stderr.write(`${formatExplanation(explanation)}\n`);
  return error instanceof Failure ? error.exitCode : 1;
}

/** Whatever is still open is dropped, once what was printed has left. */
async function exit(code: number | string | undefined): Promise<never> {
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write('', resolve))),
  );
  process.exit(code);
}

// A reader that has gone, such as `head`, is no error.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

process.on('uncaughtException', (error) => report(error).then(exit));

try {
  await run(process.argv.slice(2));
  await exit(process.exitCode);
} catch (error) {
  await exit(await report(error));
}
