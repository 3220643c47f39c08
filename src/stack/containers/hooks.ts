import type { Hook } from '../../compose/model.ts';
import type { Exec, ExecOptions } from '../../engine/engine.ts';
import type { Emit } from '../../events/events.ts';
import { Failure } from '../../events/failure.ts';
import { environmentOf } from '../spec/spec.ts';
import { HookOutput } from './hook-output.ts';

export interface HookTarget {
  id: string;
  name: string;
  service: string;
  replica: number;
  node?: string;
}

export function execOptionsOf(hook: Hook): ExecOptions {
  return {
    command: hook.command,
    user: hook.user,
    privileged: hook.privileged,
    workingDir: hook.working_dir,
    environment: environmentOf(hook.environment ?? {}),
  };
}

/**
 * Runs a command in a container and logs its output. Rejects with a `Failure` unless it exits with 0. That does not
 * quote the command, which may hold the value of a variable: the caller says where it is written.
 */
export async function runHook(
  container: HookTarget & { exec(options: ExecOptions): Promise<Exec> },
  hook: Hook,
  emit: Emit,
  signal?: AbortSignal,
): Promise<void> {
  signal?.throwIfAborted();
  const exec = await container.exec(execOptionsOf(hook));
  const { service, name, replica, node } = container;
  const output = new HookOutput((line) =>
    emit({ type: 'log', service, container: name, replica, node, stream: 'exec', line }),
  );
  const close = (): void => exec.close();
  signal?.addEventListener('abort', close);
  try {
    signal?.throwIfAborted();
    await Promise.all([output.read(exec.stdout), output.read(exec.stderr)]);
    signal?.throwIfAborted();
    const code = await exec.exitCode();
    if (code !== 0) throw new Failure(`the command exited with code ${code} in ${name}`, { output: output.lastLines });
  } finally {
    signal?.removeEventListener('abort', close);
    close();
  }
}
