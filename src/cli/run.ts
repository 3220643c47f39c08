import { type Command, Option } from 'commander';
import type { Project } from '../compose/model.ts';
import type { Controls } from '../events/commands.ts';
import type { Emit } from '../events/events.ts';
import { explanationOf, Failure } from '../events/failure.ts';
import type { Platform } from '../platform/platform.ts';
import type { Ui, UiOptions } from '../ui/ui.ts';
import { openPlatform, type PlatformFlags } from './platform.ts';

/** The flags of every command that uses the engine. */
export interface RunFlags extends PlatformFlags {
  ui: UiOptions['mode'];
  quiet?: boolean;
}

export function uiOption(): Option {
  return new Option('--ui <mode>', 'how to show what happens')
    .choices(['auto', 'tui', 'plain', 'json'])
    .default('auto');
}

export function withOutputFlags(command: Command): Command {
  return command.addOption(uiOption()).option('--quiet', 'hide the progress of builds and pulls');
}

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

/** Gives what ends the listening. */
export function onInterrupt(listener: (signal: NodeJS.Signals) => void): () => void {
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
  // Node undoes what `nohup` does to the signal. What is left to go by is that no stream leads to a terminal.
  const hasTerminal = process.stdout.isTTY || process.stderr.isTTY;
  const hear = (signal: NodeJS.Signals): void => {
    if (signal !== 'SIGHUP' || hasTerminal) listener(signal);
  };
  for (const signal of signals) process.on(signal, hear);
  return () => {
    for (const signal of signals) process.off(signal, hear);
  };
}

/** How long an interrupted command may take to finish the step that it is in. */
export const graceMs = 700;

export async function untilInterrupted<Result>(task: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
  const abort = new AbortController();
  let stopListening: (() => void) | undefined;
  const interrupted = new Promise<never>((_resolve, reject) => {
    stopListening = onInterrupt(() => {
      abort.abort(new Failure('interrupted'));
      setTimeout(reject, graceMs, abort.signal.reason);
    });
  });
  return Promise.race([task(abort.signal), interrupted]).finally(stopListening);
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
    const { platformBeside } = await import('./beside/find-watcher.ts');
    const chosen = await platformBeside(project, flags);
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
