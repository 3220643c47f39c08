import { setTimeout as sleep } from 'node:timers/promises';
import type { Dependency } from '../../compose/model.ts';
import type { ContainerDetails } from '../../engine/engine.ts';
import { Failure } from '../../events/failure.ts';
import { listReplicas, type Replica } from '../replica.ts';
import type { StackScope } from '../scope.ts';
import { together } from '../together.ts';
import { report } from './lifecycle.ts';

/** `ready` is what `up --wait` asks: healthy where there is a check, else running or finished. */
export type Condition = Exclude<Dependency['condition'], 'service_started'> | 'ready';

type Verdict = 'met' | 'pending' | { problem: string; hint?: string };

const pollMs = 100;
const shownLines = 10;

function judge(condition: Condition, state: ContainerDetails['State'] | undefined): Verdict {
  if (!state) return { problem: 'was removed' };
  if (state.Status === 'created') return { problem: 'was never started' };
  if (state.Status === 'exited' || state.Status === 'dead') {
    if (state.ExitCode === 0 && condition !== 'service_healthy') return 'met';
    return { problem: `exited with code ${state.ExitCode}${state.OOMKilled ? ' (out of memory)' : ''}` };
  }
  if (condition === 'service_completed_successfully') return 'pending';
  if (state.Status === 'restarting') return { problem: `exited with code ${state.ExitCode} and keeps restarting` };
  if (!state.Health) {
    const hint = 'give it a healthcheck, or depend on it with  condition: service_started';
    return condition === 'ready' ? 'met' : { problem: 'has no health check', hint };
  }
  if (state.Health.Status === 'unhealthy') return { problem: 'is unhealthy' };
  return state.Health.Status === 'healthy' ? 'met' : 'pending';
}

/** Waits until each container of a service meets the condition. A `Failure` says which does not, with its last lines. */
export async function waitFor(
  scope: StackScope,
  service: string,
  condition: Condition,
  outer?: AbortSignal,
): Promise<void> {
  const replicas = await listReplicas(scope, service);
  if (replicas.length === 0) throw new Failure(`${service} has no container`, { hint: `run  devwatch up ${service}` });
  const watch = async (container: Replica, signal: AbortSignal): Promise<void> => {
    for (let first = true; ; first = false) {
      const state = (await scope.engine.containers.inspect(container.id))?.State;
      const verdict = await confirmed(scope, container, judge(condition, state), state);
      if (verdict === 'met') {
        if (state?.Health || !state?.Running) report(scope, container, state?.Running ? 'healthy' : 'completed');
        return;
      }
      if (verdict !== 'pending') {
        const output = await lastLines(scope, container, state);
        throw new Failure(`${service} ${verdict.problem}`, { hint: verdict.hint, output });
      }
      if (first) report(scope, container, 'waiting');
      await sleep(pollMs);
      signal.throwIfAborted();
    }
  };
  await together(replicas, watch, outer);
}

/** A container counts as healthy only if its present process is, which matters after a process restart. */
async function confirmed(
  { hooks }: StackScope,
  { id }: Replica,
  verdict: Verdict,
  state: ContainerDetails['State'] | undefined,
): Promise<Verdict> {
  const restsOnHealth = verdict === 'met' && state?.Running && state.Health;
  return restsOnHealth && (await hooks.supervisor?.confirmsHealth(id)) === false ? 'pending' : verdict;
}

async function lastLines(
  { engine }: StackScope,
  { id }: Replica,
  state?: ContainerDetails['State'],
): Promise<string[]> {
  const lines: string[] = [];
  try {
    for await (const group of engine.containers.logs(id, { tail: shownLines })) lines.push(...group.map((x) => x.text));
  } catch {
    // Some logging drivers keep nothing to read.
  }
  const check = state?.Running ? state.Health?.Log?.at(-1) : undefined;
  if (!check) return lines;
  const printed = check.Output.split('\n').filter(Boolean).slice(-shownLines);
  return [...lines, `the health check exited with code ${check.ExitCode}`, ...printed];
}
