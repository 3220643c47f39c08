import { conclude, weightier } from './conclude.ts';
import { debtsOf, isAtRest, isRebuildOwed, rulesWith, staleRules } from './owed.ts';
import { schedule } from './schedule.ts';
import { type Cause, type ContainerState, type Effect, type LoopEvent, neverRan, type ServiceState } from './state.ts';

/** For this long after a start that followed a crash, the process may still be dying of the files that it read. */
const probationMs = 10_000;

type Handlers = {
  [Type in LoopEvent['type']]: (
    state: ServiceState,
    event: Extract<LoopEvent, { type: Type }>,
    effects: Effect[],
  ) => void;
};

function merged(before: Cause | undefined, cause: Cause): Cause {
  const isSameFile = before?.first === cause.first && cause.count === 1;
  return before ? { first: before.first, count: before.count + (isSameFile ? 0 : cause.count) } : cause;
}

function outdateBuild(state: ServiceState, effects: Effect[]): void {
  state.triedBuild = state.failures.rebuild = undefined;
  if (state.jobs.rebuild && !state.jobs.rebuild.isReplacing) effects.push({ type: 'cancel build' });
}

function noteRead(id: string, container: ContainerState, rule: string, signature: string, effects: Effect[]): void {
  container.ran.set(rule, signature);
  effects.push({ type: 'remember', id, rule, signature, isExec: false });
}

