/**
 * Expires after a silence. It counts the seconds in which this process ran, not the clock's, so that neither a
 * laptop's sleep nor a blocked event loop is taken for a silent engine.
 */
export class Deadline {
  readonly #timer: NodeJS.Timeout;
  #silentSeconds = 0;

  /** `isExcused` is asked every second, and restarts the count, for example while our own reader is behind. */
  constructor(seconds: number, expire: () => void, isExcused: () => boolean) {
    this.#timer = setInterval(() => {
      this.#silentSeconds = isExcused() ? 0 : this.#silentSeconds + 1;
      if (this.#silentSeconds < seconds) return;
      this.cancel();
      expire();
    }, 1000);
  }

  /** Restarts the count. */
  noteActivity(): void {
    this.#silentSeconds = 0;
  }

  cancel(): void {
    clearInterval(this.#timer);
  }
}
