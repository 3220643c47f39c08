import { setMaxListeners } from 'node:events';

/**
 * Runs tasks at once. The first failure aborts the others, and is thrown only when they have all ended, so that nothing
 * is left acting on the engine behind the caller's back.
 */
export async function together<Item>(
  items: Item[],
  task: (item: Item, signal: AbortSignal) => Promise<unknown>,
  outer?: AbortSignal,
): Promise<void> {
  const failure = new AbortController();
  const signal = outer ? AbortSignal.any([outer, failure.signal]) : failure.signal;
  setMaxListeners(0, signal);
  await Promise.all(items.map((item) => task(item, signal).catch((error: unknown) => failure.abort(error))));
  failure.signal.throwIfAborted();
}
