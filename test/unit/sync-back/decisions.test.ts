import { expect, it } from 'vitest';
import { GitIgnore } from '../../../src/sync-back/git-ignore.ts';
import { isMassDelete } from '../../../src/sync-back/mass-delete.ts';
import { Folder } from '../../support/folder.ts';

const some = (count: number, change: (name: string) => object) =>
  Array.from({ length: count }, (_, n) => change(`${n}`));
const deleted = (count: number) => some(count, (digest) => ({ state: 'deleted', version: '', host: { digest } }));

it.each([
  [1, 1, 0, false],
  [2, 2, 0, true],
  [3, 5, 0, true],
  [3, 10, 0, false],
  [51, 10_000, 0, true],
  [2, 10_000, 49, true],
])('judges %i deletes among %i files, after %i earlier ones, a mass delete: %s', (count, synced, earlier, isMass) => {
  expect(isMassDelete(deleted(count), synced, earlier)).toBe(isMass);
});

it('does not take a renamed folder for a mass delete', () => {
  expect(isMassDelete([...deleted(100), ...some(100, (version) => ({ state: 'added', version }))], 100)).toBe(false);
});

it("follows Git's ignore files from the top of the repository, and notices an edit of one", () => {
  const repository = new Folder({
    '.git/info/exclude': 'private',
    '.gitignore': '*.log\nmedia/\n!media/kept\n',
    'app/.gitignore': '!wanted.log',
  });
  const git = new GitIgnore(repository.at('app'));
  const names = ['a.log', 'wanted.log', 'media/kept', 'private', 'main.py'];
  expect(names.filter((name) => git.ignores(repository.at(`app/${name}`), false))).toEqual([
    'a.log',
    'media/kept',
    'private',
  ]);
  expect(git.isOutdated).toBe(false);
  repository.write('app/.gitignore', '');
  expect(git.isOutdated).toBe(true);
});