/** Each changes a draft of the next state. */
const handlers: Handlers = {
  container(state, { type: _type, id, ...facts }, effects) {
    const before = state.containers.get(id);
    const container = { ran: new Map<string, string>(), isStarting: false, isLate: false, ...before, ...facts };
    state.containers.set(id, container);
    if (facts.ending === 'stopped') state.jobs.exec?.interrupted.push(id);
    // A service that was left down during its build is rebuilt once it is back.
    if (!before || (before.ending === 'stopped' && facts.ending !== 'stopped')) {
      if (!state.failures.rebuild && !state.jobs.rebuild) state.triedBuild = undefined;
    }
    const hasStarted = before !== undefined && before.run !== facts.run;
    const hasComeToRest = before !== undefined && !isAtRest(before) && isAtRest(container);
    for (const rule of rulesWith(state, 'restart')) {
      const ran = hasComeToRest ? state.rules.get(rule)?.signature : container.ran.get(rule);
      if (ran !== undefined && (hasComeToRest || hasStarted)) noteRead(id, container, rule, ran, effects);
    }
    if (!hasStarted) return;
    if (!container.isStarting) container.mendingSave = undefined;
    container.isStarting = false;
    if (!debtsOf(state, 'restart').some((debt) => debt.id === id)) state.failures.restart = undefined;
    state.failures.stop = undefined;
  },

  removed(state, { id }) {
    state.containers.delete(id);
    state.jobs.exec?.interrupted.push(id);
  },

  met({ containers }, { id, ran }) {
    for (const [rule, signature] of ran) containers.get(id)?.ran.set(rule, signature);
  },

  changed(state, { rule, followUp, cause, at }, effects) {
    if (followUp) state.causes.set(rule, merged(state.causes.get(rule), cause));
    if (followUp === 'rebuild') outdateBuild(state, effects);
    if (followUp === 'restart') {
      state.failures.restart = undefined;
      if (state.jobs.rebuild) state.jobs.rebuild.coversRestart = false;
    }
    for (const container of state.containers.values()) {
      const isOnProbation = container.revivedAt !== undefined && at - container.revivedAt < probationMs;
      if (container.ending === 'crashed' || isOnProbation) container.mendingSave = merged(container.mendingSave, cause);
      if (followUp === 'restart') container.isLate = false;
    }
  },

  delivered({ containers }, { id, owes, cause, isFirst }, effects) {
    const container = containers.get(id);
    if (!container) return;
    // The save may have been heard before the crash was.
    if (container.ending === 'crashed' && !isFirst) container.mendingSave ??= cause;
    for (const [rule, followUp] of owes) {
      container.ran.set(rule, neverRan);
      if (followUp === 'restart') container.isLate = isFirst;
      effects.push({ type: 'remember', id, rule, signature: neverRan, isExec: followUp === 'exec' });
    }
  },

  starting({ containers, causes }, { id, signatures, at }) {
    const container = containers.get(id);
    if (!container) return;
    container.isStarting = true;
    container.mendingSave = undefined;
    container.revivedAt = container.ending === 'crashed' ? at : undefined;
    for (const [rule, signature] of signatures) {
      container.ran.set(rule, signature);
      causes.delete(rule);
    }
  },

  fetched({ containers, rules }, { rule, before, after }, effects) {
    for (const [id, { ran }] of containers) {
      if (ran.get(rule) !== before) continue;
      ran.set(rule, after);
      effects.push({ type: 'remember', id, rule, signature: after, isExec: rules.get(rule)?.followUp === 'exec' });
    }
    const facts = rules.get(rule);
    if (facts) facts.signature = after;
  },

  requested(state, { action }, effects) {
    if (action === 'rebuild') state.demand = { kind: 'requested', cause: 'requested' };
    else {
      // The last word counts.
      state.requests = new Set([action]);
      if (action === 'stop' && state.demand?.kind === 'requested') state.demand = undefined;
    }
    if (action === 'rebuild' || (action === 'stop' && state.jobs.rebuild)) outdateBuild(state, effects);
  },

  demanded(state, { demand }, effects) {
    state.demand = weightier(demand, state.demand);
    if (demand.kind === 'built on') outdateBuild(state, effects);
    else state.triedBuild = undefined;
  },

  /** It sets off no build. One that has failed, or is running and then fails, gets another try. */
  'dockerfile edited'(state) {
    state.triedBuild = state.failures.rebuild = undefined;
  },

  'build outdated': (state, _event, effects) => outdateBuild(state, effects),

  retry(state) {
    const failed = [...state.execFailures.keys(), ...(state.failures.restart ? rulesWith(state, 'restart') : [])];
    for (const { ran } of state.containers.values()) for (const rule of failed) ran.set(rule, neverRan);
    if (debtsOf(state, 'restart').length > 0) state.failures.restart = undefined;
  },

  built({ jobs, containers }) {
    if (jobs.rebuild) jobs.rebuild.isReplacing = true;
    jobs.exec?.interrupted.push(...containers.keys());
  },

  ended(state, { action, outcome }, effects) {
    const job = state.jobs[action];
    if (job) conclude(state, job, outcome, effects);
  },

  looked(state, { rules, isImageOnly, may, outOfReach }, effects) {
    const { containers, causes, execFailures, demand } = Object.assign(state, { rules, isImageOnly });
    for (const [id, container] of [...containers].filter(([, each]) => isAtRest(each))) {
      // One that is owed whatever its files hold has started already, and the news is on its way.
      const unread = debtsOf(state, 'restart').filter(
        (debt) => debt.id === id && container.ran.get(debt.rule) !== neverRan,
      );
      for (const { rule, signature } of unread) noteRead(id, container, rule, signature, effects);
    }
    const images = [...containers.values()].map(({ imageId }) => imageId);
    if (demand?.imageId && !state.jobs.rebuild && images.every((id) => id === demand.imageId)) state.demand = undefined;
    if (!isRebuildOwed(state)) state.failures.rebuild = undefined;
    const owing = [...debtsOf(state, 'restart'), ...debtsOf(state, 'exec')].map(({ rule }) => rule);
    for (const rule of causes.keys()) if (![...owing, ...staleRules(state)].includes(rule)) causes.delete(rule);
    for (const rule of execFailures.keys()) if (!rules.has(rule)) execFailures.delete(rule);
    schedule(state, may, outOfReach, effects);
  },
};

/** The next state of a service, and what has to be done on the way to it. The given state is not changed. */
export function advance(state: ServiceState, event: LoopEvent): { state: ServiceState; effects: Effect[] } {
  const draft = structuredClone(state);
  const effects: Effect[] = [];
  (handlers[event.type] as (state: ServiceState, event: LoopEvent, effects: Effect[]) => void)(draft, event, effects);
  return { state: draft, effects };
}
