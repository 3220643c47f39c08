import type { LogLine } from '../engine/engine.ts';

interface Position {
  time: string;
  /** How many lines had that very stamp. */
  count: number;
}

/** Where a container's log has been read to, so that a new stream repeats nothing and skips nothing. */
export class LogCursor {
  /** Each stream's stamps are in order, but the two streams together need not be. */
  readonly #read: Partial<Record<LogLine['stream'], Position>> = {};
  #replay: Partial<Record<LogLine['stream'], Position>> = {};
  #since: string | undefined;

  /** Begins a new stream, and gives the stamp to ask for. */
  resume(): string | undefined {
    this.#replay = structuredClone(this.#read);
    return this.#since;
  }

  /** False for a line that an earlier stream brought. */
  admit({ stream, time }: LogLine): boolean {
    const replay = this.#replay[stream];
    if (replay) {
      if (time < replay.time || (time === replay.time && replay.count-- > 0)) return false;
      delete this.#replay[stream];
    }
    const position = this.#read[stream];
    if (position?.time === time) position.count++;
    else this.#read[stream] = { time, count: 1 };
    this.#since = time;
    return true;
  }
}
