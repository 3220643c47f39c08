import { type Command, Option } from 'commander';
import type { Project } from '../compose/model.ts';
import type { Platform } from '../platform/platform.ts';
import type { Controls } from '../report/commands.ts';
import type { Emit } from '../report/events.ts';
import { explanationOf, Failure } from '../report/failure.ts';
import type { UiOptions } from '../ui/ui.ts';
import { openPlatform, type PlatformFlags } from './platform.ts';

/** The flags of every command that uses the engine. */
export interface RunFlags extends PlatformFlags {
  ui: UiOptions['mode'];
  quiet?: boolean;
}

export function withOutputFlags(command: Command): Command {
  return command
    .addOption(
      new Option('--ui <mode>', 'how to show what happens').choices(['auto', 'tui', 'plain', 'json']).default('auto'),
    )
    .option('--quiet', 'hide the progress of builds and pulls');
}

/** Runs a task with the UI open. A program that reads JSON also gets the error that ends the run as an event. */
export async function withUi(
  flags: RunFlags,
  controls: Controls | undefined,
  task: (emit: Emit) => Promise<void>,
): Promise<void> {
  const { openUi } = await import('../ui/open.ts');
  const { stdin, stdout, stderr, env } = process;
  const ui = await openUi({ mode: flags.ui, quiet: flags.quiet ?? false, stdin, stdout, stderr, env, controls });
  try {
    await task(ui.emit);
  } catch (error) {
    if (flags.ui === 'json') ui.emit({ type: 'notice', level: 'error', ...explanationOf(error) });
    throw error;
  } finally {
    await ui.close();
  }
}

export function onInterrupt(listener: () => void): void {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) process.on(signal, listener);
}

/** How long an interrupted command may take to finish the step that it is in. */
export const graceMs = 700;

export interface Run {
  platform: Platform;
  emit: Emit;
  env: NodeJS.ProcessEnv;
  signal: AbortSignal;
}

/** Runs a command that ends by itself. */
export function runOnce(flags: RunFlags, project: Project, task: (run: Run) => Promise<void>): Promise<void> {
  return withUi(flags, undefined, async (emit) => {
    for (const notice of project.notices) emit({ type: 'notice', level: 'warning', ...notice });
    const platform = await openPlatform(flags);
    const abort = new AbortController();
    const interrupted = new Promise<never>((_resolve, reject) => {
      onInterrupt(() => {
        abort.abort(new Failure('interrupted'));
        setTimeout(reject, graceMs, abort.signal.reason);
      });
    });
    await Promise.race([task({ platform, emit, env: process.env, signal: abort.signal }), interrupted]).finally(
      platform.close,
    );
  });
}
