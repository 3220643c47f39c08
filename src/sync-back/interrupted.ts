// A database on the host is replaced file by file, so a kill can leave it incomplete. A note tells the next run of that.
import type { Explanation } from '../events/failure.ts';
import type { Store } from '../state/store.ts';
import { isRunning } from './staging.ts';

interface Note {
  pid: number;
  databases: string[];
}

export async function whileReplacing<Result>(
  databases: string[],
  store: Store,
  task: () => Promise<Result>,
): Promise<Result> {
  if (databases.length === 0) return task();
  store.write('fetch', 'databases', [{ pid: process.pid, databases } satisfies Note]);
  return task().finally(() => store.remove('fetch', 'databases'));
}

/** Gives a warning for each database that a killed run was replacing, and forgets them. */
export function takeInterruptedFetches(store: Store): Explanation[] {
  const note = store.readLine('fetch', 'databases') as Note | undefined;
  if (!note || isRunning(note.pid)) return [];
  store.remove('fetch', 'databases');
  return note.databases.map((source) => ({
    message: `devwatch was killed while it replaced the database ${source} on the host, so that may be incomplete`,
    hint: `finish it with  devwatch fetch --force ${source} , or get your earlier one back with  devwatch copies`,
  }));
}
