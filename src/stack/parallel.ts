import pLimit, { type LimitFunction } from 'p-limit';
import type { Engine } from '../engine/engine.ts';
import type { StackScope } from './scope.ts';

const limits = new WeakMap<Engine, LimitFunction>();

/** Runs a build or a pull once fewer than `COMPOSE_PARALLEL_LIMIT` others are running. `--parallel` sets that variable. */
export function withinParallelLimit<Result>(
  { engine, project }: StackScope,
  task: () => Promise<Result>,
): Promise<Result> {
  const most = Number(project.environment.COMPOSE_PARALLEL_LIMIT);
  if (!Number.isInteger(most) || most < 1) return task();
  const limit = limits.get(engine) ?? pLimit(most);
  limits.set(engine, limit);
  limit.concurrency = most;
  return limit(task);
}
