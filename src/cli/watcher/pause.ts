import type { Project } from '../../compose/model.ts';
import type { Emit } from '../../events/events.ts';
import { Failure } from '../../events/failure.ts';
import type { PlatformFlags } from '../platform.ts';
import { NoWatcher, notAnswering, requireWatcher } from './find.ts';

/**
 * Pauses or resumes the watcher's syncing of the named services, or of all. Resuming waits until the saves that were
 * held back have arrived. If no watcher is running there is nothing to do, so that a git hook does not fail.
 */
export async function setPaused(
  project: Project,
  named: string[],
  type: 'pause' | 'resume',
  flags: PlatformFlags,
  emit: Emit,
): Promise<void> {
  const found = await requireWatcher(project, flags).catch((error) => {
    if (!(error instanceof NoWatcher)) throw error;
    emit({ type: 'notice', level: 'info', message: `${error.message}, so there is nothing to ${type}` });
  });
  if (!found) return;
  const { watcher, choice } = found;
  if (!choice) throw notAnswering(watcher);
  await watcher.ask('setPaused', { isPaused: type === 'pause', services: named.length > 0 ? named : undefined });
  const subject = named.join(', ') || 'every service';
  if (type === 'pause') {
    const hint = 'resume with  devwatch sync --resume';
    return emit({ type: 'notice', level: 'info', message: `paused syncing for ${subject}`, hint });
  }
  const services = named.length > 0 ? named : Object.keys(project.services);
  const { failed = [] } = (await watcher.ask('flush', services, { emit })) ?? {};
  if (failed.length > 0) throw new Failure(`resumed, but not in sync: ${failed.join(', ')}`);
  emit({ type: 'notice', level: 'info', message: `resumed syncing for ${subject}` });
}
