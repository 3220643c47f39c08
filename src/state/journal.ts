import type { Kind } from '../watch/entry.ts';
import type { Store } from './store.ts';

const ways = ['sent', 'found', 'left'] as const;

/**
 * How a path came from the host: devwatch `sent` it, or `found` it there as the image brought it. A folder that the
 * host no longer has is `left` where it holds files of the container's own.
 */
export interface Provenance {
  kind: Kind;
  how: (typeof ways)[number];
}

interface Line {
  sent?: [string, Kind][];
  found?: [string, Kind][];
  left?: [string, Kind][];
  gone?: string[];
  ran?: [string, string][];
}

const kinds: Kind[] = ['file', 'folder', 'link'];
/** One object for each case, however many paths there are. */
const provenances = new Map<string, Provenance>(
  kinds.flatMap((kind) => ways.map((how) => [`${how} ${kind}`, { kind, how }] as const)),
);

/** What came from the host into one container or one volume. Each change is on disk before it is acted on. */
export class Journal {
  readonly paths = new Map<string, Provenance>();
  /** For each rule with a restart, exec or rebuild: the signature of its files when that last happened. */
  readonly ran = new Map<string, string>();
  /** True until the first survey has added what the image brought. */
  isNew: boolean;
  /** Whether the file holds exactly what is here. What was read may have ended in half a line. */
  #isWritten = false;

  constructor(
    private readonly store: Store,
    private readonly kind: 'container' | 'volume' | 'service',
    private readonly key: string,
  ) {
    const lines = store.read(kind, key);
    this.isNew = lines === undefined;
    try {
      for (const line of lines ?? []) this.#apply(line as Line);
    } catch {
      this.paths.clear();
      this.ran.clear();
    }
  }

  add(how: Provenance['how'], entries: [string, Kind][]): void {
    const fresh = entries.filter(([path, kind]) => {
      const known = this.paths.get(path);
      return known?.kind !== kind || (known.how !== how && !(how === 'found' && known.how === 'sent'));
    });
    if (fresh.length > 0) this.#note({ [how]: fresh });
  }

  forget(paths: string[]): void {
    const gone = paths.filter((path) => this.paths.has(path));
    if (gone.length > 0) this.#note({ gone });
  }

  setRan(rule: string, signature: string): void {
    if (this.ran.get(rule) !== signature) this.#note({ ran: [[rule, signature]] });
  }

  #note(line: Line): void {
    this.#apply(line);
    if (this.#isWritten && this.store.append(this.kind, this.key, line)) return;
    const whole: Required<Omit<Line, 'gone'>> = { sent: [], found: [], left: [], ran: [...this.ran] };
    for (const [path, { kind, how }] of this.paths) whole[how].push([path, kind]);
    this.store.write(this.kind, this.key, [whole]);
    this.#isWritten = true;
  }

  #apply(line: Line): void {
    for (const how of ways) {
      for (const [path, kind] of line[how] ?? []) {
        const provenance = provenances.get(`${how} ${kind}`);
        if (provenance && path.startsWith('/')) this.paths.set(path, provenance);
      }
    }
    for (const path of line.gone ?? []) this.paths.delete(path);
    for (const [rule, signature] of line.ran ?? []) this.ran.set(rule, signature);
  }
}
