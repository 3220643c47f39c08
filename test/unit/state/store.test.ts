import fs from 'node:fs';
import { expect, it } from 'vitest';
import { readBaseline, writeBaseline } from '../../../src/state/baseline.ts';
import { snapshotIn } from '../../../src/state/digest-cache.ts';
import { FileRecord } from '../../../src/state/file-record.ts';
import { LastRunStore } from '../../../src/state/ran.ts';
import { Store, shortHash } from '../../../src/state/store.ts';
import { readOldJournal } from '../../../src/state/version-one.ts';
import { Folder } from '../../support/folder.ts';

const fail = (error) => expect.unreachable(error);
const fileOf = (kind) => `${kind}-${shortHash('key')}.jsonl`;
const storeWith = (kind, text) => new Store(new Folder({ [fileOf(kind)]: text }).dir, fail);
const pathsOf = (store) => Object.fromEntries(new FileRecord(store, 'key').entries());
const content = (digest) => ({ kind: 'file', mode: 0o644, digest });
const agreed = (digest) => ({
  claims: [{ service: 'web', source: 'src/a' }],
  ancestor: { host: content(digest), held: content(digest), isProven: true, size: 3, stamp: undefined },
});
const row = '["/a",[["web","src/a"]],[["file",420,"d"],true,true,3,null]]';

it('opens each kind of record of format version 1', () => {
  const journal =
    '{"version":1}\n{"sent":[["/a","file"]],"found":[["/b","link"]],"left":[["/c","folder"]],"ran":[["rule","abc"]]}\n{"gone":["/b"]}\n';
  const store = storeWith('container', journal);
  expect(Object.fromEntries(readOldJournal(store, 'container', 'key').paths)).toEqual({
    '/a': { kind: 'file', isLeft: false },
    '/c': { kind: 'folder', isLeft: true },
  });
  expect(new LastRunStore(store, 'container', 'key').get('rule')).toBe('abc');
  const image =
    '{"version":1}\n{"fingerprint":"f","ran":[["rule","abc"]],"contents":[["/a","file",420,"d"],["/b","file",0,""]]}\n';
  expect(readBaseline(storeWith('image', image), 'key')).toEqual({
    fingerprint: 'f',
    ran: new Map([['rule', 'abc']]),
    contents: new Map([
      ['/a', { content: content('d'), isExact: true }],
      ['/b', { content: { kind: 'file', mode: 0 }, isExact: false }],
    ]),
  });
  const host = '{"version":1}\n[["","folder",493,"",0,1,1,7],["a","file",420,"d",3,2,2,8]]\n';
  const snapshot = snapshotIn(storeWith('host', host).read('host', 'key'));
  expect([snapshot.get('').digest, snapshot.get('a')]).toMatchObject([undefined, { digest: 'd', size: 3, ino: 8 }]);
});

it('reads back what it wrote', () => {
  const store = new Store(new Folder().dir, fail);
  const paths = {
    '/a': agreed('d'),
    '/built': {
      claims: [],
      ancestor: { host: content('x'), held: content('y'), isProven: false, size: 1, stamp: 's' },
    },
    '/new': {
      claims: [],
      ancestor: undefined,
      sending: { host: content('n'), held: { ...content('n'), mode: 0o755 } },
    },
  };
  const record = new FileRecord(store, 'key');
  record.update([...Object.entries(paths), ['/gone', agreed('g')]]);
  record.update([['/gone', undefined]]);
  record.markScanned('web');
  expect([pathsOf(store), new FileRecord(store, 'key').hasScanned('web')]).toEqual([paths, true]);
  const baseline = {
    ran: new Map([['r', 's']]),
    contents: new Map([['/a', { content: content('d'), isExact: false, source: 'a' }]]),
  };
  writeBaseline(store, 'key', baseline);
  expect(readBaseline(store, 'key')).toEqual(baseline);
});

it.each([
  ['a later version', `{"version":3}\n{"set":[${row}]}\n`],
  ['a damaged line', `{"version":2}\n{"set":[${row}]}\n{"gon\n{"met":[]}\n`],
  ['a line of the wrong shape', `{"version":2}\n{"set":[${row}]}\n{"gone":1}\n`],
])('believes nothing of a record with %s', (_, text) => {
  expect(pathsOf(storeWith('files', text))).toEqual({});
});

it('drops a last line that a kill cut short, and goes on from there', () => {
  const store = storeWith('files', `{"version":2}\n{"set":[${row}]}\n{"set":[["/b"`);
  const record = new FileRecord(store, 'key');
  record.update([['/c', agreed('c')]]);
  record.update([['/d', agreed('e')]]);
  expect(pathsOf(store)).toEqual({ '/a': agreed('d'), '/c': agreed('c'), '/d': agreed('e') });
});

it('does not grow without end while one file is saved', () => {
  const folder = new Folder();
  const record = new FileRecord(new Store(folder.dir, fail), 'key');
  for (let save = 0; save < 2500; save++) record.update([['/a', agreed(`${save}`)]]);
  expect(folder.read(fileOf('files')).split('\n').length).toBeLessThan(1100);
  expect(pathsOf(new Store(folder.dir))).toEqual({ '/a': agreed('2499') });
});

it('says so and goes on where the folder cannot be written', () => {
  const errors = [];
  const record = new FileRecord(
    new Store(new Folder({ file: '' }).at('file/state'), (error) => errors.push(error.code)),
    'key',
  );
  record.update([['/a', agreed('d')]]);
  expect([errors, record.get('/a')]).toEqual([['ENOTDIR'], agreed('d')]);
});

it('prunes old records, but none that is in use', () => {
  const { dir } = new Folder();
  const store = new Store(dir, fail);
  for (let index = 0; index < 20; index++) store.write('image', `${index}`, []);
  store.prune('image', ['0']);
  expect([fs.readdirSync(dir).length, [...store.read('image', '0').lines]]).toEqual([9, []]);
});
