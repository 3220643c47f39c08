import type { Controls, Terminal } from '../../events/commands.ts';
import type { Event } from '../../events/events.ts';
import { explanationOf } from '../../events/failure.ts';
import { allowsColour } from '../colour.ts';
import { explanationLines } from '../explanation.ts';
import { printable } from '../text.ts';
import type { Ui, UiOptions } from '../ui.ts';
import { Display } from './display.ts';
import { decodeKeys } from './keys/keyboard.ts';
import { type Key, press } from './keys/press.ts';
import { type ReceivedEvent, reduce } from './model/reduce.ts';
import { initialScreenState, needsClock, type ScreenState, withReply } from './model/state.ts';
import { Renderer } from './renderer.ts';
import { uncoloured } from './view/cells.ts';
import { viewOf } from './view/view.ts';

/** Longer than a save takes, so that a save has the processor to itself and "pending" does not flash by. */
const settleMs = 50;
const clockMs = 200;
/** The pause after a frame with more new lines than rows. Nobody reads those, and the terminal's work competes with saves. */
const floodRestMs = 250;
/** Events are folded into the state at each frame, or sooner when this many wait. */
const mostWaiting = 1000;
/** Turns off what a program in a shell may have left on: mouse reports, its own cursor keys and second screen. */
const afterShell = '\x1b[?1000l\x1b[?1002l\x1b[?1003l\x1b[?1006l\x1b[?1l\x1b[?1047l\x1b[0m\r\n';

/** Joins events and keys to the pure state, and decides when a frame is drawn. */
export class Screen implements Ui {
  readonly isScreen = true;
  readonly #options: UiOptions;
  readonly #controls: Controls;
  readonly #display: Display;
  readonly #renderer = new Renderer();
  readonly #decode = decodeKeys((key) => this.#press(key));
  #state: ScreenState;
  #waiting: ReceivedEvent[] = [];
  #drawnEntries = 0;
  #timer: NodeJS.Timeout | undefined;
  #drawing = false;
  /** The delay of a frame that was asked for while another was being drawn. */
  #owed: number | undefined;
  #restUntil = 0;
  #shell: Terminal | 'opening' | undefined;
  #closed = false;

  constructor(options: UiOptions, controls: Controls) {
    this.#options = options;
    this.#controls = controls;
    const { stdin, stdout } = options;
    stdin.on('error', this.#hangUp).on('end', this.#hangUp);
    stdout.on('error', this.#hangUp).on('resize', this.#resize);
    this.#display = new Display(options);
    this.#state = { ...initialScreenState(this.#display.size, Date.now()), isAttached: options.isAttached };
    stdin.on('data', this.#input).resume();
    this.#drawIn(0);
  }

  readonly emit = (event: Event, at = Date.now()): void => {
    if (this.#closed) return;
    if (this.#waiting.push({ at, event }) >= mostWaiting) this.#applyEvents();
    this.#drawIn(settleMs);
  };

  readonly close = async (): Promise<void> => {
    if (this.#closed) return;
    this.#closed = true;
    clearTimeout(this.#timer);
    this.#options.stdin.off('data', this.#input);
    this.#options.stdout.off('resize', this.#resize);
    const shell = typeof this.#shell === 'object' ? this.#shell : undefined;
    if (shell) this.#endShell(shell);
    this.#display.restore();
    this.#renderer.close();
    // Its container is removed as it closes.
    if (shell?.isOneOff) await shell.closed;
  };

  readonly #hangUp = (): void => {
    if (!this.#closed) this.#controls.send({ type: 'quit', down: false });
  };

  readonly #input = (bytes: Buffer): void => {
    if (typeof this.#shell === 'object') this.#shell.stream.write(bytes);
    else this.#decode(bytes);
  };

  readonly #resize = (): void => {
    const { size } = this.#display;
    this.#state = { ...this.#state, size };
    if (typeof this.#shell === 'object') this.#shell.resize(size);
    this.#redraw();
  };

  #press(key: Key): void {
    // What is typed ahead for a shell must not be taken for commands.
    if (this.#closed || (this.#shell && key.name !== 'ctrl-c')) return;
    this.#applyEvents();
    const { state, effect } = press(this.#state, key);
    this.#state = state;
    this.#drawIn(0);
    if (effect?.type === 'redraw') this.#redraw();
    else if (effect?.type === 'suspend') void this.#suspend();
    else if (effect?.type === 'shell') void this.#runShell(effect.service);
    else if (effect) this.#controls.send(effect);
  }

  async #suspend(): Promise<void> {
    if (process.platform === 'win32') return;
    await this.#display.suspend(this.#options.isAttached ? '' : 'Nothing is synced until you type fg.\n');
    this.#redraw();
  }

  async #runShell(service: string): Promise<void> {
    this.#shell = 'opening';
    try {
      const shell = await this.#controls.openShell(service, this.#display.size);
      if (this.#closed) return void shell.stream.destroy();
      this.#shell = shell;
      this.#display.leave();
      const where = shell.isOneOff ? `a new container, since ${printable(service)} is not running` : printable(service);
      this.#options.stdout.write(`Shell in ${where}. Syncing goes on. Type exit to go back.\r\n`);
      shell.stream.on('error', () => shell.stream.destroy()).pipe(this.#options.stdout, { end: false });
      await shell.closed.finally(() => {
        if (this.#closed) return;
        this.#endShell(shell);
        this.#display.enter();
      });
    } catch (error) {
      this.#applyEvents();
      const lines = explanationLines(explanationOf(error)).map((line) => line.trim());
      this.#state = withReply(this.#state, lines.join('; '));
    }
    this.#shell = undefined;
    this.#redraw();
  }

  #endShell({ stream }: Terminal): void {
    stream.unpipe(this.#options.stdout).destroy();
    this.#options.stdout.write(afterShell);
  }

  #applyEvents(): void {
    this.#state = reduce(this.#state, this.#waiting, Date.now());
    this.#waiting = [];
  }

  #redraw(): void {
    this.#display.forget();
    this.#drawIn(0);
  }

  /** A key gets its frame at once. Anything else joins the frame that is already due. */
  #drawIn(ms: number): void {
    if (this.#closed || typeof this.#shell === 'object') return;
    if (this.#drawing) this.#owed = Math.min(ms, this.#owed ?? ms);
    else if (this.#timer === undefined || ms === 0) {
      clearTimeout(this.#timer);
      const delay = ms === 0 ? 0 : Math.max(ms, this.#restUntil - performance.now());
      this.#timer = setTimeout(() => void this.#draw(), delay);
    }
  }

  async #draw(): Promise<void> {
    this.#timer = undefined;
    this.#applyEvents();
    const view = viewOf(this.#state);
    this.#drawing = true;
    const rows = await this.#renderer.draw(view);
    this.#drawing = false;
    // A frame for the size before a resize would land in the wrong places.
    if (view.size === this.#state.size)
      this.#display.show(allowsColour(this.#options.env) ? rows : rows.map(uncoloured));
    const isFlooded = this.#state.entries - this.#drawnEntries > view.size.rows;
    this.#drawnEntries = this.#state.entries;
    this.#restUntil = isFlooded ? performance.now() + floodRestMs : 0;
    const next = this.#owed ?? (needsClock(this.#state) ? clockMs : undefined);
    this.#owed = undefined;
    if (next !== undefined) this.#drawIn(next);
  }
}
