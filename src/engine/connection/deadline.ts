/**
 * Expires after a silence. It counts the seconds in which this process ran, not the clock's, so that neither a
 * laptop's sleep nor a blocked event loop is taken for a silent engine.
 */
export class Deadline {
  readonly #timer: NodeJS.Timeout;
  #silentSeconds = 0;

  /** `excused` tells whether the last second's silence was somebody else's doing. */
  constructor(seconds: number, expire: () => void, excused: () => boolean) {
    this.#timer = setInterval(() => {
      this.#silentSeconds = excused() ? 0 : this.#silentSeconds + 1;
      if (this.#silentSeconds < seconds) return;
      this.cancel();
      expire();
    }, 1000);
  }

  moved(): void {
    this.#silentSeconds = 0;
  }

  cancel(): void {
    clearInterval(this.#timer);
  }
}
