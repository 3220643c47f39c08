import type { StatusEvent } from '../report/events.ts';

export interface Situation {
  paused: boolean;
  building: boolean;
  /** The first thing that is wrong. */
  failure: string | undefined;
  pending: number;
  /** What is awaited besides files, such as a restart. */
  awaited: string | undefined;
}

export function statusOf({
  paused,
  building,
  failure,
  pending,
  awaited,
}: Situation): Omit<StatusEvent, 'type' | 'service'> {
  if (paused) return { status: 'paused', pending };
  if (building) return { status: 'building', pending };
  if (failure !== undefined) return { status: 'failed', pending, reason: failure };
  if (pending > 0) return { status: 'pending', pending };
  return awaited ? { status: 'pending', pending, reason: awaited } : { status: 'in-sync', pending };
}

/** How long to wait before another try, given how many have failed in a row and how long the last one took. */
export function backoffMs(failures: number, lastTryMs = 0): number {
  return Math.max(Math.min(50 * 3 ** (failures - 1), 5000), Math.min(lastTryMs * 4, 60_000));
}
