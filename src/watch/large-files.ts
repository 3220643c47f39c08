import { SerialQueue } from '../async/serial-queue.ts';
import type { Entry } from './entry.ts';
import { digestOfFile } from './read.ts';

type Reading = { state: 'running' } | { state: 'read'; entry: Entry } | { state: 'failed'; error: unknown };

const statKeys = ['ino', 'size', 'mtimeMs', 'ctimeMs'] as const;

/** Reads large files one at a time and beside the scans, so that a save does not wait for their digests. */
export class LargeFiles {
  readonly #readings = new Map<string, Reading>();
  readonly #queue = new SerialQueue();

  constructor(private readonly onRead: (relative: string) => void) {}

  get isBusy(): boolean {
    return [...this.#readings.values()].some(({ state }) => state === 'running');
  }

  finish(): Promise<void> {
    return this.#queue.run(async () => {});
  }

  /** The entry with its digest, or nothing until `onRead` has been called. Throws what the reading met. */
  take(relative: string, path: string, entry: Entry): Entry | undefined {
    const reading = this.#readings.get(relative);
    if (reading?.state === 'running') return undefined;
    this.#readings.delete(relative);
    if (reading?.state === 'failed') throw reading.error;
    if (reading && statKeys.every((key) => reading.entry[key] === entry[key])) return reading.entry;
    this.#readings.set(relative, { state: 'running' });
    void this.#queue.run(async () => {
      try {
        this.#readings.set(relative, {
          state: 'read',
          entry: { ...entry, digest: await digestOfFile(path, entry.size) },
        });
      } catch (error) {
        this.#readings.set(relative, { state: 'failed', error });
      }
      this.onRead(relative);
    });
    return undefined;
  }
}
