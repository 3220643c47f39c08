import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseDockerignore } from '../../../src/rules/dockerignore.ts';
import { PatternList } from '../../../src/rules/ignore.ts';
import { parsePattern } from '../../../src/rules/pattern.ts';

const ignoring = (...lines) => parseDockerignore(lines.join('\n'), '.dockerignore');
const listOf = (...lines) => new PatternList(lines.map((line) => parsePattern(line, undefined)));

describe('a pattern', () => {
  it.each([
    ['*.log', ['a.log', '.log', '.a.log', 'a.log/b', 'two\nlines.log'], ['d/a.log', 'a.LOG', 'alog']],
    ['**/*.log', ['a.log', 'd/.e/a.log'], ['a.logs']],
    ['**.log', ['a.log', 'd/a.log'], ['a.logs']],
    ['/build/', ['build', 'build/a/b'], ['d/build', 'builder']],
    ['./a//b/../c', ['a/c'], ['a/b']],
    ['a/**', ['a/b', 'a/b/c'], ['a', 'ab']],
    ['a/**/z', ['a/z', 'a/b/c/z'], ['a/bz']],
    ['a**z', ['az', 'ab/c/z'], ['abz']],
    ['?.c', ['a.c', '..c', '😀.c'], ['ab.c', '.c']],
    ['[a-c]x', ['bx'], ['dx', '[a-c]x']],
    ['[^a]x', ['bx', '.x'], ['ax']],
    ['[!a]x', ['!x', 'ax'], ['bx']],
    ['\\[id\\]', ['[id]'], ['i']],
    ['\\*', ['*'], ['a']],
    ['\\!a', ['!a'], ['a']],
    ['c++*', ['c++', 'c++x'], ['cc']],
    ['*.{js,ts}', ['a.{js,ts}'], ['a.js']],
    ['(a|b)', ['(a|b)'], ['a']],
    ['*.log|*.tmp', ['a.log', 'd/a.tmp'], ['d/a.log']],
    ['@(a)*', ['@(a)'], ['a']],
    ['"a"*', ['"a"'], ['a']],
    ['**/^a*', ['ab'], ['^a', 'd/ab']],
    ['$HOME*', ['$HOME'], ['HOME']],
    ['  a b  ', ['a b'], ['a']],
    ['v\\d', ['v1'], ['vd']],
    ['.', [], ['a', '.a']],
  ])('%j means what it does to Docker', (pattern, matched, unmatched) => {
    const list = ignoring(pattern);
    expect([...matched, ...unmatched].filter((path) => list.matches(path))).toEqual(matched);
  });

  it.each([
    ['a[', 'never closed'],
    ['a[]', 'is empty'],
    ['[z-a]', 'runs backwards'],
    ['dist\\', 'ends in a backslash'],
    ['!', 'nothing follows'],
    ['!/', 'nothing follows'],
  ])('%j is refused with its line', (pattern, cause) => {
    expect(() => ignoring('# comment', '', pattern)).toThrow(
      expect.objectContaining({ message: expect.stringContaining(cause), place: '.dockerignore:3', exitCode: 2 }),
    );
  });
});

describe('a list of patterns', () => {
  it('gives the last word to the last match, and remembers its line', () => {
    const list = ignoring('*.md', '!README*.md', 'README-secret.md');
    expect(list.matches('README.md')).toBe(false);
    expect(list.verdictOn('README-secret.md')).toMatchObject({ text: 'README-secret.md', place: '.dockerignore:3' });
  });

  it('brings back a file beneath an excluded folder', () => {
    const list = ignoring('docs', '!docs/api/index.md');
    expect(['docs/a', 'docs/api/index.md'].map((path) => list.matches(path))).toEqual([true, false]);
  });

  it('follows a build where that strays from the last match', () => {
    expect(ignoring('a', '!a/b', 'a').matches('a/b')).toBe(false);
    expect(ignoring('*', '/!a').matches('a')).toBe(false);
    expect(listOf('a', '!a/b', 'a').matches('a/b')).toBe(true);
  });

  it.each([
    [['*', '!src'], 'node_modules', 'all'],
    [['*', '!src'], 'src', 'none'],
    [['*', '!src'], '', 'some'],
    [['**', '!src/**'], 'lib', 'all'],
    [['*', '!packages/*/src'], 'packages/a', 'some'],
    [['*', '!packages/*/src'], 'packages/a/node_modules', 'all'],
    [['*', '!src', '**/node_modules'], 'src/node_modules', 'all'],
    [['**/node_modules', '!foo.txt'], 'a/node_modules', 'all'],
    [['**/node_modules', '!**/keep'], 'node_modules', 'some'],
    [['!**/keep', '**/node_modules'], 'node_modules', 'all'],
    [['**/node_modules/**'], 'a/node_modules', 'all'],
    [['node_modules/*'], 'node_modules', 'all'],
    [['node_modules/**/*'], 'node_modules', 'all'],
    [['logs/*', '!logs/.keep'], 'logs', 'some'],
    [['logs/*', '!logs/.keep'], 'logs/old', 'all'],
  ])('%j: beneath %j, it matches %s', (lines, folder, share) => {
    expect(ignoring(...lines).beneath(folder)).toBe(share);
  });
});

it('never calls a folder settled while something beneath it could differ', () => {
  const part = fc.constantFrom('a', 'b', '*', '**', 'a*', '?', '**b');
  const pattern = fc.tuple(fc.constantFrom('', '!'), fc.array(part, { minLength: 1, maxLength: 3 }));
  const names = fc.array(fc.constantFrom('a', 'b', 'ab', 'c'), { minLength: 1, maxLength: 5 });
  const property = fc.property(fc.array(pattern, { maxLength: 5 }), names, (patterns, path) => {
    const lines = patterns.map(([sign, parts]) => sign + parts.join('/'));
    for (const list of [ignoring(...lines), listOf(...lines)]) {
      const shares = path.map((_, depth) => list.beneath(path.slice(0, depth).join('/')));
      expect(shares).not.toContain(list.matches(path.join('/')) ? 'none' : 'all');
    }
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
