import { runLocallyOrInWatcher } from '../control/client.ts';
import { syncHere } from '../loop/one-shot.ts';
import type { Setup } from '../loop/setup.ts';
import type { Run } from './run-once.ts';

/**
 * Catches these services up once, through the running watcher if there is one, and gives those where that failed.
 * Without `overwrite`, a file that only a container has changed stays.
 */
export function syncOnce(setup: Setup, services: string[], run: Run, how: { overwrite: boolean }): Promise<string[]> {
  const syncLocally = async (some: string[]): Promise<string[]> => {
    const watched = some.filter((name) => setup.rules.get(name)?.length);
    return watched.length > 0 ? syncHere(setup, watched, run, how) : [];
  };
  return runLocallyOrInWatcher(run.platform.id, setup.project, run, {
    locally: () => syncLocally(services),
    async inWatcher(watcher) {
      const result = await watcher.ask(how.overwrite ? 'sync' : 'flush', services, run);
      // A watcher that was started for other services leaves these alone.
      return (
        result && [...result.failed, ...(await syncLocally(services.filter((name) => !result.services.includes(name))))]
      );
    },
  });
}
