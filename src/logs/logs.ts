import { setMaxListeners } from 'node:events';
import type { Clock } from '../async/clock.ts';
import type { Emit } from '../events/events.ts';
import type { Container, LogOptions } from '../platform/platform.ts';
import { Refusal } from '../sync/target.ts';
import { LogCursor } from './log-cursor.ts';

/** How much is shown of what a container printed before devwatch started. */
const backlogLines = 200;
const retryMs = 1000;

export interface LogsOptions {
  emit: Emit;
  clock: Clock;
  signal: AbortSignal;
  /** Called once for each batch of lines. */
  onOutput(service: string): void;
}

interface Followed {
  container: Container;
  cursor: LogCursor;
  /** What to ask for until the cursor has seen a line. */
  start: LogOptions;
  isReading: boolean;
  /** The container may have printed more after the current stream ends, as it does after a restart. */
  needsNewStream: boolean;
}

/** Follows the logs of a project's containers across restarts, and emits each line once. */
export class Logs {
  readonly #followed = new Map<string, Followed>();

  constructor(private readonly options: LogsOptions) {
    // Each container's stream listens to the signal, and Node warns of a leak at more than ten listeners.
    setMaxListeners(0, options.signal);
  }

  /** Call whenever a container changes. `predatesRun` is for one that existed before this run of devwatch. */
  follow(container: Container, predatesRun: boolean): void {
    const { id, phase, finishedAt } = container;
    // The engine can note a start after the app's first line, so the current run is taken to begin where the last one ended.
    const since = Date.parse(finishedAt) > 0 ? finishedAt : undefined;
    const backlog = phase === 'exited' ? { since: finishedAt } : { since, tail: backlogLines };
    const start = predatesRun && phase !== 'created' ? backlog : {};
    const fresh = { container, cursor: new LogCursor(), start, isReading: false, needsNewStream: false };
    const followed = this.#followed.get(id) ?? fresh;
    followed.container = container;
    this.#followed.set(id, followed);
    if (phase !== 'created') void this.#read(followed);
  }

  forget(id: string): void {
    this.#followed.delete(id);
  }

  resumeAll(): void {
    for (const followed of this.#followed.values()) void this.#read(followed);
  }

  async #read(followed: Followed): Promise<void> {
    const { emit, clock, signal } = this.options;
    const { id, service } = followed.container;
    followed.needsNewStream = true;
    if (followed.isReading) return;
    followed.isReading = true;
    while (followed.needsNewStream && this.#followed.has(id) && !signal.aborted) {
      followed.needsNewStream = false;
      try {
        await this.#readStream(followed);
      } catch (error) {
        // The logs are not kept. `isReading` stays set, so that they are never asked for again.
        if (error instanceof Refusal) return emit({ type: 'notice', level: 'info', service, message: error.message });
        await clock.sleep(retryMs);
        followed.needsNewStream ||= !['created', 'exited'].includes(followed.container.phase);
      }
    }
    followed.isReading = false;
  }

  async #readStream(followed: Followed): Promise<void> {
    const { emit, signal } = this.options;
    const { cursor } = followed;
    const since = cursor.resume();
    for await (const lines of followed.container.logs({
      ...(since ? { since } : followed.start),
      follow: true,
      signal,
    })) {
      const { service, name: container, replica, node } = followed.container;
      this.options.onOutput(service);
      for (const line of lines) {
        if (cursor.admit(line))
          emit({ type: 'log', service, container, replica, node, stream: line.stream, line: line.text });
      }
    }
  }
}
