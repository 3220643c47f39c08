import type { Project } from '../compose/model.ts';
import type { Controls } from '../events/commands.ts';
import type { Emit } from '../events/events.ts';
import { explanationOf } from '../events/failure.ts';
import type { Platform } from '../platform/platform.ts';
import type { Ui, UiOptions } from '../ui/ui.ts';
import type { RunFlags } from './options.ts';
import { openPlatform } from './platform.ts';
import { untilInterrupted } from './signals.ts';
import { withWatcherSwarm } from './watcher/find.ts';

/** Runs a task with the UI open. A program that reads JSON also gets the error that ends the run as an event. */
export async function withUi<Result>(
  flags: RunFlags,
  options: { controls?: Controls } & Partial<Pick<UiOptions, 'stdout' | 'isAttached'>>,
  task: (ui: Ui) => Promise<Result>,
): Promise<Result> {
  const { openUi } = await import('../ui/open.ts');
  const { stdin, stdout, stderr, env } = process;
  const ui = await openUi({ mode: flags.ui, quiet: flags.quiet ?? false, stdin, stdout, stderr, env, ...options });
  try {
    return await task(ui);
  } catch (error) {
    if (flags.ui === 'json') ui.emit({ type: 'notice', level: 'error', ...explanationOf(error) });
    throw error;
  } finally {
    await ui.close();
  }
}

export interface Run {
  platform: Platform;
  emit: Emit;
  env: NodeJS.ProcessEnv;
  signal: AbortSignal;
}

/** Runs a command that ends by itself. */
export function runOnce(flags: RunFlags, project: Project, task: (run: Run) => Promise<void>): Promise<void> {
  return withUi(flags, {}, async ({ emit }) => {
    const chosen = await withWatcherSwarm(project, flags);
    // The project was loaded before a watcher's `--swarm` was known.
    const swarm = chosen.swarm ? await import('../platform/swarm/stack-file.ts') : undefined;
    const notices = project.notices.filter((notice) => !swarm?.isSwarmNotice(notice));
    for (const notice of notices) emit({ type: 'notice', level: 'warning', ...notice });
    const platform = await openPlatform(chosen);
    await untilInterrupted((signal) => task({ platform, emit, env: process.env, signal })).finally(() =>
      platform.close(),
    );
  });
}
