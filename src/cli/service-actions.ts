// What `start`, `stop` and `restart` share.

import type { Project } from '../compose/model.ts';
import { runLocallyOrInWatcher } from '../control/client.ts';
import type { ProcessChange } from '../control/requests.ts';
import type { Emit } from '../events/events.ts';
import { Failure } from '../events/failure.ts';
import { request } from '../loop/one-shot.ts';
import { setupForRemoval, setupOf } from '../loop/setup.ts';
import { dependenciesOf } from '../stack/service.ts';
import type { RunFlags } from './options.ts';
import { type Run, runOnce } from './run-once.ts';
import { platformOfWatcher } from './watcher/find.ts';

/** Like `runOnce`, on the engine of the folder's watcher if the user names none. */
export async function runOnWatcherEngine(
  flags: RunFlags,
  project: Project,
  task: (run: Run) => Promise<void>,
): Promise<void> {
  const { context, swarm, node } = await platformOfWatcher(project, flags);
  return runOnce({ ...flags, context, swarm, node }, project, task);
}

/** Groups services so that each comes after those that it depends on, directly or not. */
export function inDependencyOrder(project: Project, services: string[]): string[][] {
  const depths = new Map<string, number>();
  const depthOf = (name: string): number => {
    const depth = depths.get(name) ?? Math.max(-1, ...dependenciesOf(project, name).map(depthOf)) + 1;
    depths.set(name, depth);
    return depth;
  };
  const levels = [...new Set(services.map(depthOf))].sort((a, b) => a - b);
  return levels.map((level) => services.filter((name) => depthOf(name) === level));
}

/** The loop reports a start as a `restart` action, which would read wrongly after `devwatch start`. */
function reportingStarts(emit: Emit): Emit {
  return (event) => {
    if (event.type !== 'action' || event.action !== 'restart' || event.phase === 'failed') return emit(event);
    const { service, phase } = event;
    if (phase === 'done') emit({ type: 'stack', service, resource: 'service', name: service, step: 'started' });
  };
}

/** Starts, restarts or stops exactly these services, through the running watcher if there is one. */
export async function changeServices(project: Project, given: Run, change: ProcessChange): Promise<void> {
  const { action, services, timeout } = change;
  const run = action === 'start' ? { ...given, emit: reportingStarts(given.emit) } : given;
  const locally = async (some: string[]): Promise<string[]> => {
    if (some.length === 0) return [];
    // A service can be stopped even if its rules are invalid.
    const setup = action === 'stop' ? setupForRemoval(project) : setupOf(project);
    return (await request(setup, some, run, action, { timeout, noDeps: true })).failed;
  };
  const failed = await runLocallyOrInWatcher(run.platform.id, project, run, {
    locally: () => locally(services),
    async inWatcher(watcher) {
      const result = await watcher.ask('process', change, run);
      // The watcher may have been started without some of them.
      return (
        result && [...result.failed, ...(await locally(services.filter((name) => !result.services.includes(name))))]
      );
    },
  });
  if (failed.length > 0) throw new Failure(`could not ${action} ${failed.join(', ')}`);
}
