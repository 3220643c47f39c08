import fs from 'node:fs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { fileIdentity, modeInContainer, retryWhileLocked } from '../../../src/host/files.ts';
import { samePath } from '../../../src/host/paths.ts';
import { FileInUse, renameWithRetry, renameWithRetrySync } from '../../../src/host/rename.ts';
import { Folder } from '../../support/folder.ts';

it.each([
  ['linux', 'file', 0o104640, 0o4640],
  ['macos', 'link', 0o120755, 0o777],
  ['windows', 'file', 0o100666, 0o755],
  ['windows', 'file', 0o100444, 0o555],
  ['windows', 'folder', 0o40666, 0o755],
])('on %s, gives a %s of mode %o the mode %o', (system, kind, hostMode, mode) => {
  expect(modeInContainer(kind, hostMode, system)).toBe(mode);
});

it('identifies a folder alike by ordinary and BigInt stats', () => {
  const names = Array.from({ length: 50 }, (_, index) => String(index));
  const folder = new Folder(Object.fromEntries(names.map((name) => [`${name}/file`, ''])));
  const identities = (bigint: boolean) => names.map((name) => fileIdentity(fs.lstatSync(folder.at(name), { bigint })));
  expect(identities(true)).toEqual(identities(false));
  expect(new Set(identities(true)).size).toBe(names.length);
  expect(fileIdentity({ ino: -2n, birthtimeNs: 0n })).toBe(fileIdentity({ ino: 2 ** 64 - 2, birthtimeMs: 0 }));
});

it('takes a path through a link for the same, and on Windows one in another case', () => {
  const folder = new Folder({ 'shop/file': '' });
  fs.symlinkSync(folder.at('shop'), folder.at('link'), 'junction');
  expect(samePath(folder.at('link/new'), folder.at('shop/new'))).toBe(true);
  expect(samePath(folder.at('shop/NEW'), folder.at('shop/new'), 'windows')).toBe(true);
  expect(samePath(folder.at('shop/NEW'), folder.at('shop/new'), 'linux')).toBe(false);
});

it('reads a file that is locked for a moment, and gives up on one that stays locked', async () => {
  const locked = Object.assign(new Error('locked'), { code: 'EBUSY' });
  expect(await retryWhileLocked(vi.fn().mockRejectedValueOnce(locked).mockResolvedValue('text'))).toBe('text');
  await expect(retryWhileLocked(vi.fn().mockRejectedValue(locked))).rejects.toBe(locked);
});

describe('a rename over an open file', () => {
  function refusedAtFirst(refusals: number, code = 'EPERM') {
    const folder = new Folder({ draft: 'new', file: 'old' });
    const rename = vi.spyOn(fs, 'renameSync');
    onTestFinished(() => rename.mockRestore());
    for (let count = 0; count < refusals; count++) {
      rename.mockImplementationOnce(() => {
        throw Object.assign(new Error(code), { code });
      });
    }
    return { folder, paths: [folder.at('draft'), folder.at('file')] };
  }

  it.each([renameWithRetry, renameWithRetrySync])('succeeds once the file is closed', async (rename) => {
    const { folder, paths } = refusedAtFirst(2);
    await rename(...paths);
    expect(folder.read('file')).toBe('new');
  });

  it('gives up with an error of its own, and leaves both files', async () => {
    const { folder, paths } = refusedAtFirst(100, 'EBUSY');
    await expect(renameWithRetry(...paths)).rejects.toBeInstanceOf(FileInUse);
    expect([folder.read('draft'), folder.read('file')]).toEqual(['new', 'old']);
  });

  it('is checked anew before each attempt', async () => {
    const { folder, paths } = refusedAtFirst(1);
    const check = vi.fn(() => {
      if (check.mock.calls.length > 1) throw new Error('saved meanwhile');
    });
    await expect(renameWithRetry(...paths, check)).rejects.toThrow('saved meanwhile');
    expect(folder.read('file')).toBe('old');
  });

  it('passes on any other error', async () => {
    await expect(renameWithRetry(...refusedAtFirst(1, 'ENOSPC').paths)).rejects.toMatchObject({ code: 'ENOSPC' });
  });
});
