import type { Project } from '../compose/model.ts';
import { runLocallyOrInWatcher } from '../control/client.ts';
import type { Run } from './run-once.ts';

/**
 * Syncs these services once, through the running watcher if there is one, and returns those for which that failed.
 * Without `overwrite`, a file that only a container has changed stays.
 */
export function syncOnce(
  project: Project,
  services: string[],
  run: Run,
  how: { overwrite: boolean },
): Promise<string[]> {
  const syncLocally = async (some: string[]): Promise<string[]> => {
    const watched = some.filter((name) => project.services[name]?.develop?.watch?.length);
    if (watched.length === 0) return [];
    // The loop takes long to load, and is not needed when a watcher does the work.
    const [{ syncHere }, { setupOf }] = await Promise.all([import('../loop/one-shot.ts'), import('../loop/setup.ts')]);
    return syncHere(setupOf(project), watched, run, how);
  };
  return runLocallyOrInWatcher(run.platform.id, project, run, {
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
