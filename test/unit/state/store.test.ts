import fs from 'node:fs';
import { expect, it } from 'vitest';
import { readBaseline } from '../../../src/state/baseline.ts';
import { readSnapshot } from '../../../src/state/digest-cache.ts';
import { Journal } from '../../../src/state/journal.ts';
import { Store, shortHash, stateHome } from '../../../src/state/store.ts';
import { Folder } from '../../support/folder.ts';

const fail = (error) => expect.unreachable(error);
const fileOf = (kind) => `${kind}-${shortHash('key')}.jsonl`;
const storeWith = (kind, text) => new Store(new Folder({ [fileOf(kind)]: text }).dir, fail);
const pathsOf = (store) => Object.fromEntries(new Journal(store, 'container', 'key').paths);

it('opens each kind of record of format version 1', () => {
  const journal =
    '{"version":1}\n{"sent":[["/a","file"]],"found":[["/b","link"],["/c","folder"]],"ran":[["rule","abc"]]}\n{"gone":["/b"]}\n';
  expect(pathsOf(storeWith('container', journal))).toEqual({
    '/a': { kind: 'file', how: 'sent' },
    '/c': { kind: 'folder', how: 'found' },
  });
  const image = '{"version":1}\n{"fingerprint":"f","ran":[["rule","abc"]],"contents":[["/a","file",420,"d"]]}\n';
  expect(readBaseline(storeWith('image', image), 'key')).toEqual({
    fingerprint: 'f',
    ran: new Map([['rule', 'abc']]),
    contents: new Map([['/a', { kind: 'file', mode: 0o644, digest: 'd' }]]),
  });
  const host = '{"version":1}\n[["","folder",493,"",0,1,1,7],["a","file",420,"d",3,2,2,8]]\n';
  expect(readSnapshot(storeWith('host', host), 'key').get('a')).toMatchObject({ digest: 'd', size: 3, ino: 8 });
});

it.each([
  ['another version', '{"version":2}\n{"sent":[["/a","file"]]}\n'],
  ['a damaged line', '{"version":1}\n{"sent":[["/a","file"]]}\n{"gon\n{"ran":[]}\n'],
  ['a line of the wrong shape', '{"version":1}\n{"sent":[["/a","file"]]}\n{"gone":1}\n'],
])('believes nothing of a journal with %s', (_, text) => {
  expect(pathsOf(storeWith('container', text))).toEqual({});
});

it('drops a last line that a kill cut short, and goes on from there', () => {
  const store = storeWith('container', '{"version":1}\n{"sent":[["/a","file"]]}\n{"sent":[["/b"');
  const journal = new Journal(store, 'container', 'key');
  journal.add('sent', [['/c', 'file']]);
  journal.add('found', [['/d', 'file']]);
  expect(Object.keys(pathsOf(store))).toEqual(['/a', '/c', '/d']);
});

it('says so and goes on where the folder cannot be written', () => {
  const errors = [];
  const journal = new Journal(
    new Store(new Folder({ file: '' }).at('file/state'), (error) => errors.push(error.code)),
    'container',
    'key',
  );
  journal.add('sent', [['/a', 'file']]);
  expect([errors, [...journal.paths.keys()]]).toEqual([['ENOTDIR'], ['/a']]);
});

it('prunes old records, but none that is in use', () => {
  const { dir } = new Folder();
  const store = new Store(dir, fail);
  for (let index = 0; index < 20; index++) store.write('image', `${index}`, []);
  store.prune('image', ['0']);
  expect([fs.readdirSync(dir).length, store.read('image', '0')]).toEqual([9, []]);
});

it.each([
  [{}, 'linux', '/home/u', '/home/u/.local/state/devwatch'],
  [{ XDG_STATE_HOME: '/state' }, 'darwin', '/Users/u', '/state/devwatch'],
  [{ XDG_STATE_HOME: 'relative' }, 'linux', '/home/u', '/home/u/.local/state/devwatch'],
  [{ LOCALAPPDATA: 'D:\\Local' }, 'win32', 'C:\\Users\\u', 'D:\\Local\\devwatch'],
])('keeps the state for %o on %s outside the project', (env, platform, home, expected) => {
  expect(stateHome(env, platform, home)).toBe(expected);
});
