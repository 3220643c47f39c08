import { setTimeout as sleep } from 'node:timers/promises';

const firstPauseMs = 100;
const longestPauseMs = 2000;

/** Tries until `attempt` succeeds, with a growing pause before each try. Undefined once the signal is aborted. */
export async function retryUntilAborted<T>(attempt: () => Promise<T>, signal: AbortSignal): Promise<T | undefined> {
  for (let pause = firstPauseMs; !signal.aborted; pause = Math.min(pause * 2, longestPauseMs)) {
    await sleep(pause);
    const result = await attempt().catch(() => undefined);
    if (result !== undefined && !signal.aborted) return result;
  }
  return undefined;
}
