import path, { type PlatformPath, posix } from 'node:path';
import micromatch from 'micromatch';
import { within } from '../host/paths.ts';
import { PatternList } from '../rules/ignore.ts';
import { parsePattern } from '../rules/pattern.ts';

/**
 * A pattern that knows the absolute folder it counts from, so that lists from different places can be joined. As in
 * `.dockerignore`, a pattern that matches a folder matches all beneath it, and the last match in a list wins.
 */
export interface PathPattern {
  base: string;
  /** Empty for `base` itself. */
  glob: string;
  negated: boolean;
  /** Why the paths that it matches are set apart, for `explain`. */
  reason?: string;
}

/** A pattern as a rule's `ignore` list holds it. */
export interface RulePattern {
  text: string;
  reason?: string;
}

/** Anchors patterns, written as in `.dockerignore`, at a folder. */
export function patternsAt(base: string, texts: string[], reason?: string): PathPattern[] {
  return texts.map((text) => ({
    base,
    glob: text.replace(/^!/, '').replace(/^\*$/, ''),
    negated: text.startsWith('!'),
    reason,
  }));
}

/** Matches one file, or one folder with all that it holds. */
export function wholePath(base: string, reason?: string): PathPattern {
  return { base, glob: '', negated: false, reason };
}

export function negated(patterns: PathPattern[]): PathPattern[] {
  return patterns.map((pattern) => ({ ...pattern, negated: !pattern.negated }));
}

/** The shortest list that means the same beneath `root`, written from there. `*` stands for all of it. */
export function patternsBeneath(root: string, patterns: PathPattern[], paths: PlatformPath = path): RulePattern[] {
  const all = patterns.flatMap((pattern) => {
    const glob = globFrom(root, pattern, paths);
    return glob === undefined ? [] : [{ text: pattern.negated ? `!${glob}` : glob, reason: pattern.reason }];
  });
  const afterReset = all.slice(
    Math.max(
      all.findLastIndex(({ text }) => /^!?\*$/.test(text)),
      0,
    ),
  );
  const first = afterReset.findIndex(({ text }) => !text.startsWith('!'));
  const list = first < 0 ? [] : afterReset.slice(first);
  const isRepeated = ({ text }: RulePattern, index: number): boolean =>
    list.findLastIndex((other) => other.text === text) > index;
  const isImplied = ({ text }: RulePattern, index: number): boolean =>
    index > 0 &&
    list[0]?.text === '*' &&
    !list.slice(0, index + 1).some((other) => other.text.startsWith('!')) &&
    text !== '*';
  return list.filter((pattern, index) => !isRepeated(pattern, index) && !isImplied(pattern, index));
}

/** Whether the list matches everything beneath a folder. */
export function matchesAll(root: string, patterns: PathPattern[]): boolean {
  const list = patternsBeneath(root, patterns);
  return list.length === 1 && list[0]?.text === '*';
}

export function matchesPath(file: string, patterns: PathPattern[], paths: PlatformPath = path): boolean {
  return compile(patternsBeneath(paths.dirname(file), patterns, paths)).matches(paths.basename(file));
}

/** The services of a project ask about the same few lists again and again. */
const compiled = new Map<string, PatternList>();
const mostCompiled = 500;

export function compile(patterns: (string | RulePattern)[]): PatternList {
  const texts = patterns.map((each) => (typeof each === 'string' ? each : each.text));
  const key = JSON.stringify(texts);
  const list = compiled.get(key) ?? new PatternList(texts.map((text) => parsePattern(text, undefined)));
  if (compiled.size >= mostCompiled) compiled.clear();
  compiled.set(key, list);
  return list;
}

/** The pattern that matches just this relative path. */
export function literal(relative: string): string {
  // A character class, unlike a backslash, means the same on Windows.
  return relative.replaceAll('\\', '\\\\').replace(/^!|[*?[]/g, '[$&]');
}

/** Undefined where the pattern matches nothing beneath `root`. */
function globFrom(root: string, { base, glob }: PathPattern, paths: PlatformPath): string | undefined {
  const down = within(root, base, paths);
  if (down !== undefined) return [literal(down), glob].filter(Boolean).join('/') || '*';
  const up = within(base, root, paths);
  if (up === undefined) return undefined;
  if (glob === '' || compile([glob]).matches(up)) return '*';
  const names = glob.split('/');
  for (const name of up.split('/')) {
    if (names[0] === '**') break;
    if (!micromatch.isMatch(name, names.shift() || '/', { dot: true })) return undefined;
  }
  return posix.join(...names);
}
