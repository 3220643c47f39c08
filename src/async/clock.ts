/** A timer that has been set. */
export interface Timer {
  cancel(): void;
}

/** Time and timers. Code takes a clock as a parameter, so that a test can pass one that never really waits. */
export interface Clock {
  /** Milliseconds since an arbitrary moment. It never goes back, so use it for durations. */
  now(): number;
  /** Calls `callback` once, after `ms`. With `unref`, the timer does not keep the process alive. */
  after(ms: number, callback: () => void, options?: { unref?: boolean }): Timer;
  sleep(ms: number): Promise<void>;
}

export const systemClock: Clock = {
  now: () => performance.now(),
  after(ms, callback, options) {
    const timeout = setTimeout(callback, ms);
    if (options?.unref) timeout.unref();
    return { cancel: () => clearTimeout(timeout) };
  },
  sleep: (ms) => new Promise((resolve) => setTimeout(resolve, ms)),
};
