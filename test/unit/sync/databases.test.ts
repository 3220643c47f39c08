import { describe, expect, it } from 'vitest';
import { databaseRecognizer } from '../../../src/sync/databases/recognize.ts';
import { reconcileDatabase } from '../../../src/sync/databases/reconcile-database.ts';
import { directions } from '../../../src/sync/decide/reconcile.ts';

describe('recognising a database', () => {
  const databaseAt = (path: string, existing: string[] = [], sqlite: string[] = []) =>
    databaseRecognizer({ exists: (each) => existing.includes(each), isSqlite: (each) => sqlite.includes(each) })(
      path,
      false,
    );

  it('knows a file by its name, its content or its journal', () => {
    const store = { kind: 'file', path: '/app/store' };
    expect(databaseAt('/app/app.db-wal')).toEqual({ kind: 'file', path: '/app/app.db' });
    expect(databaseAt('/app/store-journal', [], ['/app/store'])).toEqual(store);
    expect(databaseAt('/app/store', ['/app/store', '/app/store-wal'])).toEqual(store);
    expect(databaseAt('/app/travel-journal', ['/app/travel'])).toBeUndefined();
  });

  it("takes a server's outermost folder for the unit", () => {
    const markers = ['/data/PG_VERSION', '/data/base', '/data/base/1/PG_VERSION'];
    expect(databaseAt('/data/base/1/100', markers)).toEqual({ kind: 'folder', path: '/data' });
    expect(databaseAt('/database/schema.sql', markers)).toBeUndefined();
  });
});

describe('reconciling a database', () => {
  const file = (digest?: string) => (digest ? { kind: 'file', mode: 0o644, digest } : undefined);
  /** Each part is given as "ancestor host container", with a dash for a side that lacks it. */
  const verdictOf = (main: string, journal: string, direction: string) => {
    const parts = Object.entries({ '/app.db': main, '/app.db-wal': journal }).map(([path, sides]) => {
      const [before, host, container] = sides.split(' ').map((text) => file(text.replace('-', '')));
      const ancestor = before && { host: before, held: before, isProven: true, size: 1 };
      return { path, ancestor, host, container, size: 1, isMain: path === '/app.db', isInterrupted: false };
    });
    return reconcileDatabase(parts, directions[direction]);
  };

  it.each([
    ['the container has none of it', '- a -', '- w -', 'save', { kind: 'send', keep: false }],
    ["only the host's has changed", 'a b a', 'w - w', 'save', { kind: 'send', keep: false }],
    ['the container has removed the journal', 'a a b', 'w w -', 'save', { kind: 'leave' }],
    ['each side has changed another part', 'a b a', '- - w', 'save', { kind: 'leave' }],
    ["the user asks for the host's", 'a b a', '- - w', 'overwrite', { kind: 'send', keep: true }],
    ['the user fetches it', 'a a a', '- - w', 'fetch', { kind: 'to host', change: 'changed' }],
    ['a fetch meets a change on the host', 'a b a', '- - w', 'fetch', { kind: 'leave' }],
    ['that fetch is forced', 'a b a', '- - w', 'forcedFetch', { kind: 'to host', change: 'conflict' }],
  ])('gives one verdict if %s', (_, main, journal, direction, verdict) => {
    expect(verdictOf(main, journal, direction)).toEqual(verdict);
  });
});
