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

it('refuses a file that is over the limit, or grows past it, and leaves no part of it', async () => {
  const home = new Folder();
  const set = new Copies(home.dir, { DEVWATCH_KEEP_MB: '1' }).open('web');
  await expect(set.addFile('/db', 2 << 20, bytes(2 << 20))).rejects.toThrow('limit of 1 MB');
  await expect(set.addFile('/db', 10, bytes(2 << 20))).rejects.toThrow('limit of 1 MB');
  expect(fs.readdirSync(set.folder)).toEqual([]);
});

it("keeps a link as a note, which leads to none of the host's files", () => {
  const set = new Copies(new Folder().dir, {}).open('web');
  set.addLink('/app/far', '/etc');
  expect(fs.readFileSync(`${set.folder}/app/far`, 'utf8')).toBe('link to /etc\n');
});
