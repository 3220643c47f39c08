import { once } from 'node:events';
import { constants } from 'node:os';
import { finished } from 'node:stream/promises';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { hasUnixSignals } from '../../host/processes.ts';
import type { RunningCommand } from '../../sync/target.ts';
import { onInterrupt } from '../signals.ts';

export interface Connection {
  tty: boolean;
  input: boolean;
}

/** Standard input counts as an open pipe if it has neither data nor an end after this long. */
const inputWaitMs = 20;

/** A command gets a terminal if both standard input and standard output are one. */
export function connectionOf(flags: { tty?: boolean; interactive?: boolean; detach?: boolean }): Connection {
  const input = !flags.detach && flags.interactive !== false;
  return { input, tty: input && flags.tty !== false && process.stdin.isTTY === true && process.stdout.isTTY === true };
}

/**
 * Whether standard input has already ended without a byte, as under most scripts and task runners. A command then
 * needs no input attached, which is the one way to end its input that works on every kind of connection.
 */
export async function isInputEmpty(): Promise<boolean> {
  const { stdin } = process;
  if (stdin.isTTY) return false;
  const waiting = new AbortController();
  const isEmpty = await Promise.race([
    // The event also comes at the end of the stream.
    once(stdin, 'readable', { signal: waiting.signal }).then(
      () => stdin.readableLength === 0,
      () => true,
    ),
    sleep(inputWaitMs).then(() => nextTurn(false)),
  ]);
  waiting.abort();
  return isEmpty;
}

/** A command that outlives this many signals is killed. */
const politeSignals = 2;

/**
 * Connects a command in a container to this process's input, output, terminal size and signals, and gives its exit
 * code. If `kill` fails, this returns and leaves the command running.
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
    if (hasUnixSignals()) process.on('SIGQUIT', pass);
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
