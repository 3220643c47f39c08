export type FollowUp = 'rebuild' | 'restart' | 'exec';

export const allFollowUps: FollowUp[] = ['rebuild', 'restart', 'exec'];

export interface Standing {
  running: ReadonlySet<FollowUp>;
  /** Asked for by the user. */
  requested: ReadonlySet<FollowUp>;
  /** Called for by the rules. */
  owed: Record<FollowUp, boolean>;
  /** The running rebuild has its image, and is replacing the containers. */
  isReplacing: boolean;
  /** The running rebuild began after the change that calls for a restart. */
  isRestartCovered: boolean;
}

/** What to start now. */
export function plan({ running, requested, owed, isReplacing, isRestartCovered }: Standing): FollowUp[] {
  const rebuild = (owed.rebuild || requested.has('rebuild')) && !running.has('rebuild');
  // A new container makes the restart needless. If the build fails, the restart is still owed.
  const isNeedless = rebuild || (running.has('rebuild') && isRestartCovered);
  const isBusy = isReplacing || running.has('restart');
  const restart = ((owed.restart && !isNeedless) || requested.has('restart')) && !isBusy;
  // A restart would cut the command short, so the command comes after it.
  const exec = owed.exec && !restart && !isBusy && !running.has('exec');
  return allFollowUps.filter((followUp) => ({ rebuild, restart, exec })[followUp]);
}
