import { andMore } from '../../events/notices.ts';

/** The changed files that trigger a job, as the user is told of them. */
export interface Cause {
  first: string;
  count: number;
}

/** Saving one file twice still counts as one file. */
export function mergeCauses(earlier: Cause | undefined, later: Cause): Cause {
  if (!earlier) return later;
  const isSameFile = earlier.first === later.first && later.count === 1;
  return isSameFile ? earlier : { first: earlier.first, count: earlier.count + later.count };
}

/** A job without changed files was found by comparing states, as at the start. */
export function describeCause(cause: Cause | undefined): string {
  return cause ? andMore(cause.first, cause.count) : 'catch-up';
}
