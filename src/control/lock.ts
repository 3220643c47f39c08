import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Emit } from '../events/events.ts';
import { type Holder, holdersOf, listen } from '../host/listeners.ts';
import { shortHash } from '../state/store.ts';

/** After waiting this long for another process, a command says what it is waiting for. */
export const slowMs = 3000;

export interface Lock {
  release(): void;
}

function lockPrefix(platformId: string, projectName: string): string {
  return `devwatch-${shortHash(`${platformId} ${projectName}`)}-`;
}

export async function lockHolder(platformId: string, projectName: string): Promise<Holder | undefined> {
  return (await holdersOf(lockPrefix(platformId, projectName)))[0];
}

/**
 * Locks a project on a platform, or returns the holder. A lock is a listening socket named after its process, so the
 * system ends it with the process. Each claimant listens first and looks for others second: two cannot both win.
 * Without `onConnection`, every connection is closed at once, and the client retries.
 */
export async function lockProject(
  platformId: string,
  projectName: string,
  onConnection = (socket: Socket): void => void socket.destroy(),
): Promise<Lock | Holder> {
  while (true) {
    const earlier = await lockHolder(platformId, projectName);
    if (earlier) return earlier;
    const release = await listen(lockPrefix(platformId, projectName), onConnection);
    if (!(await lockHolder(platformId, projectName))) return { release };
    release();
    await sleep(Math.random() * 100);
  }
}

const creationRetryMs = 100;

/**
 * Runs a task that creates containers, networks or images while no other command on this machine does so for the
 * project. Otherwise two commands would both find a dependency missing, and one would fail to create it.
 */
export async function withCreationLock<Result>(
  platformId: string,
  project: { name: string },
  { emit, signal }: { emit: Emit; signal: AbortSignal },
  task: () => Promise<Result>,
): Promise<Result> {
  for (let tries = 1; ; tries++) {
    const lock = await lockProject(`${platformId} creation`, project.name);
    if ('release' in lock) return task().finally(lock.release);
    if (tries * creationRetryMs === slowMs) {
      emit({
        type: 'notice',
        level: 'info',
        message: `waiting for devwatch, process ${lock.pid}, which is starting containers`,
      });
    }
    await sleep(creationRetryMs, undefined, { signal });
  }
}
