import type { Explanation } from '../../events/failure.ts';
import {
  type BuildDemand,
  type Debt,
  type Effect,
  type Job,
  type JobOutcome,
  neverRan,
  type RebuildJob,
  type ServiceState,
} from './state.ts';

/** Each of these does all that the ones after it do. */
const demandsByWeight: BuildDemand['kind'][] = ['requested', 'built on', 'same build', 'runs'];

export function weightier(newer: BuildDemand | undefined, older: BuildDemand | undefined): BuildDemand | undefined {
  if (!newer || !older) return newer ?? older;
  return demandsByWeight.indexOf(newer.kind) <= demandsByWeight.indexOf(older.kind) ? newer : older;
}

function oweAgain({ containers }: ServiceState, debts: Debt[]): void {
  for (const { id, rule } of debts) containers.get(id)?.ran.set(rule, neverRan);
}

function concludeRebuild(state: ServiceState, job: RebuildJob, outcome: JobOutcome): void {
  if (outcome.kind === 'done') return;
  const isStopped = state.requests.has('stop') || state.jobs.stop !== undefined;
  if (!isStopped || job.demand?.kind !== 'requested') state.demand = weightier(state.demand, job.demand);
  // Where something has changed since the build began, its failure says nothing, and it is tried again.
  if (outcome.kind === 'failed' && state.triedBuild !== undefined) state.failures.rebuild = outcome.error;
  if (outcome.kind === 'cancelled' || outcome.kind === 'unreachable') state.triedBuild = undefined;
}

/** Gives the first failure that stands. A command that a restart cut short has not failed: it is owed again. */
function concludeExec(
  state: ServiceState,
  { debts, interrupted }: Extract<Job, { action: 'exec' }>,
  errors: (Debt & { error: Explanation })[],
  effects: Effect[],
): Explanation | undefined {
  const cutShort = errors.filter(({ id }) => interrupted.includes(id));
  const failed = errors.filter((each) => !cutShort.includes(each));
  oweAgain(state, cutShort);
  for (const { rule, error } of failed.toReversed()) state.execFailures.set(rule, error);
  for (const { id, rule, signature } of debts) {
    if (errors.some((each) => each.rule === rule)) continue;
    state.execFailures.delete(rule);
    if (state.containers.get(id)?.ran.get(rule) === signature)
      effects.push({ type: 'remember', id, rule, signature, isExec: true });
  }
  return failed[0]?.error;
}

/** Folds a job's outcome into a draft of the next state. */
export function conclude(state: ServiceState, job: Job, outcome: JobOutcome, effects: Effect[]): void {
  const isUnfinished = outcome.kind === 'cancelled' || outcome.kind === 'unreachable';
  let error = 'error' in outcome ? outcome.error : undefined;
  let isCancelled = outcome.kind === 'cancelled';
  delete state.jobs[job.action];
  if (job.action === 'rebuild') concludeRebuild(state, job, outcome);
  else if (isUnfinished) oweAgain(state, 'debts' in job ? job.debts : []);
  else if (job.action === 'exec') {
    const errors = (outcome.kind === 'done' && outcome.errors) || [];
    error = concludeExec(state, job, errors, effects);
    isCancelled = errors.length > 0;
  } else state.failures[job.action === 'stop' ? 'stop' : 'restart'] = error;
  effects.push({ type: 'report', job, phase: error ? 'failed' : isCancelled ? 'cancelled' : 'done', error });
}
