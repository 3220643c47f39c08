import { posix } from 'node:path';
import micromatch from 'micromatch';
import { Failure } from '../events/failure.ts';

/** One line of an ignore file, or one item of a rule's `ignore` or `include`. */
export interface Pattern {
  /** As written. */
  text: string;
  /** Where it was written, such as `.dockerignore:3`. */
  place: string | undefined;
  negated: boolean;
  /** The cleaned pattern, without `!` or a leading slash. */
  glob: string;
}

/** What a pattern does with the next name of a path: it goes on to another position, or it has matched. */
export interface Transition {
  name: RegExp;
  /** True where every name will do. */
  always: boolean;
  to: number | 'end';
}

type Token =
  | { kind: 'slash' | 'folders' | 'rest' | 'anchor' | 'or' }
  | { kind: 'text'; glob: string }
  | { kind: 'class'; glob: string; takesSlash: boolean };

const anyStart: Token[] = [{ kind: 'folders' }, { kind: 'text', glob: '*' }];

/** Where Docker makes a regular expression of a pattern, it fails to escape these. */
const regexSyntax = new Map<string, Token[]>([
  ['^', [{ kind: 'anchor' }]],
  ['|', [{ kind: 'rest' }, { kind: 'or' }, ...anyStart]],
]);

// Docker hands `\d` and its kin to a regular expression, where they are classes.
const escapedClasses: Record<string, string> = { d: '0-9', w: '0-9A-Za-z_', s: ' \t\n\f\r' };

export function parsePattern(text: string, place: string | undefined, separator = '/'): Pattern {
  const written = text.trim();
  const negated = written.startsWith('!');
  const body = (negated ? written.slice(1).trim() : written).replaceAll(separator, '/');
  const pattern = { text: written, place, negated, glob: posix.normalize(body).replace(/^\/|\/$/g, '') || '.' };
  if (negated && /^\/?$/.test(body && posix.normalize(body)))
    throw badPattern(pattern, 'nothing follows the "!"', 'name what it brings back');
  return pattern;
}

/** A pattern as an automaton over the names of a path: the transitions from each position, starting at 0. */
export function movesOf(pattern: Pattern): Transition[][] {
  const tokens = fromAnchor(tokensOf(pattern));
  const alternatives = tokens.flatMap(({ kind }, at) => (kind === 'or' ? [at + 1] : []));
  const positions: Transition[][] = [];
  const pending = [0];
  for (let start = pending.pop(); start !== undefined; start = pending.pop()) {
    if (positions[start]) continue;
    const moves = [start, ...(start === 0 ? alternatives : [])].flatMap((at) => movesFrom(tokens, at));
    positions[start] = moves;
    for (const { to } of moves) if (to !== 'end') pending.push(to);
  }
  return positions;
}

/** Drops a `^` anchor and all before it, where that can match nothing. Any other anchor stays, and never matches. */
function fromAnchor(tokens: Token[]): Token[] {
  const first = tokens.findIndex((token) => token.kind !== 'folders' && !('glob' in token && token.glob === '*'));
  return tokens[first]?.kind === 'anchor' ? fromAnchor(tokens.slice(first + 1)) : tokens;
}

function movesFrom(tokens: Token[], start: number): Transition[] {
  const moves: Transition[] = [];
  let glob = '';
  const add = (name: string, to: Transition['to']): void => {
    if (name !== '') moves.push(moveOf(name.replace(/\*+/g, '*'), to));
  };
  for (let at = start; at < tokens.length && tokens[at]?.kind !== 'or'; at++) {
    const token = tokens[at] as Token;
    if (matchesSlash(token)) add(glob, at + 1);
    if (token.kind === 'slash' || token.kind === 'anchor') return moves;
    if (token.kind === 'folders' || token.kind === 'rest') add(`${glob}*`, at);
    if (token.kind === 'rest') glob += '*';
    if ('glob' in token) glob += token.glob;
  }
  add(glob, 'end');
  return moves;
}

function matchesSlash(token: Token): boolean {
  return token.kind === 'slash' || (token.kind === 'class' && token.takesSlash);
}

function moveOf(glob: string, to: Transition['to']): Transition {
  const source = /[*?[]/.test(glob)
    ? micromatch.makeRe(glob, { dot: true, fastpaths: false, literalBrackets: false, windows: false }).source
    : `^${glob}$`;
  return { name: new RegExp(source, 'su'), always: glob === '*', to };
}

// Docker's syntax is `*`, `**`, `?`, `[...]` and `\`. Whatever else micromatch would read as syntax is escaped.
function tokensOf(pattern: Pattern): Token[] {
  const { glob } = pattern;
  const isPlain = !/[*?[\]\\]/.test(glob.replace(/^\*\*|\*\*\/?$/, ''));
  const pieces = glob.matchAll(/\*\*\/?|\[\^?\]?(?:\\.|[^\\\]])*\]|\\.|./gsu);
  return [...pieces].flatMap(({ 0: piece, index }): Token[] => {
    if (!piece.startsWith('**')) return (!isPlain && regexSyntax.get(piece)) || [tokenOf(piece, pattern)];
    if (index + piece.length === glob.length) return [{ kind: 'rest' }];
    // `**.log` is read as a suffix, but `**.l?g` as `**/.l?g`.
    const isSuffix = index === 0 && piece === '**' && isPlain;
    return isSuffix ? anyStart : [{ kind: 'folders' }];
  });
}

/** The token for one character, escape or class. */
function tokenOf(piece: string, pattern: Pattern): Token {
  if (piece === '/' || piece === '\\/') return { kind: 'slash' };
  if (piece === '*' || piece === '?') return { kind: 'text', glob: piece };
  if (piece === '[') throw badPattern(pattern, 'a "[" is never closed', 'write \\[ for a bracket in a name');
  if (piece === '\\') throw badPattern(pattern, 'it ends in a backslash', 'separate folders with /');
  if (piece.startsWith('[')) return classOf(piece, pattern);
  const character = piece.replace(/^\\/, '');
  const members = piece === character ? undefined : escapedClasses[character.toLowerCase()];
  if (members) return classOf(`[${character < 'a' ? '^' : ''}${members}]`, pattern);
  return { kind: 'text', glob: escaped(character) };
}

function classOf(piece: string, pattern: Pattern): Token {
  const negation = piece[1] === '^' ? '^' : '';
  const members = [...piece.slice(1 + negation.length, -1).matchAll(/\\?(.)(?:-\\?(.))?/gsu)];
  if (members.length === 0) throw badPattern(pattern, `"${piece}" is empty`, 'write \\[ for a bracket in a name');
  const ranges = members.map(([range, first = '', last = first]) => {
    if ((first.codePointAt(0) ?? 0) <= (last.codePointAt(0) ?? 0)) return `${escaped(first)}-${escaped(last)}`;
    throw badPattern(pattern, `the range "${range}" runs backwards`, 'write \\[ for a bracket in a name');
  });
  const glob = `[${negation}${ranges.join('')}]`;
  return { kind: 'class', glob, takesSlash: new RegExp(glob, 'u').test('/') };
}

/** A `\uXXXX` escape passes through micromatch as it is, and means the character in the regular expression. */
function escaped(character: string): string {
  return character.replace(/[^A-Za-z0-9]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

function badPattern({ text, place }: Pattern, cause: string, hint: string): Failure {
  return new Failure(`"${text}" is not a valid pattern: ${cause}`, { place, hint, exitCode: 2 });
}
