import type { StatusEvent } from '../../events/events.ts';
import type { Explanation } from '../../events/failure.ts';
import { owedFollowUps, payableDebtsOf } from './owed.ts';
import type { ServiceState } from './state.ts';

/** What the machine does not know of a service: its files, and the world around it. */
export interface Situation {
  isPaused: boolean;
  /** The first thing that keeps files from arriving, or the service from being brought up. */
  error: string | undefined;
  pending: number;
  /** What is awaited besides files and follow-ups, such as a catch-up. */
  awaited: string | undefined;
}

/** The first action that has failed, and is not being tried again. */
export function failureOf(state: ServiceState): Explanation | undefined {
  const { failures, execFailures, jobs } = state;
  const retried = [...(jobs.exec?.debts ?? []), ...payableDebtsOf(state, 'exec')].map(({ rule }) => rule);
  const exec = [...execFailures].find(([rule]) => !retried.includes(rule))?.[1];
  return failures.rebuild ?? failures.restart ?? failures.stop ?? exec;
}

export function statusOf(state: ServiceState, situation: Situation): Omit<StatusEvent, 'type' | 'service'> {
  const { pending } = situation;
  if (situation.isPaused) return { status: 'paused', pending };
  if (state.jobs.rebuild) return { status: 'building', pending };
  const failure = situation.error ?? failureOf(state)?.message;
  if (failure !== undefined) return { status: 'failed', pending, reason: failure };
  if (pending > 0) return { status: 'pending', pending };
  const isMissing = state.containers.size === 0 && !state.isImageOnly;
  const awaited = isMissing ? 'no container' : (situation.awaited ?? owedFollowUps(state)[0]);
  if (awaited) return { status: 'pending', pending, reason: awaited };
  const crashed = [...state.containers.values()].find(({ ending }) => ending === 'crashed');
  if (!crashed) return { status: 'in-sync', pending };
  return { status: 'failed', pending, reason: `exited with code ${crashed.exitCode}; a save starts it again` };
}
