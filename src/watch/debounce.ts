import { type Clock, systemClock, type Timer } from '../async/clock.ts';
import { eventLatencyMs } from '../host/file-events.ts';

export const defaultPollMs = 500;

export interface Timing {
  /** How long after the last event a batch is due, given how many events it has. */
  quietMs(events: number): number;
  /** How long after its first event a batch is due at the latest. */
  ceilingMs: number;
}

/** A lone save goes at once. A burst waits a little longer for more, and is sent in parts while it lasts. */
export function saveTiming(debounceMs: number | undefined): Timing {
  if (debounceMs !== undefined) return { quietMs: () => debounceMs, ceilingMs: Math.max(250, debounceMs * 5) };
  return { quietMs: (events) => (events <= 20 ? 4 : 40), ceilingMs: 250 };
}

/** A restart or rebuild waits longer than a sync, so that "save all" or a branch switch triggers only one. */
export function followUpTiming(debounceMs = 0): Timing {
  return {
    // Events from macOS come in groups 50 ms apart, also when they reach Linux through a virtual machine's shared folder.
    quietMs: (events) => Math.max(debounceMs, events <= 20 ? 65 : 300) + eventLatencyMs(),
    ceilingMs: Math.max(10_000, debounceMs * 5),
  };
}

/** Folds events into one call. */
export class Debounce {
  #timer: Timer | undefined;
  #events = 0;
  #first = 0;
  #last = 0;
  #isOverdue = false;

  constructor(
    private readonly timing: Timing,
    private readonly onDue: () => void,
    private readonly clock: Clock = systemClock,
  ) {}

  get waiting(): boolean {
    return this.#timer !== undefined;
  }

  /** Whether a batch is still gathering. One that fell due stays due until `cancel`, whatever is noted meanwhile. */
  get holding(): boolean {
    return this.waiting && !this.#isOverdue;
  }

  note(): void {
    this.#last = this.clock.now();
    this.#events++;
    if (this.#timer) return;
    this.#first = this.#last;
    this.#timer = this.clock.after(this.timing.quietMs(1), () => this.#check());
  }

  cancel(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
    this.#events = 0;
    this.#isOverdue = false;
  }

  #check(): void {
    const due = Math.min(this.#last + this.timing.quietMs(this.#events), this.#first + this.timing.ceilingMs);
    const left = due - this.clock.now();
    if (left >= 1) {
      this.#timer = this.clock.after(left, () => this.#check());
      return;
    }
    this.cancel();
    this.#isOverdue = true;
    this.onDue();
  }
}

/**
 * A new folder that is sent whole is put in place by one rename, and one that is sent in parts by a command for each
 * folder in it. So while many files are appearing in new folders, they get this long to be complete.
 */
const filling = { leastChanges: 50, quietMs: 30, longestMs: 1000 };

/** How long to wait for more after a look that found these changes. `heldMs` is absent where nothing waits yet. */
export function fillingPauseMs(changes: { kind: string }[], heldMs: number | undefined): number | undefined {
  const isFilling =
    changes.length >= filling.leastChanges &&
    (heldMs === undefined ? changes.some(({ kind }) => kind === 'folder') : heldMs < filling.longestMs);
  return isFilling ? filling.quietMs : undefined;
}
