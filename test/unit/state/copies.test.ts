import fs from 'node:fs';
import { expect, it } from 'vitest';
import { Copies, makeRoom } from '../../../src/state/copies.ts';
import { Folder } from '../../support/folder.ts';

const days = (count) => count * 24 * 60 * 60 * 1000;
const folders = [
  { name: 'today', ageMs: days(0.5), bytes: 40 },
  { name: 'expired', ageMs: days(31), bytes: 1 },
  { name: 'last week', ageMs: days(7), bytes: 20 },
  { name: 'last month', ageMs: days(29), bytes: 20 },
];
const bytes = (count) => async (write) => {
  write(Buffer.alloc(count));
  return true;
};

it.each([
  [0, ['expired'], true],
  [30, ['expired', 'last month'], true],
  [60, ['expired', 'last month', 'last week'], true],
  [61, ['expired'], false],
])("makes room for %i of 100 bytes from the oldest, and never from today's", (wanted, remove, fits) => {
  expect(makeRoom(folders, wanted, 100)).toEqual({ remove, fits });
});

const info = { origin: { kind: 'container', name: 'web-1' }, service: 'web', reason: 'sync' };
const file = (path, size = 1) => ({ path, kind: 'file', mode: 0o644, size });

it('refuses a file that is over the limit, or grows past it, and leaves no part of it', async () => {
  const copies = new Copies(new Folder().dir, { DEVWATCH_KEEP_MB: '1' });
  const copy = copies.open(info);
  await expect(copy.add(file('/db', 2 << 20), bytes(2 << 20))).rejects.toThrow('limit of 1 MB');
  await expect(copy.add(file('/db', 10), bytes(2 << 20))).rejects.toThrow('limit of 1 MB');
  expect([fs.readdirSync(copy.folder), copies.list()]).toEqual([[], []]);
});

it("keeps a link as a note, which leads to none of the host's files", async () => {
  const copy = new Copies(new Folder().dir, {}).open(info);
  await copy.add({ ...file('/app/far'), kind: 'link', digest: '/etc' }, bytes(0));
  expect(fs.readFileSync(`${copy.folder}/app/far`, 'utf8')).toBe('link to /etc\n');
});

it('keeps every version of a path, also where it has changed between file and folder', async () => {
  const copies = new Copies(new Folder().dir, {});
  const copy = copies.open(info);
  for (const path of ['/a', '/a', '/a/b', '/dropped']) await copy.add(file(path), bytes(1));
  copy.discard(copies.list()[0].files.at(-1));
  expect(copies.list()).toMatchObject([
    { ...info, files: ['a', 'a.~2~', 'a.~3~/b'].map((storedAs) => ({ storedAs })) },
  ]);
});

it('lists a copy that version 0.1 made, which has no manifest', () => {
  const home = new Folder({ '2026-12-01T09-30-00-shop-web-1-Ab3dE9/app/src/a.txt': 'rows' });
  expect(new Copies(home.dir, {}).list()).toMatchObject([
    {
      id: 'Ab3dE9',
      time: '2026-12-01T09:30:00.000Z',
      origin: { kind: 'container', name: 'shop-web-1' },
      files: [{ path: '/app/src/a.txt', size: 4 }],
    },
  ]);
});
