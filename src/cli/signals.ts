import { Failure } from '../events/failure.ts';

/** Calls `listener` on Ctrl-C and similar signals. Returns a function that stops listening. */
export function onInterrupt(listener: (signal: NodeJS.Signals) => void): () => void {
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
  // Node resets the SIGHUP handling that `nohup` sets up, so output that goes to no terminal is taken to mean `nohup`.
  const hasTerminal = process.stdout.isTTY || process.stderr.isTTY;
  const hear = (signal: NodeJS.Signals): void => {
    if (signal !== 'SIGHUP' || hasTerminal) listener(signal);
  };
  for (const signal of signals) process.on(signal, hear);
  return () => {
    for (const signal of signals) process.off(signal, hear);
  };
}

/** How long an interrupted command may take to finish the step that it is in. */
export const graceMs = 700;

export async function untilInterrupted<Result>(task: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
  const abort = new AbortController();
  let stopListening: (() => void) | undefined;
  const interrupted = new Promise<never>((_resolve, reject) => {
    stopListening = onInterrupt(() => {
      abort.abort(new Failure('interrupted'));
      setTimeout(reject, graceMs, abort.signal.reason);
    });
  });
  return Promise.race([task(abort.signal), interrupted]).finally(stopListening);
}
