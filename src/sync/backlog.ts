import type { Explanation } from '../events/failure.ts';

export type PathState =
  /** The host has changed it. */
  | { kind: 'saved' }
  /** The container may not hold what the record says. */
  | { kind: 'unsure' }
  /** It waits for the container to run, or for its upload to end. */
  | { kind: 'postponed' }
  | { kind: 'failed'; cause: Explanation; isDue: boolean }
  /** The container has changed it, or the database that it stands for. It stays as it is. */
  | { kind: 'left'; database?: string };

type Mark = 'saved' | 'unsure';

/** The paths of one container that are not known to equal the host's, each in one state. */
export class Backlog {
  readonly #states = new Map<string, PathState>();
  /** New marks wait here, because a catch-up that is running would clear them together with the paths that it has. */
  readonly #incoming = new Map<string, Mark>();

  get(path: string): PathState | undefined {
    return this.#states.get(path);
  }

  set(path: string, state: PathState | undefined): void {
    if (state) this.#states.set(path, state);
    else this.#states.delete(path);
  }

  /** Marks a path for the next catch-up. It can be called while one is running. */
  enqueue(path: string, kind: Mark): void {
    if (kind === 'unsure' || !this.#incoming.has(path)) this.#incoming.set(path, kind);
  }

  isEnqueued(path: string): boolean {
    return this.#incoming.has(path);
  }

  /** Called at the start of a catch-up. */
  takeEnqueued(): void {
    for (const [path, kind] of this.#incoming) this.mark(path, kind);
    this.#incoming.clear();
  }

  /** A failure stands until the path has been tried again. */
  mark(path: string, kind: Mark): void {
    const state = this.#states.get(path);
    if (state?.kind === 'failed') this.#states.set(path, { ...state, isDue: true });
    else this.#states.set(path, { kind: state && state.kind !== 'saved' ? 'unsure' : kind });
  }

  retry(kind: 'failed' | 'postponed'): void {
    for (const path of this.#where((state) => state.kind === kind)) this.mark(path, 'unsure');
  }

  clear(): void {
    this.#states.clear();
  }

  get due(): string[] {
    return this.#where(
      (state) => state.kind === 'saved' || state.kind === 'unsure' || (state.kind === 'failed' && state.isDue),
    );
  }

  get left(): string[] {
    return this.#where(({ kind }) => kind === 'left');
  }

  get postponed(): string[] {
    return this.#where(({ kind }) => kind === 'postponed');
  }

  get pending(): number {
    const incoming = [...this.#incoming.keys()].filter((path) => !this.#states.has(path));
    return this.#states.size - this.left.length + incoming.length;
  }

  get failed(): Map<string, Explanation> {
    return new Map(
      [...this.#states].flatMap(([path, state]) => (state.kind === 'failed' ? [[path, state.cause]] : [])),
    );
  }

  #where(holds: (state: PathState) => boolean): string[] {
    const paths: string[] = [];
    for (const [path, state] of this.#states) if (holds(state)) paths.push(path);
    return paths;
  }
}
