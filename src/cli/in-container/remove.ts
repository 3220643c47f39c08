// `run --rm`. The engine could remove the container by itself, but would do so before any copy was kept.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Project } from '../../compose/model.ts';
import { runLocallyOrInWatcher } from '../../control/client.ts';
import type { Engine } from '../../engine/engine.ts';
import { spawn } from '../../host/processes.ts';
import { beforeRemove } from '../../loop/one-shot.ts';
import { composePlatform } from '../../platform/compose/platform.ts';
import { composeInput } from '../load-project.ts';
import { withProgressOnStderr } from './sync-around.ts';

const removalVariable = 'DEVWATCH_REMOVE';
const pollMs = 500;

/** Set in the process that `removeInBackground` starts: the id of the container that it waits for. */
export const containerToRemove = process.env[removalVariable];

export interface OneOffContainer {
  engine: Engine;
  project: Project;
  service: string;
  id: string;
}

/** Removes the container, after keeping copies of what only it holds. If that fails, the container stays. */
export async function removeOneOff({ engine, project, service, id }: OneOffContainer): Promise<void> {
  const isAllKept = await withProgressOnStderr({}, (emit, signal) => {
    const run = { platform: composePlatform(engine), emit, env: process.env, signal };
    return runLocallyOrInWatcher(run.platform.id, project, run, {
      locally: () => beforeRemove(project, run, service, id),
      inWatcher: (watcher) => watcher.ask('beforeRemove', { service, id }, run),
    });
  });
  if (isAllKept) return engine.containers.remove(id, { force: true, volumes: true });
  const hint = `Once you have what you need from it, run  docker rm -v ${id.slice(0, 12)}`;
  process.stderr.write(`The container stays. ${hint}\n`);
}

/** For `run --detach`: runs the same command line again in the background, where it calls `removeWhenEnded`. */
export async function removeInBackground(id: string): Promise<void> {
  const child = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    detached: true,
    env: { ...process.env, [removalVariable]: id },
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  const input = await composeInput();
  await new Promise<void>((resolve) => child.stdin.on('error', () => resolve()).end(input, resolve));
  child.unref();
}

export async function removeWhenEnded(container: OneOffContainer): Promise<void> {
  const { containers } = container.engine;
  while ((await containers.inspect(container.id))?.State.Running) await sleep(pollMs);
  await removeOneOff(container);
}
