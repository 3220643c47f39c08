import { setImmediate } from 'node:timers/promises';

const sliceMs = 5;

/**
 * Synchronous file calls are several times faster than their promises, so long scans use them and
 * hand the event loop back whenever `due` says that their slice is over.
 */
export class Pace {
  #until = performance.now() + sliceMs;

  get due(): boolean {
    return performance.now() > this.#until;
  }

  async rest(): Promise<void> {
    await setImmediate();
    this.#until = performance.now() + sliceMs;
  }
}
