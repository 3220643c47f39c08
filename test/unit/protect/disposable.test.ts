import { expect, it } from 'vitest';
import { isDisposable, isSystemPath } from '../../../src/protect/disposable.ts';

it.each([
  'app/migrations/0002.py',
  'package-lock.json',
  'src/build/generated.ts',
  'media/photo.png',
  'uploads/build/plan.pdf',
  'data/db.sqlite3-wal',
  'tmp/app.db',
  'server.log',
])('keeps %s', (relative) => {
  expect(isDisposable(relative, (folder) => folder === 'src/build')).toBe(false);
});

it.each(['dist/main.js', 'web/.next/cache/x', 'node_modules/a/index.db', 'a/__pycache__/b.pyc', 'target/', 'app.pid'])(
  'lets %s go without a copy',
  (relative) => {
    expect(isDisposable(relative, (folder) => folder === 'src/build')).toBe(true);
  },
);

it.each([
  ['/run/app.sock', true],
  ['/var/cache/apt/x', true],
  ['/root/.npm/x', true],
  ['/usr/local/lib/python3/x.py', true],
  ['/usr/src/app/upload', false],
  ['/usr/share/nginx/html/upload', false],
  ['/var/lib/app/data', false],
  ['/home/node/app/upload', false],
])("takes %s for the system's: %s", (path, expected) => {
  expect(isSystemPath(path)).toBe(expected);
});
