import type { Store } from './store.ts';
import { readOldJournal } from './version-one.ts';

/** For each rule of a container or a service: the signature of its files when its restart or exec last ran. */
export class LastRunStore {
  readonly #signatures: Map<string, string>;

  constructor(
    private readonly store: Store,
    kind: 'container' | 'service',
    private readonly key: string,
  ) {
    try {
      const line = store.readLine('ran', key) as [string, string][] | undefined;
      this.#signatures = new Map(line ?? readOldJournal(store, kind, key)?.ran);
    } catch {
      this.#signatures = new Map();
    }
  }

  get(rule: string): string | undefined {
    return this.#signatures.get(rule);
  }

  entries(): Iterable<[string, string]> {
    return this.#signatures.entries();
  }

  set(rule: string, signature: string): void {
    if (this.#signatures.get(rule) === signature) return;
    this.#signatures.set(rule, signature);
    this.store.write('ran', this.key, [[...this.#signatures]]);
  }
}
