import { constants } from 'node:os';
import { finished } from 'node:stream/promises';
import type { RunningCommand } from '../../sync/target.ts';
import { onInterrupt } from '../signals.ts';

export interface Connection {
  tty: boolean;
  input: boolean;
}

/** A command gets a terminal where the user has one, both ways. */
export function connectionOf(flags: { tty?: boolean; interactive?: boolean; detach?: boolean }): Connection {
  const input = !flags.detach && flags.interactive !== false;
  return { input, tty: input && flags.tty !== false && process.stdin.isTTY === true && process.stdout.isTTY === true };
}

/** A command that outlives this many signals is killed. */
const politeSignals = 2;

/**
 * Connects a command in a container to this process's input, output, terminal size and signals, and gives its exit
 * code. Where `kill` fails, the command is left to itself.
 */
export async function inForeground(
  command: RunningCommand,
  { tty, input }: Connection,
  kill: (signal: NodeJS.Signals) => Promise<void>,
): Promise<number> {
  const { stdin, stdout, stderr } = process;
  const resize = (): void => void command.resize(stdout.columns, stdout.rows).catch(() => {});
  if (tty) {
    stdin.setRawMode(true);
    stdout.on('resize', resize);
    resize();
  }
  if (input) stdin.on('error', () => command.stdin.end()).pipe(command.stdin);
  command.stdout.pipe(stdout, { end: false });
  command.stderr.pipe(stderr, { end: false });

  let stopListening: (() => void) | undefined;
  const abandoned = new Promise<number>((resolve) => {
    let heard = 0;
    const pass = (signal: NodeJS.Signals): void =>
      void kill(++heard > politeSignals ? 'SIGKILL' : signal).catch(() => resolve(128 + constants.signals[signal]));
    stopListening = onInterrupt(pass);
    if (process.platform !== 'win32') process.on('SIGQUIT', pass);
    // The reader has gone, as `head` does.
    stdout.once('error', () => {
      command.stdout.resume();
      pass('SIGPIPE');
    });
  });
  const ended = Promise.all([finished(command.stdout), finished(command.stderr)]).then(() => command.exitCode());
  try {
    return await Promise.race([ended, abandoned]);
  } finally {
    if (tty) stdin.setRawMode(false);
    stopListening?.();
    stdin.unpipe().pause();
    command.close();
  }
}
