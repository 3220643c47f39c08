import fc from 'fast-check';
import { expect, it } from 'vitest';
import { caseCollision, foldedName, illegalNameReason, storablePath } from '../../../src/host/names.ts';
import { Folder } from '../../support/folder.ts';

it.each(['NUL', 'lib/aux.js', 'Com1.tar.gz', 'con /x', 'a?b', 'a:b', 'a\\b', 'a\tb', 'dot.', 'space /x'])(
  'refuses %j on Windows alone',
  (name) => {
    expect(illegalNameReason(name, 'windows')).toContain('Windows');
    expect([illegalNameReason(name, 'linux'), illegalNameReason(name, 'macos')]).toEqual([undefined, undefined]);
  },
);

it.each(['null.js', 'auxiliary', 'com10', '.con', 'my.nul', 'ü 😀/a b'])('allows %j on Windows', (name) => {
  expect(illegalNameReason(name, 'windows')).toBeUndefined();
});

it.each(['../a', 'a//b', 'a/./b', 'a\uFFFD'])('refuses %j everywhere', (name) => {
  expect(illegalNameReason(name, 'linux')).toBeDefined();
});

it('finds the file or folder that a name in another case would open', () => {
  const { dir } = new Folder({ 'Same.txt': '', 'Lib/a.js': '' });
  const names = ['same.txt', 'lib/new.js', 'Lib/A.js', 'Same.txt', 'Lib/new.js', 'new/a.js'];
  expect(names.map((name) => caseCollision(dir, name, 'windows') ?? 'none')).toEqual([
    ...['Same.txt', 'Lib', 'Lib/a.js'],
    ...['none', 'none', 'none'],
  ]);
});

it('stores any names under legal paths that differ in more than case', () => {
  const name = fc.string({ unit: fc.constantFrom('a', 'A', '?', '*', '.', ' ', 'nul'), minLength: 1, maxLength: 3 });
  const property = fc.property(fc.uniqueArray(name, { minLength: 2, maxLength: 12 }), (names) => {
    const folder = new Folder();
    const stored = names.map((each) => {
      const relative = storablePath(folder.dir, `app/${each}`, 'windows');
      folder.write(relative, each);
      return relative;
    });
    expect(stored.filter((each) => illegalNameReason(each, 'windows'))).toEqual([]);
    expect(new Set(stored.map(foldedName)).size).toBe(names.length);
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
});

it('stores an ordinary path as it is, and keeps the extension of any other', () => {
  const { dir } = new Folder();
  expect(storablePath(dir, 'app/a b.txt', 'windows')).toBe('app/a b.txt');
  expect(storablePath(dir, 'app/a?b.txt', 'windows')).toMatch(/^app\/a_b~\w{8}\.txt$/);
});
