import { setTimeout as sleep } from 'node:timers/promises';
import { LogCursor } from '../logs/log-cursor.ts';
import type { Container, LogLine, LogOptions } from '../platform/platform.ts';
import { Refusal } from '../sync/target.ts';

export interface LogSink {
  /** Resolves when more lines may be written. */
  write(container: Container, lines: LogLine[]): Promise<void>;
  /** The container's logging driver keeps no logs. */
  refuse(container: Container, refusal: Refusal): void;
}

/** A restart leaves a service without a running container for a moment, which must not end `logs --follow`. */
const restartGapMs = 2000;
const retryMs = 500;

const isActive = ({ phase }: Container): boolean => phase !== 'exited' && phase !== 'created';

/** Reads what a container has logged so far. */
export async function readLog(container: Container, options: LogOptions, sink: LogSink): Promise<void> {
  try {
    for await (const lines of container.logs(options)) await sink.write(container, lines);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    sink.refuse(container, error);
  }
}

/** Follows the logs of containers across restarts and replacements, and writes each line once. */
export class LogFollower {
  /** Resolves once containers have run and all have stopped, as `docker compose logs --follow` ends then. */
  readonly ended: Promise<void>;
  readonly #containers = new Map<string, Container>();
  readonly #cursors = new Map<string, LogCursor>();
  readonly #reading = new Set<string>();
  readonly #refused = new Set<string>();
  #hasRun = false;
  #endTimer: NodeJS.Timeout | undefined;
  #end = (): void => {};

  constructor(
    private readonly options: LogOptions,
    private readonly sink: LogSink,
  ) {
    this.ended = new Promise((resolve) => {
      this.#end = resolve;
    });
  }

  /** Call this whenever a container appears or changes. `--tail` applies only to those that existed at the start. */
  update(container: Container, existedAtStart: boolean): void {
    const { id } = container;
    this.#containers.set(id, container);
    this.#hasRun ||= isActive(container);
    if (container.phase !== 'created' && !this.#reading.has(id) && !this.#refused.has(id)) {
      void this.#read(id, existedAtStart ? this.options.tail : undefined);
    }
    this.#checkForEnd();
  }

  remove(id: string): void {
    this.#containers.delete(id);
    this.#checkForEnd();
  }

  async #read(id: string, tail: number | undefined): Promise<void> {
    const cursor = this.#cursors.get(id) ?? new LogCursor();
    this.#cursors.set(id, cursor);
    this.#reading.add(id);
    const sink: LogSink = {
      write: (container, lines) =>
        this.sink.write(
          container,
          lines.filter((line) => cursor.admit(line)),
        ),
      refuse: (container, refusal) => {
        this.#refused.add(id);
        this.sink.refuse(container, refusal);
      },
    };
    let container = this.#containers.get(id);
    for (let isFirst = true; container && !this.#refused.has(id); isFirst = false) {
      const since = cursor.resume();
      const start = since ? { since } : this.#firstLines(container, tail, isFirst);
      // A stream that breaks is opened again for as long as the container runs.
      await readLog(container, { ...start, follow: true }, sink).catch(() => {});
      await sleep(retryMs);
      const latest = this.#containers.get(id);
      container = latest && (isActive(latest) || latest.startedAt !== container.startedAt) ? latest : undefined;
    }
    this.#reading.delete(id);
    this.#checkForEnd();
  }

  /** Where to start while no line has been seen. After a restart, the lines that `--tail` left out stay out. */
  #firstLines({ startedAt }: Container, tail: number | undefined, isFirstStream: boolean): LogOptions {
    return isFirstStream || tail === undefined ? { since: this.options.since, tail } : { since: startedAt };
  }

  #checkForEnd(): void {
    clearTimeout(this.#endTimer);
    const isOver = this.#hasRun && this.#reading.size === 0 && ![...this.#containers.values()].some(isActive);
    if (isOver) this.#endTimer = setTimeout(this.#end, restartGapMs);
  }
}
