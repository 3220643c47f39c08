import type { Explanation } from '../../events/failure.ts';
import { groupBy } from '../../sync/paths.ts';
import type { ServiceSpec, SwarmService, Task } from './api.ts';
import { isStopped } from './specs.ts';

const ended = ['complete', 'shutdown', 'failed', 'rejected', 'remove', 'orphaned'];

/** Whether Swarm wants it to run, now or in a moment. A job's tasks are wanted `complete`. */
export function isLiveTask({ DesiredState, Status }: Task): boolean {
  return ['ready', 'running', 'complete'].includes(DesiredState) && !ended.includes(Status.State);
}

export const hasEnded = ({ Status }: Task): boolean => ended.includes(Status.State);
export const hasFailed = ({ Status }: Task): boolean => Status.State === 'failed' || Status.State === 'rejected';
export const isRunning = (task: Task): boolean => isLiveTask(task) && task.Status.State === 'running';
export const isUnplaced = (task: Task): boolean => task.Status.State === 'pending' && Boolean(task.Status.Err);
export const isJobSpec = ({ Mode }: ServiceSpec): boolean => Boolean(Mode.ReplicatedJob ?? Mode.GlobalJob);

/** A task's slot, or its node in a global service. A task and its successors share it. */
export const slotOf = (task: Task): number | string | undefined => task.Slot || task.NodeID;

/** What is known of a service's tasks from their nodes. */
export interface NodeView {
  /** Undefined where the node is reached. */
  problemOf(nodeId: string): Explanation | undefined;
  nameOf(nodeId: string): string;
  /** Whether the task's container has been seen to start. */
  hasStarted(task: Task): boolean;
}

export function describe(task: Task, nameOf: NodeView['nameOf']): string {
  return `${task.Slot ? `task ${task.Slot}` : 'the task'}${task.NodeID ? ` on ${nameOf(task.NodeID)}` : ''}`;
}

/** What keeps a service from having all its tasks run the host's files. */
export interface MissingTasks {
  problems: Explanation[];
  /** Some task is on its way, and nothing is wrong with it. */
  isStarting: boolean;
}

const newestFirst = (a: Task, b: Task): number => Date.parse(b.CreatedAt) - Date.parse(a.CreatedAt);

/** Which of a service's tasks are not running, and why. `tasks` must include the ended ones. */
export function missingTasksOf({ Spec }: SwarmService, tasks: Task[], view: NodeView): MissingTasks {
  const hint = `see  docker service ps --no-trunc ${Spec.Name}`;
  const { Condition, MaxAttempts } = Spec.TaskTemplate.RestartPolicy ?? {};
  const mayBeGivenUp = (Condition === 'none' || Boolean(MaxAttempts)) && !isStopped(Spec);
  const slots = [...groupBy(tasks, slotOf).values()].map((slot) => slot.sort(newestFirst));

  // A task that has ended stays wanted until Swarm creates its successor, which may take seconds.
  const isWanted = (task: Task): boolean => isLiveTask(task) || ['ready', 'running'].includes(task.DesiredState);
  const problemOf = (task: Task, slot: Task[]): Explanation | undefined => {
    const subject = describe(task, view.nameOf);
    if (isUnplaced(task)) {
      const isMakingRoom = tasks.some((other) => !isLiveTask(other) && !hasEnded(other));
      return isMakingRoom ? undefined : { message: `${subject} cannot be placed: ${task.Status.Err}`, hint };
    }
    const last = hasEnded(task) ? task : slot.find((other) => other !== task);
    const failure =
      last && hasFailed(last) ? { message: `${subject} has failed: ${last.Status.Err}`, hint } : undefined;
    return (task.NodeID && view.problemOf(task.NodeID)) || failure;
  };
  const missing = slots.flatMap((slot) => {
    const isGivenUp = (task: Task): boolean =>
      mayBeGivenUp && task === slot[0] && hasFailed(task) && task.DesiredState === 'shutdown' && !slot.some(isLiveTask);
    const absent = slot.filter((task) => (isWanted(task) && !view.hasStarted(task)) || isGivenUp(task));
    return absent.map((task) => problemOf(task, slot));
  });
  const problems = new Map(missing.flatMap((problem) => (problem ? [[problem.message, problem]] : [])));
  const isShort = slots.length < (Spec.Mode.Replicated?.Replicas ?? 0);
  return { problems: [...problems.values()], isStarting: isShort || missing.includes(undefined) };
}
