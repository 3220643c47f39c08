import { setImmediate } from 'node:timers/promises';
import type { Clock } from '../../src/async/clock.ts';

const isBusy = () => process.getActiveResourcesInfo().some((name) => /^(FSReq|CloseReq|Immediate)/.test(name));

let draining: Promise<void> | undefined;

/** Lets promises, streams and calls to the real disk run to their end. Callers share one wait, or each would wait for the other. */
function drain() {
  draining ??= (async () => {
    do await setImmediate();
    while (isBusy());
    draining = undefined;
  })();
  return draining;
}

/** A clock that moves only when a test advances it. */
export class FakeClock implements Clock {
  #now = 0;
  readonly #timers = new Set<{ at: number; callback: () => void }>();

  now() {
    return this.#now;
  }

  after(ms: number, callback: () => void) {
    const timer = { at: this.#now + ms, callback };
    this.#timers.add(timer);
    return { cancel: () => void this.#timers.delete(timer) };
  }

  sleep(ms: number) {
    return new Promise<void>((resolve) => this.after(ms, resolve));
  }

  /** Fires the timers of the next `ms` in order, and lets the work that each one starts finish. */
  async advance(ms: number) {
    const end = this.#now + ms;
    while (true) {
      await drain();
      const [next] = [...this.#timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at);
      if (!next) break;
      this.#timers.delete(next);
      this.#now = Math.max(this.#now, next.at);
      next.callback();
    }
    this.#now = end;
  }

  /** Advances until the promise has settled. */
  async until<T>(promise: Promise<T>) {
    let isDone = false;
    const done = () => {
      isDone = true;
    };
    promise.then(done, done);
    while (!isDone) await this.advance(10);
    return promise;
  }
}
