import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Holder, holdersOf, listen } from '../host/listeners.ts';
import { shortHash } from '../state/store.ts';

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
 * Takes a project on a platform, or says who has it. A lock is a listening socket named after its process, so the
 * system ends it with the process. Each claimant listens first and looks for others second: two cannot both win.
 * Without `onConnection`, whoever asks something is turned away, and asks again.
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
