import { expect, it } from 'vitest';
import { diff } from '../../../src/sync/diff.ts';
import { Wanted } from '../../../src/sync/wanted.ts';
import { Folder } from '../../support/folder.ts';
import { treesOf } from '../../support/trees.ts';

const rule = { action: 'sync', path: 'src', target: '/app' };

/** `fromHost` gives the kind of each path in the container that came from the host. None has the host's content. */
async function changesFor(files, fromHost, paths, rules = [rule]) {
  const wanted = new Wanted(await treesOf(new Folder(files), rules));
  const contentAt = (path) => fromHost[path] && { kind: fromHost[path], mode: 0o700, digest: 'other' };
  const { removals, writes } = diff(
    { contentAt, provenanceOf: (path) => fromHost[path] && { kind: fromHost[path], how: 'sent' } },
    wanted,
    paths,
  );
  return [
    ...removals.map(({ path, withContents }) => `${withContents ? 'wipe' : 'remove'} ${path}`),
    ...writes.map(({ path, tree }) => `write ${path} by rule ${tree.rule.index}`),
  ];
}

it('removes only what came from the host', async () => {
  expect(await changesFor({ 'src/a': '' }, { '/app/sent': 'file' }, ['/app/sent', '/app/own'])).toEqual([
    'remove /app/sent',
  ]);
});

it('removes nothing that the rule ignores, or that is outside its target', async () => {
  const fromHost = { '/app/a.log': 'file', '/application': 'file' };
  expect(await changesFor({ 'src/a': '' }, fromHost, Object.keys(fromHost), [{ ...rule, ignore: ['*.log'] }])).toEqual(
    [],
  );
});

it('clears the way for a path that changed kind', async () => {
  const fromHost = { '/app/file': 'folder', '/app/folder': 'link' };
  expect(await changesFor({ 'src/file': '', 'src/folder/a': '' }, fromHost, Object.keys(fromHost))).toEqual([
    'wipe /app/file',
    'remove /app/folder',
    'write /app/file by rule 0',
    'write /app/folder by rule 0',
  ]);
});

it('neither removes the target itself nor changes its mode', async () => {
  expect(await changesFor({}, { '/app': 'folder' }, ['/app'])).toEqual([]);
  expect(await changesFor({ 'src/a': '' }, { '/app': 'folder' }, ['/app'])).toEqual([]);
});

it('gives a path to the rule with the longer target, and falls back to the other', async () => {
  const rules = [{ action: 'sync', path: 'lib', target: '/app/lib' }, rule];
  const files = { 'lib/both': '', 'src/lib/both': '', 'src/lib/one': '' };
  expect(await changesFor(files, { '/app/lib/one': 'file' }, ['/app/lib/both', '/app/lib/one'], rules)).toEqual([
    'write /app/lib/both by rule 0',
    'write /app/lib/one by rule 1',
  ]);
});
