import { Worker } from 'node:worker_threads';
import type { Controls, Terminal } from '../../events/commands.ts';
import type { Event } from '../../events/events.ts';
import { explanationOf } from '../../events/failure.ts';
import { hasUnixSignals } from '../../host/processes.ts';
import { allowsColour } from '../colour.ts';
import { explanationLines } from '../explanation.ts';
import { printable } from '../text.ts';
import type { Ui, UiOptions } from '../ui.ts';
import { Display } from './display.ts';
import { decodeKeys } from './keyboard.ts';
import type { KeyEffect } from './keys/bindings.ts';
import type { Key } from './keys/press.ts';
import type { Frame, FromRenderer, RendererOptions, ToRenderer } from './messages.ts';
import type { ReceivedEvent } from './model/reduce.ts';

/** The delay between an event and its frame. A save is done by then, so it has the processor and "pending" does not flash. */
const eventDelayMs = 50;
/** The interval between frames while a timer is on the screen. */
const clockMs = 500;
/** The pause between frames while logs arrive too fast to read. The terminal's own work would compete with saves. */
const floodPauseMs = 250;
/** After a frame, the next one waits this many times as long as it took, so drawing uses at most a quarter of a core. */
const pausePerDrawTime = 3;
const maxPauseMs = 500;
/** Events go to the renderer with each frame, or sooner when this many are queued. */
const maxQueuedEvents = 1000;
/** Turns off what a program in a shell may have left on: mouse reports, application cursor keys, the alternate screen. */
const afterShell = '\x1b[?1000l\x1b[?1002l\x1b[?1003l\x1b[?1006l\x1b[?1l\x1b[?1047l\x1b[0m\r\n';

function startRenderer(workerData: RendererOptions): Worker {
  // The bundler builds renderer.ts into this file.
  return new Worker(new URL('./renderer.js', import.meta.url), {
    workerData,
    // A thread has no terminal to detect, and variables such as DEV change what ink does.
    env: { FORCE_COLOR: '1' },
    // With a smaller limit than its default, V8 collects garbage before the heap has grown much.
    resourceLimits: { maxYoungGenerationSizeMb: 8, maxOldGenerationSizeMb: 1024 },
  });
}

/** The screen's half on the main thread. It owns the terminal, forwards events and keys, and asks for frames. */
export class Screen implements Ui {
  readonly isScreen = true;
  readonly #options: UiOptions;
  readonly #controls: Controls;
  readonly #display: Display;
  readonly #renderer: Worker;
  readonly #decode = decodeKeys((key) => this.#press(key));
  #queuedEvents: ReceivedEvent[] = [];
  #timer: NodeJS.Timeout | undefined;
  /** When the frame that is being drawn was asked for. */
  #drawingSince: number | undefined;
  /** The delay of a frame that was asked for while another was being drawn. */
  #nextFrameMs: number | undefined;
  #pausedUntil = 0;
  #shell: Terminal | undefined;
  #closed = false;

