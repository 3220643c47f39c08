import type { Clock } from '../async/clock.ts';

/** The time between looks, as a multiple of what a look costs. This keeps an idle watcher under 2% of a core. */
const restFactor = { quick: 100, thorough: 300, download: 50 };
const quickMs = { least: 500, most: 800 };
const thoroughMs = { least: 1000, most: 30_000 };

const clamp = (ms: number, { least, most }: { least: number; most: number }): number =>
  Math.min(Math.max(ms, least), most);

/** How often one container is looked at. Quick looks check the folders, and thorough looks every file. */
export class Pace {
  static readonly slowestMs = quickMs.most;
  delayMs = quickMs.least;
  #nextAt = 0;
  #nextThoroughAt = 0;

  constructor(private readonly clock: Pick<Clock, 'now'>) {}

  /** Runs a look if one is due or forced, and gives whether it found anything. */
  async run(
    isForced: boolean,
    look: (isThorough: boolean) => Promise<boolean>,
    isIncremental: () => boolean,
  ): Promise<boolean> {
    const start = this.clock.now();
    if (!isForced && start < this.#nextAt) return false;
    const isThorough = isForced || start >= this.#nextThoroughAt;
    const hasNews = await look(isThorough);
    const end = this.clock.now();
    // A look that found something also paid for reading it, which says nothing of the cost of the next one.
    const costMs = hasNews && isIncremental() ? 0 : end - start;
    if (!isIncremental()) this.#nextAt = end + Math.max(thoroughMs.least, costMs * restFactor.download);
    else if (isThorough) this.#nextThoroughAt = end + clamp(costMs * restFactor.thorough, thoroughMs);
    else this.delayMs = clamp(costMs * restFactor.quick, quickMs);
    return hasNews;
  }
}
