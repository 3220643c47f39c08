import type { Journal, Provenance } from '../state/journal.ts';
import type { Kind } from '../watch/entry.ts';
import { type Mount, mountAt } from './mounts.ts';
import { groupBy } from './paths.ts';

/** What came from the host into a container. A volume outlives its containers, so it has a journal of its own. */
export class Ledger {
  readonly #volumes: Map<Mount, Journal>;

  constructor(
    private readonly own: Journal,
    private readonly mounts: Mount[],
    volumeJournal: (identity: string) => Journal,
  ) {
    this.#volumes = new Map(
      mounts.flatMap((mount) => (mount.identity ? [[mount, volumeJournal(mount.identity)]] : [])),
    );
  }

  /** Whether some of it has yet to inherit from the image. */
  get isNew(): boolean {
    return [this.own, ...this.#volumes.values()].some((journal) => journal.isNew);
  }

  get(path: string): Provenance | undefined {
    return this.#journalOf(path).paths.get(path);
  }

  *entries(): Generator<[string, Provenance]> {
    for (const journal of [this.own, ...this.#volumes.values()]) yield* journal.paths;
  }

  add(how: Provenance['how'], entries: [string, Kind][]): void {
    for (const [journal, some] of groupBy(entries, ([path]) => this.#journalOf(path))) journal.add(how, some);
  }

  forget(paths: string[]): void {
    for (const [journal, some] of groupBy(paths, (path) => this.#journalOf(path))) journal.forget(some);
  }

  /** The image's record counts only once: a path that was deleted since may be the app's own by now. */
  isNewAt(path: string): boolean {
    return this.#journalOf(path).isNew;
  }

  markSurveyed(): void {
    for (const journal of [this.own, ...this.#volumes.values()]) journal.isNew = false;
  }

  #journalOf(path: string): Journal {
    return this.#volumes.size === 0 ? this.own : (this.#volumes.get(mountAt(this.mounts, path)) ?? this.own);
  }
}
