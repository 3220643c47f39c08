import { hereOrThere } from '../../control/client.ts';
import { syncHere } from '../../loop/one-shot.ts';
import type { Setup } from '../../loop/setup.ts';
import type { Run } from '../run.ts';

/**
 * Catches these services up once, through the running watcher if there is one, and gives those where that failed.
 * Without `overwrite`, a file that only a container has changed stays.
 */
export function catchUp(setup: Setup, services: string[], run: Run, how: { overwrite: boolean }): Promise<string[]> {
  const here = async (some: string[]): Promise<string[]> => {
    const watched = some.filter((name) => setup.rules.get(name)?.length);
    return watched.length > 0 ? syncHere(setup, watched, run, how) : [];
  };
  return hereOrThere(run.platform.id, setup.project, run, {
    here: () => here(services),
    async there(watcher) {
      const result = await watcher.ask(how.overwrite ? 'sync' : 'flush', services, run);
      // A watcher that was started for other services leaves these alone.
      return result && [...result.failed, ...(await here(services.filter((name) => !result.services.includes(name))))];
    },
  });
}
