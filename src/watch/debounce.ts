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

/** A restart or rebuild waits longer than a sync, so that "save all" or a branch switch sets off one. */
export function followUpTiming(debounceMs = 0): Timing {
  return {
    quietMs: (events) => Math.max(debounceMs, events <= 20 ? 50 : 300),
    ceilingMs: Math.max(10_000, debounceMs * 5),
  };
}

/** Folds events into one call. */
export class Debounce {
  #timer: NodeJS.Timeout | undefined;
  #events = 0;
  #first = 0;
  #last = 0;
  #isOverdue = false;

  constructor(
    private readonly timing: Timing,
    private readonly onDue: () => void,
  ) {}

  get waiting(): boolean {
    return this.#timer !== undefined;
  }

  /** Whether a batch is still gathering. One that fell due stays due until `cancel`, whatever is noted meanwhile. */
  get holding(): boolean {
    return this.waiting && !this.#isOverdue;
  }

  note(): void {
    this.#last = performance.now();
    this.#events++;
    if (this.#timer) return;
    this.#first = this.#last;
    this.#timer = setTimeout(() => this.#check(), this.timing.quietMs(1));
  }

  cancel(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#events = 0;
    this.#isOverdue = false;
  }

  #check(): void {
    const due = Math.min(this.#last + this.timing.quietMs(this.#events), this.#first + this.timing.ceilingMs);
    const left = due - performance.now();
    if (left >= 1) {
      this.#timer = setTimeout(() => this.#check(), left);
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
