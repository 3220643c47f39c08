// A container that loses many files at once has had an accident, or is clearing a folder. That never reaches the host.
import type { Clock } from '../async/clock.ts';
import { groupBy } from '../sync/paths.ts';
import type { Change } from './change.ts';

/** More deletes than this count as a mass delete, however many files remain. */
const mostDeletes = 50;
/** Deletes within this long count together, so that a slow `rm -r` is caught too. */
const windowMs = 60_000;

/**
 * Whether most of the synced files, or very many, have gone. A file that was only renamed has not gone. `earlier` counts
 * the deletes that reached the host just before.
 */
export function isMassDelete(
  changes: Pick<Change, 'state' | 'version' | 'host'>[],
  syncedCount: number,
  earlier = 0,
): boolean {
  const arrivals = groupBy(
    changes.filter(({ state }) => state !== 'deleted'),
    ({ version }) => version,
  );
  const lost = changes.filter(
    ({ state, host }) => state === 'deleted' && !arrivals.get(host?.digest ?? '')?.pop(),
  ).length;
  const [gone, all] = [lost + earlier, syncedCount + earlier];
  return lost > 0 && (gone > mostDeletes || (gone > all / 2 && gone > 2) || (gone === all && gone > 1));
}

/** Remembers the recent deletes of one service. */
export class DeleteGuard {
  #times: number[] = [];
  readonly #missing = new WeakMap<object, string>();

  constructor(private readonly clock: Pick<Clock, 'now'>) {}

  get recentCount(): number {
    this.#times = this.#times.filter((time) => this.clock.now() - time < windowMs);
    return this.#times.length;
  }

  noteDelete(): void {
    this.#times.push(this.clock.now());
  }

  /** Whether a container lacks no file, or the same files as when this was last asked. */
  hasSettled(container: object, changes: Change[]): boolean {
    const missing = changes
      .flatMap(({ state, path }) => (state === 'deleted' ? path : []))
      .sort()
      .join('\0');
    const before = this.#missing.get(container);
    this.#missing.set(container, missing);
    return missing === '' || missing === before;
  }
}
