import type { Explanation } from '../../events/failure.ts';
import { holdsMount } from '../mounts.ts';
import type { TargetMount } from '../target.ts';
import { changesKind, type Decision } from './plan.ts';

export interface ContainerCondition {
  mounts: TargetMount[];
  isRunning: boolean;
  lacksShell: boolean;
}

/** Each takes the engine tens of milliseconds, and the shell of a running container does them all at once. */
const mostDeletesWhileStopped = 100;

export const keepsChanging: Explanation = {
  message: 'it keeps changing in the container',
  hint: "if it is the app's own file, add it to the rule's ignore list",
};

export function databaseInUse(database: string, users: string[]): Explanation {
  return {
    message: `the host has changed the database ${database}, and ${users.join(', ')} may have it open`,
    hint: "to stop the service, replace the database and start it again, run  devwatch sync ; or add it to the rule's ignore list",
  };
}

/** Why a write or a removal cannot be carried out. `later` is for when the container runs. */
export function obstacleTo(
  decision: Decision,
  { mounts, isRunning, lacksShell }: ContainerCondition,
): Explanation | 'later' | undefined {
  const { mount, real } = decision.facts;
  if (!mount.writable && mount.type === 'root') {
    return { message: 'the container is read-only', hint: 'mount a volume at the target, or remove  read_only: true' };
  }
  if (!mount.writable)
    return { message: `the ${mount.type} at ${mount.path} is read-only`, hint: 'mount it without  :ro' };
  if (changesKind(decision) && holdsMount(mounts, real)) {
    return {
      message: 'the host has a file there, and the container a mount',
      hint: 'ignore the file, or move the mount',
    };
  }
  if (mount.type !== 'tmpfs') return undefined;
  if (!isRunning) return 'later';
  if (!lacksShell) return undefined;
  return {
    message: `the tmpfs at ${mount.path} can be written only through a shell, which the image lacks`,
    hint: 'use a volume in place of the tmpfs, or an image with a shell',
  };
}

/** The removals that wait for a stopped container to start. Those that make room for a write do not. */
export function removalsToPostpone(
  decisions: Decision[],
  { isRunning, lacksShell }: ContainerCondition,
): Set<Decision> {
  const removals =
    isRunning || lacksShell ? [] : decisions.filter(({ action, database }) => action.kind === 'remove' && !database);
  if (removals.length <= mostDeletesWhileStopped) return new Set();
  const tops = decisions.filter(changesKind).map(({ facts }) => `${facts.path}/`);
  return new Set(removals.filter(({ facts }) => !tops.some((top) => facts.path.startsWith(top))));
}

const diskFull: Explanation = {
  message: "the container's disk is full",
  hint: 'free some space; devwatch keeps trying',
};

/** A tool's or the engine's complaint in the user's words, where it is a known one. */
export function withRemedy(complaint: Explanation): Explanation {
  return /no space left|disk quota/i.test(complaint.message) ? diskFull : complaint;
}