  constructor(options: UiOptions, controls: Controls) {
    this.#options = options;
    this.#controls = controls;
    const { stdin, stdout, env, isAttached } = options;
    stdin.on('error', this.#hangUp).on('end', this.#hangUp);
    stdout.on('error', this.#hangUp).on('resize', this.#resize);
    this.#display = new Display(options);
    this.#renderer = startRenderer({ size: this.#display.size, isAttached, colour: allowsColour(env) });
    this.#renderer.on('message', this.#receive);
    stdin.on('data', this.#input).resume();
    this.#drawIn(0);
  }

  readonly emit = (event: Event, at = Date.now()): void => {
    if (this.#closed) return;
    if (this.#queuedEvents.push({ at, event }) >= maxQueuedEvents) this.#flushEvents();
    this.#drawIn(eventDelayMs);
  };

  readonly close = async (): Promise<void> => {
    if (this.#closed) return;
    this.#closed = true;
    clearTimeout(this.#timer);
    this.#options.stdin.off('data', this.#input);
    this.#options.stdout.off('resize', this.#resize);
    const shell = this.#shell;
    if (shell) this.#endShell(shell);
    this.#display.restore();
    void this.#renderer.terminate();
    // A one-off shell's container is removed as the shell closes, which must finish before the process exits.
    if (shell?.isOneOff) await shell.closed;
  };

  readonly #hangUp = (): void => {
    if (!this.#closed) this.#controls.send({ type: 'quit', down: false });
  };

  readonly #input = (bytes: Buffer): void => {
    if (this.#shell) this.#shell.stream.write(bytes);
    else this.#decode(bytes);
  };

  readonly #resize = (): void => {
    const { size } = this.#display;
    this.#send({ type: 'resize', size });
    this.#shell?.resize(size);
    this.#redraw();
  };

  readonly #receive = (message: FromRenderer): void => {
    if (this.#closed) return;
    if (message.type === 'frame') this.#show(message);
    else this.#perform(message.effect);
  };

  #press(key: Key): void {
    this.#send({ type: 'key', key });
    this.#drawIn(0);
  }

  #perform(effect: KeyEffect): void {
    if (effect.type === 'redraw') this.#redraw();
    else if (effect.type === 'suspend') void this.#suspend();
    else if (effect.type === 'shell') void this.#runShell(effect.service);
    else this.#controls.send(effect);
  }

  async #suspend(): Promise<void> {
    if (!hasUnixSignals()) return;
    await this.#display.suspend(this.#options.isAttached ? '' : 'Nothing is synced until you type fg.\n');
    this.#redraw();
  }

  async #runShell(service: string): Promise<void> {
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
      this.#send({ type: 'shell-closed' });
    } catch (error) {
      const lines = explanationLines(explanationOf(error)).map((line) => line.trim());
      this.#send({ type: 'shell-closed', error: lines.join('; ') });
    }
    this.#shell = undefined;
    this.#redraw();
  }

  #endShell({ stream }: Terminal): void {
    stream.unpipe(this.#options.stdout).destroy();
    this.#options.stdout.write(afterShell);
  }

  #flushEvents(): void {
    this.#renderer.postMessage({ type: 'events', events: this.#queuedEvents } satisfies ToRenderer);
    this.#queuedEvents = [];
  }

  #send(message: ToRenderer): void {
    this.#flushEvents();
    this.#renderer.postMessage(message);
  }

  #redraw(): void {
    this.#display.invalidate();
    this.#drawIn(0);
  }

  /** Schedules a frame. With a delay of 0 it is drawn at once. Otherwise a frame that is already scheduled will do. */
  #drawIn(ms: number): void {
    if (this.#closed || this.#shell) return;
    if (this.#drawingSince !== undefined) this.#nextFrameMs = Math.min(ms, this.#nextFrameMs ?? ms);
    else if (this.#timer === undefined || ms === 0) {
      clearTimeout(this.#timer);
      const delay = ms === 0 ? 0 : Math.max(ms, this.#pausedUntil - performance.now());
      this.#timer = setTimeout(() => this.#draw(), delay);
    }
  }

  #draw(): void {
    this.#timer = undefined;
    this.#drawingSince = performance.now();
    this.#send({ type: 'draw' });
  }

  #show({ rows, size, isFlooded, needsClock }: Frame): void {
    const current = this.#display.size;
    // The rows of a frame from before a resize would land in the wrong places.
    if (size.columns === current.columns && size.rows === current.rows) this.#display.show(rows);
    const now = performance.now();
    const pause = Math.min(maxPauseMs, pausePerDrawTime * (now - (this.#drawingSince ?? now)));
    this.#pausedUntil = now + Math.max(pause, isFlooded ? floodPauseMs : 0);
    this.#drawingSince = undefined;
    const next = this.#nextFrameMs ?? (needsClock ? clockMs : undefined);
    this.#nextFrameMs = undefined;
    if (next !== undefined) this.#drawIn(next);
  }
}
