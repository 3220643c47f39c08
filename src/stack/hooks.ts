import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import type { Hook } from '../compose/model.ts';
import type { Engine, ExecOptions } from '../engine/engine.ts';
import type { Emit } from '../report/events.ts';
import { Failure } from '../report/failure.ts';
import { environmentOf } from './spec.ts';

export interface HookTarget {
  id: string;
  name: string;
  service: string;
  replica: number;
}

const keptLines = 10;

export function execOptionsOf(hook: Hook): ExecOptions {
  return {
    command: hook.command,
    user: hook.user,
    privileged: hook.privileged,
    workingDir: hook.working_dir,
    environment: environmentOf(hook.environment ?? {}),
  };
}

/** Runs a command in a container and logs its output. Rejects with a `Failure` unless it exits with 0. */
export async function runHook(
  engine: Engine,
  emit: Emit,
  container: HookTarget,
  hook: Hook,
  signal?: AbortSignal,
): Promise<void> {
  signal?.throwIfAborted();
  const exec = await engine.containers.exec(container.id, execOptionsOf(hook));
  const { service, name, replica } = container;
  const output: string[] = [];
  const log = async (input: Readable): Promise<void> => {
    for await (const line of createInterface({ input, crlfDelay: Number.POSITIVE_INFINITY })) {
      emit({ type: 'log', service, container: name, replica, stream: 'exec', line });
      if (output.push(line) > keptLines) output.shift();
    }
  };
  const close = (): void => exec.close();
  signal?.addEventListener('abort', close);
  try {
    signal?.throwIfAborted();
    await Promise.all([log(exec.stdout), log(exec.stderr)]);
    signal?.throwIfAborted();
    const code = await exec.exitCode();
    if (code !== 0) throw new Failure(`"${hook.command.join(' ')}" exited with code ${code} in ${name}`, { output });
  } finally {
    signal?.removeEventListener('abort', close);
    close();
  }
}
