import fs from 'node:fs';
import { expect, it } from 'vitest';
import { modeOnHost, mostBytesBack, objectionTo } from '../../../src/sync-back/guard.ts';
import { place } from '../../../src/sync-back/place.ts';
import { mattersWithoutRule, mayBeSource } from '../../../src/sync-back/worth-keeping.ts';
import { digestOf } from '../../../src/watch/read.ts';
import { Folder } from '../../support/folder.ts';

const candidate = (relative, rest) => ({
  relative,
  hostPath: `/p/${relative}`,
  size: 1,
  isProjectSource: false,
  system: 'linux',
  ...rest,
});

it.each([
  ['../outside'],
  ['sub/.git/config'],
  ['.Git./hooks/run'],
  ['.g\u200cit/config'],
  ['GIT~1/config'],
  ['docker-compose.prod.yml'],
  ['sub/.env.local'],
  ['web.env'],
  ['a\\..\\..\\b', { system: 'windows' }],
  ['file:stream', { system: 'windows' }],
  ['settings', { isProjectSource: true }],
  ['', { hostPath: '/p/.env' }],
  ['large', { size: mostBytesBack + 1 }],
])('lets %s stay in the container', (relative, rest) => {
  expect(objectionTo(candidate(relative, rest))).toBeDefined();
});

it.each(['.gitignore', 'composer.json', 'src/environment.ts', 'a\\b'])('lets %s come back', (relative) => {
  expect(objectionTo(candidate(relative))).toBeUndefined();
});

it("gives a new file no set-id bit and nobody else the right to write, and keeps an old one's mode", () => {
  expect([modeOnHost(0o6777), modeOnHost(0o400), modeOnHost(0o777, 0o640)]).toEqual([0o755, 0o600, 0o640]);
});

it('replaces only the version that it was told of, and leaves no draft', () => {
  const host = new Folder({ file: 'edited meanwhile' });
  const placement = { root: host.dir, relative: 'file', bytes: Buffer.from('back'), mode: 0o644 };
  for (const replaces of [undefined, digestOf('before')])
    expect(() => place({ ...placement, replaces })).toThrow('changed on the host');
  place({ ...placement, replaces: digestOf('edited meanwhile') });
  expect([fs.readdirSync(host.dir), host.read('file')]).toEqual([['file'], 'back']);
});

it.each([
  ['app/migrations/0002.py', true],
  ['package-lock.json', true],
  ['src/build/generated.ts', true],
  ['dist/main.js', false],
  ['web/.next/cache/x', false],
  ['node_modules/a/index.js', false],
  ['server.log', false],
])('takes %s for a source: %s', (relative, expected) => {
  expect(mayBeSource(relative, (folder) => folder === 'src/build')).toBe(expected);
});

it.each([
  ['/app/once-synced.json', 'ignored', true],
  ['/app/data/db.sqlite3-wal', 'ignored', true],
  ['/app/uploads/photo.png', 'ignored', false],
  ['/app/node_modules/a/index.db', 'ignored', false],
  ['/app/migrations/0002.py', 'no target', true],
  ['/app/dist/main.js', 'no target', false],
  ['/run/app.sock.txt', 'no target', false],
])('keeps %s, which no rule takes (%s): %s', (real, place, expected) => {
  const wasSynced = (path) => ['/app', '/app/once-synced.json'].includes(path);
  expect(mattersWithoutRule(real, place === 'ignored', wasSynced)).toBe(expected);
});
