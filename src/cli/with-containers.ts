import type { Project } from '../compose/model.ts';
import { withMirrors } from '../loop/one-shot.ts';
import { setupOf } from '../loop/setup.ts';
import type { Mirrored } from '../sync-back/bring.ts';
import type { RunFlags } from './options.ts';
import { type Run, runOnce } from './run-once.ts';
import { servicesToSync } from './synced-services.ts';

/** Runs a task that reads the containers. It changes neither them nor the state cache, so a watcher may be running. */
export async function withContainers(
  flags: RunFlags,
  project: Project,
  named: string[],
  task: (services: Mirrored[], run: Run) => Promise<void>,
): Promise<void> {
  const services = servicesToSync(project, named);
  await runOnce(flags, project, (run) =>
    withMirrors(setupOf(project), services, run, (mirrored) => task(mirrored, run)),
  );
}
