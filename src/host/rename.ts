// Windows refuses to rename over a file while any program has it open, and editors, indexers and virus scanners open
// files for a moment all the time.
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, Failure } from '../events/failure.ts';
import { type System, thisSystem } from './system.ts';

/** About one second in all. */
const retryPausesMs = [10, 20, 40, 80, 150, 300, 400];

/** A file stayed open in another program for as long as a rename waited. A later attempt may succeed. */
export class FileInUse extends Failure {
  constructor(file: string, cause: unknown) {
    super(`${path.basename(file)} is open in another program, or is write-protected (${codeOf(cause)})`, {
      hint: 'close the program that has it open',
      cause,
    });
  }
}

/** Gives the error if the target is in use, and throws any other. */
function tryRename(from: string, to: string, system: System): FileInUse | undefined {
  try {
    fs.renameSync(from, to);
    return undefined;
  } catch (error) {
    // A Windows drive can be mounted elsewhere, as under WSL, so the first two codes count on every system.
    const codes = ['EPERM', 'EBUSY', ...(system === 'windows' ? ['EACCES'] : [])];
    if (!codes.includes(codeOf(error) ?? '')) throw error;
    return new FileInUse(to, error);
  }
}

/**
 * Renames a file, and retries for about a second while the target is in use. Then it throws `FileInUse`.
 * `check` runs right before each attempt, in the same tick, and can throw to stop the rename.
 */
export async function renameWithRetry(
  from: string,
  to: string,
  check: () => void = () => {},
  system: System = thisSystem,
): Promise<void> {
  for (let attempt = 0; ; attempt++) {
    check();
    const inUse = tryRename(from, to, system);
    if (!inUse) return;
    if (attempt === retryPausesMs.length) throw inUse;
    await sleep(retryPausesMs[attempt]);
  }
}

/** Like `renameWithRetry`, but throws `FileInUse` at once, for a caller that tries again later. */
export function renameOnce(from: string, to: string, check: () => void): void {
  check();
  const inUse = tryRename(from, to, thisSystem);
  if (inUse) throw inUse;
}

/** Like `renameWithRetry`, but blocks the process while it waits. */
export function renameWithRetrySync(from: string, to: string, system: System = thisSystem): void {
  for (let attempt = 0; ; attempt++) {
    const inUse = tryRename(from, to, system);
    if (!inUse) return;
    if (attempt === retryPausesMs.length) throw inUse;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, retryPausesMs[attempt]);
  }
}
