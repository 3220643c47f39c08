import { andMore } from '../../events/notices.ts';
import { isRebuildOwed, payableDebtsOf, rulesWith, staleRules, toRevive } from './owed.ts';
import { type Cause, type Debt, type Effect, type FollowUp, type Job, neverRan, type ServiceState } from './state.ts';

function describe(causes: Cause[]): string {
  const count = causes.reduce((sum, cause) => sum + cause.count, 0);
  return causes[0] ? andMore(causes[0].first, count) : 'catch-up';
}

function takeCauses({ causes }: ServiceState, rules: string[]): Cause[] {
  const taken = [...new Set(rules)].flatMap((rule) => causes.get(rule) ?? []);
  for (const rule of rules) causes.delete(rule);
  return taken;
}

/** Noted at the start, so that a change meanwhile is owed another, and one that fails is not repeated. */
function notePaid({ containers }: ServiceState, debts: Debt[]): void {
  for (const { id, rule, signature } of debts) containers.get(id)?.ran.set(rule, signature);
}

function rebuild(state: ServiceState, isAllowed: boolean): Job | undefined {
  const { demand, jobs } = state;
  const active = [...state.containers.values()].filter(({ ending }) => ending !== 'stopped');
  const isDown = active.length === 0 && !state.isImageOnly;
  const signatures = rulesWith(state, 'rebuild').map((rule) => state.rules.get(rule)?.signature);
  const attempt = [...signatures, ...new Set(active.map(({ imageId }) => imageId))].join();
  if (jobs.rebuild || jobs.stop || !isRebuildOwed(state) || state.triedBuild === attempt) return undefined;
  if (demand?.kind !== 'requested' && (isDown || !isAllowed)) return undefined;
  const stale = staleRules(state);
  const causes = takeCauses(state, stale);
  const cause = demand && (demand.kind === 'requested' || causes.length === 0) ? demand.cause : describe(causes);
  state.triedBuild = attempt;
  state.demand = state.failures.rebuild = undefined;
  return { action: 'rebuild', cause, demand, isByRule: stale.length > 0, isReplacing: false, coversRestart: true };
}

function isChangingProcesses({ jobs }: ServiceState): boolean {
  return Boolean(jobs.restart || jobs.start || jobs.stop || jobs.rebuild?.isReplacing);
}

/** A stop, a restart or a start. One of them runs at a time. */
function processChange(state: ServiceState, isAllowed: boolean, outOfReach: string[]): Job | undefined {
  const { requests, containers, failures } = state;
  if (isChangingProcesses(state)) return undefined;
  if (requests.delete('stop')) return { action: 'stop', cause: 'requested' };
  // A new container makes a restart needless. If the build fails, the restart is still owed.
  const mayByRule = isAllowed && !state.jobs.rebuild?.coversRestart;
  const isReached = (id: string): boolean => mayByRule && !outOfReach.includes(id);
  const debts = failures.restart ? [] : payableDebtsOf(state, 'restart').filter(({ id }) => isReached(id));
  const force = requests.delete('restart');
  if (force || debts.length > 0) {
    const causes = takeCauses(state, rulesWith(state, 'restart'));
    const ids = [...new Set(debts.map(({ id }) => id))];
    const late = !force && ids.every((id) => containers.get(id)?.isLate) ? ids : undefined;
    notePaid(state, debts);
    for (const container of containers.values()) container.mendingSave = undefined;
    failures.restart = undefined;
    return { action: 'restart', cause: force ? 'requested' : describe(causes), debts, force, late };
  }
  const isUp = containers.size > 0 && [...containers.values()].every(({ phase }) => phase === 'running');
  const isRequested = requests.delete('start') && !isUp;
  const only = toRevive(state).filter(isReached);
  if (!isRequested && only.length === 0) return undefined;
  const save = containers.get(only[0] ?? '')?.mendingSave;
  for (const [id, container] of containers) if (only.includes(id)) container.mendingSave = undefined;
  failures.restart = undefined;
  return isRequested
    ? { action: 'start', cause: 'requested' }
    : { action: 'start', cause: describe(save ? [save] : []), only };
}

function exec(state: ServiceState, outOfReach: string[], effects: Effect[]): Job | undefined {
  // A restart would cut the command short, so the command comes after it.
  if (state.jobs.exec || isChangingProcesses(state)) return undefined;
  const debts = payableDebtsOf(state, 'exec').filter(({ id }) => !outOfReach.includes(id));
  if (debts.length === 0) return undefined;
  notePaid(state, debts);
  // To the next run of devwatch it is owed until it has succeeded.
  for (const { id, rule } of debts) effects.push({ type: 'remember', id, rule, signature: neverRan, isExec: true });
  const rules = debts.map(({ rule }) => rule);
  return { action: 'exec', cause: describe(takeCauses(state, rules)), debts, interrupted: [] };
}

/** Starts what is due, in a draft of the next state. */
export function schedule(state: ServiceState, may: FollowUp[], outOfReach: string[], effects: Effect[]): void {
  const begin = (job: Job | undefined): void => {
    if (!job) return;
    Object.assign(state.jobs, { [job.action]: job });
    effects.push({ type: 'run', job });
  };
  begin(rebuild(state, may.includes('rebuild')));
  const change = processChange(state, may.includes('restart'), outOfReach);
  if (change && change.action !== 'start') state.jobs.exec?.interrupted.push(...state.containers.keys());
  begin(change);
  if (may.includes('exec')) begin(exec(state, outOfReach, effects));
}
