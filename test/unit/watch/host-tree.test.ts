import fs from 'node:fs';
import path from 'node:path';
import { expect, it } from 'vitest';
import { isSettled } from '../../../src/watch/entry.ts';
import { Folder } from '../../support/folder.ts';
import { treesOf } from '../../support/trees.ts';

async function scanned(files, rule = {}, options = {}) {
  const folder = new Folder(files);
  const [tree] = await treesOf(folder, [{ action: 'sync', path: 'src', target: '/app', ...rule }], options);
  const changes = async (...paths) =>
    (await tree.refresh(paths)).map(({ relative, kind }) => `${kind} ${relative}`).sort();
  return { folder, tree, changes };
}

it('finds all that is beneath a path from one event for it', async () => {
  const { folder, changes } = await scanned({ 'src/old/deep/file': '' });
  folder.rename('src/old', 'src/new');
  expect(await changes('old', 'new/deep/file')).toEqual([
    'file new/deep/file',
    'file old/deep/file',
    'folder new',
    'folder new/deep',
    'folder old',
    'folder old/deep',
  ]);
});

it('reports no change for a save of the same content, and one for a new mode', async () => {
  const { folder, tree, changes } = await scanned({ 'src/file': 'same' });
  const signature = tree.signature();
  folder.write('src/file', 'same');
  expect(await changes('file')).toEqual([]);
  fs.chmodSync(folder.at('src/file'), 0o700);
  expect(await changes('file')).toEqual(['file file']);
  expect(tree.signature()).not.toBe(signature);
  fs.chmodSync(folder.at('src/file'), 0o644);
  await changes('file');
  expect(tree.signature()).toBe(signature);
});

it('never lists an ignored folder, or one behind a link', async () => {
  const listed = [];
  const onFolder = (folder) => listed.push(path.basename(folder));
  const { folder, changes } = await scanned({ 'src/skip/a': '', 'src/keep/a': '' }, { ignore: ['skip'] }, { onFolder });
  fs.symlinkSync('keep', folder.at('src/link'));
  expect(await changes('link/a', 'skip/a')).toEqual(['link link']);
  expect(listed).toEqual(['src', 'keep']);
});

it('suspects what changed without an event', async () => {
  const { folder, tree } = await scanned(
    { 'src/edited': 'a', 'src/sub/removed': '', 'src/turned': '' },
    { ignore: ['*.log'] },
  );
  folder.write('src/edited', 'b');
  folder.remove('src/sub/removed');
  folder.remove('src/turned');
  for (const file of ['turned/file', 'new/file', 'noise.log']) folder.write(`src/${file}`, '');
  expect((await tree.suspects()).sort()).toEqual(['edited', 'new', 'sub/removed', 'turned']);
});

it.each(['macos', 'windows'])(
  'sees a rename that changes only case on %s, where the old name still opens',
  async (system) => {
    const inAnyCase = (file) => {
      const name = fs
        .readdirSync(path.dirname(file))
        .find((each) => each.toLowerCase() === path.basename(file).toLowerCase());
      return name && fs.lstatSync(path.join(path.dirname(file), name));
    };
    const disk = { lstat: inAnyCase, list: (folder) => fs.readdirSync(folder) };
    const { folder, tree, changes } = await scanned({ 'src/button.js': '' }, {}, { system, disk });
    folder.rename('src/button.js', 'src/Button.js');
    expect(await changes('button.js', 'Button.js')).toEqual(['file Button.js', 'file button.js']);
    expect([...tree.snapshot.listing('').keys()]).toEqual(['Button.js']);
  },
);

it('does not trust the stat of a file within a tick of its last write', () => {
  expect(isSettled({ ctimeMs: 5000.5 }, 5010)).toBe(false);
  expect(isSettled({ ctimeMs: 5000.5 }, 5100)).toBe(true);
  expect(isSettled({ ctimeMs: 5000 }, 6500)).toBe(false);
});

it('leaves out the file that devwatch prints to', async () => {
  const { folder, changes } = await scanned({ 'src/a': '' }, {}, { isOwnOutput: ({ size }) => size === 3 });
  folder.write('src/nohup.out', 'log');
  expect(await changes('nohup.out')).toEqual([]);
});

it('waits for the rest of a save that has only emptied its file so far', async () => {
  let isEmptied = false;
  const lstat = (file) => {
    const stats = fs.lstatSync(file);
    if (isEmptied) setImmediate(() => fs.writeFileSync(file, 'same'));
    isEmptied = false;
    return Object.assign(stats, { ctimeMs: Date.now() });
  };
  const { folder, changes } = await scanned({ 'src/file': 'same' }, {}, { disk: { lstat, list: fs.readdirSync } });
  folder.write('src/file', '');
  isEmptied = true;
  expect(await changes('file')).toEqual([]);
});
