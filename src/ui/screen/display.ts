import { setTimeout as sleep } from 'node:timers/promises';
import type { TerminalSize } from '../../events/commands.ts';
import type { UiOptions } from '../ui.ts';

/** Switches to the alternate screen, hides the cursor, turns off line wrap and turns on bracketed paste. */
const enter = '\x1b[?1049h\x1b[?25l\x1b[?7l\x1b[?2004h';
const leave = '\x1b[?2004l\x1b[?7h\x1b[0m\x1b[?25h\x1b[?1049l';
/** How long to wait for SIGTSTP to stop the process. */
const stopMs = 100;
const fatalSignals = ['SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGTERM'] as const;

/**
 * The escape sequences that replace the changed rows, as one synchronised update. ink's own output is not used,
 * because it clears the whole terminal for each full-height frame and draws nothing where CI is set.
 */
export function repaint(shown: readonly string[], rows: readonly string[]): string {
  const changes = rows.map((row, index) => (row === shown[index] ? '' : `\x1b[${index + 1};1H\x1b[2K${row}`)).join('');
  return changes === '' ? '' : `\x1b[?2026h${changes}\x1b[?2026l`;
}

/** The user's terminal. However the process ends, it is left as it was found. */
export class Display {
  readonly #stdin: NodeJS.ReadStream;
  readonly #stdout: NodeJS.WriteStream;
  #shown: readonly string[] = [];
  #entered = false;
  #isRestored = false;

  constructor({ stdin, stdout }: Pick<UiOptions, 'stdin' | 'stdout'>) {
    this.#stdin = stdin;
    this.#stdout = stdout;
    // The monitor runs before a crash is reported, which would otherwise be lost with the alternate screen.
    process.on('exit', this.restore).on('uncaughtExceptionMonitor', this.restore);
    for (const signal of fatalSignals) process.prependListener(signal, this.#onSignal);
    stdin.setRawMode(true);
    this.enter();
  }

  /** A terminal that was never given a size reports zero. */
  get size(): TerminalSize {
    return { columns: this.#stdout.columns || 80, rows: this.#stdout.rows || 24 };
  }

  enter(): void {
    this.#entered = true;
    this.invalidate();
    this.#stdout.write(enter);
  }

  /** Shows the user's own screen again. The keyboard stays raw. */
  leave(): void {
    if (this.#entered) this.#stdout.write(leave);
    this.#entered = false;
  }

  /** Hands the terminal to the user's shell, as Ctrl-Z does outside raw mode. Resolves once it is back. */
  async suspend(message: string): Promise<void> {
    this.leave();
    this.#stdin.setRawMode(false);
    this.#stdout.write(message);
    // The whole job, since a shell waits for a wrapper such as npx too.
    process.kill(0, 'SIGTSTP');
    // SIGCONT is not waited for: where no shell could resume the job, the system does not stop it.
    await sleep(stopMs);
    if (this.#isRestored) return;
    this.#stdin.setRawMode(true);
    this.enter();
    // The size may have changed meanwhile.
    process.kill(process.pid, 'SIGWINCH');
  }

  /** Makes the next frame draw every row. */
  invalidate(): void {
    this.#shown = [];
  }

  show(rows: readonly string[]): void {
    const changes = this.#entered ? repaint(this.#shown, rows) : '';
    this.#shown = rows;
    if (changes !== '') this.#stdout.write(changes);
  }

  readonly restore = (): void => {
    this.#isRestored = true;
    process.off('exit', this.restore).off('uncaughtExceptionMonitor', this.restore);
    for (const signal of fatalSignals) process.off(signal, this.#onSignal);
    this.leave();
    this.#stdin.setRawMode(false).pause();
  };

  /** A signal that nothing else handles would end the process without an exit event. */
  readonly #onSignal = (signal: NodeJS.Signals): void => {
    if (process.listenerCount(signal) > 1) return;
    this.restore();
    process.kill(process.pid, signal);
  };
}
