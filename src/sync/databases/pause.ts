// Pauses the containers that can write to a database, so that it can be read as it is at one instant.
import type { Store } from '../../state/store.ts';
import type { Target, TargetMount } from '../target.ts';
import { sharersOf } from './users.ts';

/** Noted before the pause, so that the next run can end a pause that a kill has left behind. */
interface PauseNote {
  ids: string[];
  volume: string | undefined;
}

/** The task is told whether every container was paused. A rootless engine without cgroups cannot pause one. */
export async function whilePaused<Result>(
  { target, mount, real, store }: { target: Target; mount: TargetMount; real: string; store: Store },
  task: (isFrozen: boolean) => Promise<Result>,
): Promise<Result> {
  const sharers = (await sharersOf(target, mount, real)).map((sharer) => sharer.target);
  const running = [
    ...new Map(sharers.filter(({ phase }) => phase === 'running').map((each) => [each.id, each])).values(),
  ];
  const note: PauseNote = { ids: running.map(({ id }) => id), volume: mount.volume?.name };
  store.write('pause', target.id, [note]);
  try {
    const pauses = await Promise.allSettled(running.map((each) => each.pause?.() ?? Promise.reject()));
    return await task(pauses.every(({ status }) => status === 'fulfilled'));
  } finally {
    await Promise.allSettled(running.map((each) => each.unpause?.()));
    store.remove('pause', target.id);
  }
}

/** Call it when a container is first seen. */
export async function endLeftoverPause(target: Target, store: Store): Promise<void> {
  const note = store.readLine('pause', target.id) as PauseNote | undefined;
  if (!note) return;
  const others = note.volume ? ((await target.othersUsing?.(note.volume)) ?? []) : [];
  const paused = [target, ...others].filter(({ id, phase }) => phase === 'paused' && note.ids.includes(id));
  await Promise.allSettled(paused.map((each) => each.unpause?.()));
  store.remove('pause', target.id);
}
