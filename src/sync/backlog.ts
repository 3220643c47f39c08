import type { Explanation } from '../events/failure.ts';

export type PathState =
  /** The host has changed it. */
  | { kind: 'saved' }
  /** The container may not hold what the record says. */
  | { kind: 'unsure' }
  /** It waits for the container to run. */
  | { kind: 'postponed' }
  | { kind: 'failed'; cause: Explanation; isDue: boolean }
  /** Only the container has changed it. It needs nothing. */
  | { kind: 'left' };

/** The paths of one container that are not known to equal the host's, each in one state. */
export class Backlog {
  readonly #states = new Map<string, PathState>();

  get(path: string): PathState | undefined {
    return this.#states.get(path);
  }

  set(path: string, state: PathState | undefined): void {
    if (state) this.#states.set(path, state);
    else this.#states.delete(path);
  }

  /** A failure stands until the path has been tried again. */
  mark(path: string, kind: 'saved' | 'unsure'): void {
    const state = this.#states.get(path);
    if (state?.kind === 'failed') this.#states.set(path, { ...state, isDue: true });
    else this.#states.set(path, { kind: state && state.kind !== 'saved' ? 'unsure' : kind });
  }

  retry(kind: 'failed' | 'postponed'): void {
    for (const path of this.#where((state) => state.kind === kind)) this.mark(path, 'unsure');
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
    return this.#states.size - this.left.length;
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
