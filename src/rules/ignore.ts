import { movesOf, type Pattern, type Transition } from './pattern.ts';

/** A place within one pattern, reached by the names of a path so far. */
interface Position {
  pattern: number;
  at: number;
}

/** What is known after some names of a path. Paths that the patterns cannot tell apart share one. */
interface State {
  /** The patterns that matched the path or a folder above it, in ascending order. */
  matched: number[];
  /** The last of them, which decides. */
  verdict: Pattern | undefined;
  moves: (Transition & { pattern: number; from: number })[];
  /** Finds the few names that are special here, so that the rest cost one test however many patterns there are. */
  special: RegExp | undefined;
  ordinary?: State;
  beneath?: Share;
}

export type Share = 'all' | 'some' | 'none';

/**
 * A list of patterns with Docker's meaning: one that matches a folder matches all beneath it, and the last match wins.
 * Paths are POSIX and relative, and '' is the root.
 */
export class PatternList {
  readonly #moves: Transition[][][];
  readonly #states = new Map<string, State>();
  readonly #root: State;
  #lastFolder: { path: string; state: State };

  /**
   * `likeBuild` imitates a quirk of BuildKit's walk: a pattern that would not change a folder's verdict is not tried on
   * it, so it does not reach what lies beneath. After `a`, `!a/b`, `a`, a build still gets `a/b`.
   */
  constructor(
    readonly patterns: Pattern[],
    private readonly likeBuild = false,
  ) {
    this.#moves = patterns.map(movesOf);
    const starts = patterns.map((_, pattern) => ({ pattern, at: 0 }));
    this.#root = this.#intern([], starts);
    this.#lastFolder = { path: '', state: this.#root };
  }

  /** The last pattern that matches a path, negated or not. */
  verdictOn(path: string): Pattern | undefined {
    return this.#stateOf(path).verdict;
  }

  matches(path: string): boolean {
    return this.verdictOn(path)?.negated === false;
  }

  /** How much of what could lie beneath a folder is matched. A walk can stop at an ignore list's `all`. */
  beneath(folder: string): Share {
    const state = this.#stateOf(folder);
    state.beneath ??= this.#shareOf(state);
    return state.beneath;
  }

  #stateOf(path: string): State {
    if (path === '' || this.patterns.length === 0) return this.#root;
    const slash = path.lastIndexOf('/');
    const folder = slash < 0 ? '' : path.slice(0, slash);
    if (folder !== this.#lastFolder.path) {
      const names = folder === '' ? [] : folder.split('/');
      this.#lastFolder = { path: folder, state: names.reduce((state, name) => this.#step(state, name), this.#root) };
    }
    return this.#step(this.#lastFolder.state, path.slice(slash + 1));
  }

  #step(state: State, name: string): State {
    if (state.special?.test(name)) return this.#follow(state, name);
    state.ordinary ??= this.#follow(state, name);
    return state.ordinary;
  }

  #follow(state: State, name: string): State {
    const made = state.moves.filter((move) => move.always || move.name.test(name));
    const ended = made.filter(({ to }) => to === 'end').map(({ pattern }) => pattern);
    const matched: number[] = [];
    for (const index of [...new Set([...state.matched, ...ended])].sort((a, b) => a - b)) {
      const changesVerdict = this.#isPositive(index) !== this.#isPositive(matched.at(-1));
      if (!this.likeBuild || changesVerdict || state.matched.includes(index)) matched.push(index);
    }
    const positions = made.flatMap(({ pattern, to }) => (to === 'end' ? [] : [{ pattern, at: to }]));
    return this.#intern(matched, positions);
  }

  #intern(matched: number[], positions: Position[]): State {
    const open = new Map<string, Position>();
    for (const position of positions) {
      if (!matched.includes(position.pattern)) open.set(`${position.pattern}.${position.at}`, position);
    }
    const key = `${matched} ${[...open.keys()]}`;
    const known = this.#states.get(key);
    if (known) return known;

    const moves = [...open.values()].flatMap(({ pattern, at }) =>
      (this.#moves[pattern]?.[at] ?? []).map((move) => ({ ...move, pattern, from: at })),
    );
    const sources = new Set(moves.filter((move) => !move.always).map((move) => move.name.source));
    const special = sources.size > 0 ? new RegExp(`^(?:${[...sources].join('|')})`, 'su') : undefined;
    const state = { matched, verdict: this.patterns[matched.at(-1) ?? -1], moves, special };
    this.#states.set(key, state);
    return state;
  }

  #shareOf({ matched, moves }: State): Share {
    let last = matched.at(-1) ?? -1;
    const isOverturned = (after: number, positive: boolean): boolean =>
      moves.some(({ pattern }) => pattern > after && this.#isPositive(pattern) !== positive);

    // `logs/*` and `logs/**` do not match the folder, but they do match everything in it.
    for (const { pattern, from } of moves.filter((move) => move.always && move.to === 'end')) {
      const atEveryDepth = moves.some(
        (move) => move.pattern === pattern && move.always && move.from === from && move.to === from,
      );
      const isSure = !this.likeBuild || atEveryDepth || !isOverturned(last, this.#isPositive(pattern));
      if (pattern > last && isSure) last = pattern;
    }
    if (isOverturned(last, this.#isPositive(last))) return 'some';
    return this.#isPositive(last) ? 'all' : 'none';
  }

  #isPositive(index = -1): boolean {
    return this.patterns[index]?.negated === false;
  }
}
