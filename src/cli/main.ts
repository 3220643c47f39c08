import { CommanderError } from 'commander';
import { explanationOf, Failure } from '../events/failure.ts';
import { runProgram } from './program.ts';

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

/** Flushes the output and exits, without waiting for open connections or timers. */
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
  await runProgram(process.argv.slice(2));
  await exit(process.exitCode);
} catch (error) {
  await exit(await report(error));
}
