import { setTimeout as sleep } from 'node:timers/promises';
import type { Event } from '../events/events.ts';
import { allowsColour } from './colour.ts';
import { jsonLine } from './json.ts';
import { LineWriter } from './line-writer.ts';
import { type PlainLine, PlainPrinter } from './plain.ts';
import type { Ui, UiOptions } from './ui.ts';
import { count } from './wording.ts';

/** How long a watcher that was told to quit waits for a reader that has stopped reading. */
const drainTimeoutMs = 500;

function formatOf({ mode, env, stdout }: UiOptions): (event: Event, at?: number) => PlainLine[] {
  if (mode === 'json') return (event, at = Date.now()) => [{ text: jsonLine(event, new Date(at)) }];
  const logColour = allowsColour(env);
  const printer = new PlainPrinter({ colour: logColour && stdout.isTTY === true, logColour });
  return (event) => printer.linesOf(event);
}

/** Prints events as lines, plain or JSON. */
export function openPrinter(options: UiOptions): Ui {
  const linesOf = formatOf(options);
  const describeGap = (lines: number): string => {
    const message = `dropped ${count(lines, 'line')}: the output is read too slowly`;
    return linesOf({ type: 'notice', level: 'warning', message })[0]?.text ?? message;
  };
  const readerGone = (): void => options.controls?.send({ type: 'quit', down: false });
  const out = new LineWriter(options.stdout, { describeGap, readerGone });
  const errors = new LineWriter(options.stderr, { describeGap, readerGone });
  let last = out;
  let closed = false;

  return {
    emit(event, at): void {
      if (closed) return;
      for (const { text, toStderr } of linesOf(event, at)) {
        const writer = toStderr ? errors : out;
        // The two streams often share a terminal or a log, where order matters.
        if (writer !== last) last.flush();
        last = writer;
        writer.write(text, event.type === 'log' || event.type === 'build-log');
      }
    },
    async close(): Promise<void> {
      closed = true;
      const drained = Promise.all([out.drain(), errors.drain()]);
      await (options.controls ? Promise.race([drained, sleep(drainTimeoutMs, undefined, { ref: false })]) : drained);
    },
  };
}
