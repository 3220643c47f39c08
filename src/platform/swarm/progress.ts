import type { SwarmService, Task } from './api.ts';
import { hasEnded, hasFailed, isJobSpec, isLiveTask, isRunning, isUnplaced, slotOf } from './tasks.ts';

/** Swarm acts on a change within this time. What it has not begun by then, it will not do. */
export const reactionMs = 3000;

/** A node still has the network of a stack that was just removed, or lacks the new one. Swarm's next tries get past it. */
const transientNetworkError =
  /Pool overlaps|sandbox join failed|network \S+ (not found|already exists)|network with name \S+ already exists/i;
/** Swarm remembers five tasks of a slot. */
const mostNetworkFailures = 4;
/** With no successor after this long, the service's restart policy allows none. */
const retryMs = 20_000;

export interface UpdateGoal {
  /** The service's tasks before the change. */
  before: Task[];
  /** Those of the earlier tasks that must be replaced. */
  outdated: Task[];
  /**
   * `started`: each task has been tried once, since one that needs another service fails until that is up.
   * `running`: each runs, and is healthy. `alone`: the old ones have ended too, and the new ones have outlasted them.
   */
  until: 'started' | 'running' | 'alone';
}

export interface ServiceSnapshot {
  service: SwarmService;
  tasks: Task[];
  /** For how long no task has changed its state. */
  quietMs: number;
  /** Whether to wait for the tasks on this node. */
  counts(nodeId: string): boolean;
}

export type UpdateProgress = { kind: 'waiting' } | { kind: 'done' } | { kind: 'failed'; task: Task };

/** How far a service has come since it was changed. */
export function updateProgressOf(
  { before, outdated, until }: UpdateGoal,
  { service, tasks: all, quietMs, counts }: ServiceSnapshot,
): UpdateProgress {
  const earlier = new Set(before.map(({ ID }) => ID));
  const isCounted = ({ NodeID }: Task): boolean => !NodeID || counts(NodeID);
  const tasks = all.filter(isCounted);
  const outdatedIds = new Set(outdated.map(({ ID }) => ID));
  const isOld = ({ ID }: Task): boolean => outdatedIds.has(ID);
  const old = tasks.filter(isOld);
  const fresh = tasks.filter(({ ID }) => !earlier.has(ID));
  const isQuiet = quietMs >= reactionMs;

  const networkFailures = fresh.filter((task) => hasFailed(task) && transientNetworkError.test(task.Status.Err ?? ''));
  const isFatal = (task: Task): boolean => {
    if (networkFailures.includes(task))
      return networkFailures.filter((other) => slotOf(other) === slotOf(task)).length >= mostNetworkFailures;
    return until === 'started' ? task.Status.State === 'rejected' : hasFailed(task);
  };
  const failed = fresh.find(isFatal);
  if (failed) return { kind: 'failed', task: failed };

  const current = tasks.filter((task) => isLiveTask(task) && !isOld(task));
  const leaving = old.filter((task) => !isLiveTask(task) && !hasEnded(task));
  const unplaced = current.find(isUnplaced);
  if (unplaced && isQuiet && leaving.length === 0 && until !== 'started') {
    // If a task could not be placed before the update either, the update is not at fault.
    const wasShort = outdated.some((task) => isLiveTask(task) && isUnplaced(task));
    if (!wasShort) return { kind: 'failed', task: unplaced };
  }

  const tried = new Set(
    tasks.filter((task) => hasEnded(task) && !isOld(task) && !networkFailures.includes(task)).map(slotOf),
  );
  const isThere = (task: Task): boolean => {
    if (isUnplaced(task)) return isQuiet && leaving.length === 0;
    if (isRunning(task)) return until === 'started' || !isJobSpec(service.Spec);
    // A task stays `starting` until its health check has passed.
    return until === 'started' && (tried.has(slotOf(task)) || (isQuiet && task.Status.State === 'starting'));
  };
  const created = new Set(
    all.filter((task) => !earlier.has(task.ID) || (isLiveTask(task) && !isOld(task))).map(slotOf),
  );
  const isCreated = created.size >= (service.Spec.Mode.Replicated?.Replicas ?? 1);
  const isUpdating = service.UpdateStatus?.State === 'updating';
  const isUnanswered = (failure: Task): boolean =>
    !tried.has(slotOf(failure)) && !current.some((task) => slotOf(task) === slotOf(failure));
  const unanswered = networkFailures.find(isUnanswered);
  if (unanswered && quietMs >= retryMs) return { kind: 'failed', task: unanswered };
  const isWaiting =
    unanswered !== undefined ||
    !current.every(isThere) ||
    (!isCreated && !isQuiet) ||
    (old.some(isLiveTask) && (isUpdating || !isQuiet)) ||
    (until === 'alone' && leaving.length > 0 && !isQuiet);
  return { kind: isWaiting ? 'waiting' : 'done' };
}
