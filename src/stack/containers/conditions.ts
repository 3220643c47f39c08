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

type State = ContainerDetails['State'];
type Verdict = 'met' | 'pending' | { problem: string; hint?: string };

const pollMs = 100;
const shownLines = 10;

function judge(condition: Condition, state: State | undefined): Verdict {
  if (!state) return { problem: 'was removed' };
  if (state.Status === 'created') return { problem: 'was never started' };
  if (state.Status === 'exited' || state.Status === 'dead') return judgeExit(condition, state);
  if (condition === 'service_completed_successfully') return 'pending';
  if (state.Status === 'restarting') return { problem: `exited with code ${state.ExitCode} and keeps restarting` };
  return judgeHealth(condition, state);
}

function judgeExit(condition: Condition, { ExitCode, OOMKilled }: State): Verdict {
  if (ExitCode === 0 && condition !== 'service_healthy') return 'met';
  return { problem: `exited with code ${ExitCode}${OOMKilled ? ' (out of memory)' : ''}` };
}

function judgeHealth(condition: Condition, { Health }: State): Verdict {
  if (!Health) {
    const hint = 'give it a healthcheck, or depend on it with  condition: service_started';
    return condition === 'ready' ? 'met' : { problem: 'has no health check', hint };
  }
  if (Health.Status === 'unhealthy') return { problem: 'is unhealthy' };
  return Health.Status === 'healthy' ? 'met' : 'pending';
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
  await together(replicas, (replica, signal) => waitForReplica(scope, replica, condition, signal), outer);
}

async function waitForReplica(
  scope: StackScope,
  replica: Replica,
  condition: Condition,
  signal: AbortSignal,
): Promise<void> {
  const look = async (): Promise<[Verdict, State | undefined]> => {
    const state = (await scope.engine.containers.inspect(replica.id))?.State;
    return [await confirmed(scope, replica, judge(condition, state), state), state];
  };
  let [verdict, state] = await look();
  if (verdict === 'pending') report(scope, replica, 'waiting');
  while (verdict === 'pending') {
    await sleep(pollMs);
    signal.throwIfAborted();
    [verdict, state] = await look();
  }
  if (verdict !== 'met') {
    const output = await lastLines(scope, replica, state);
    throw new Failure(`${replica.service} ${verdict.problem}`, { hint: verdict.hint, output });
  }
  if (!state?.Running) report(scope, replica, 'completed');
  else if (state.Health) report(scope, replica, 'healthy');
}

/** A container counts as healthy only if its present process is, which matters after a process restart. */
async function confirmed(
  { hooks }: StackScope,
  { id }: Replica,
  verdict: Verdict,
  state: State | undefined,
): Promise<Verdict> {
  const restsOnHealth = verdict === 'met' && state?.Running && state.Health;
  return restsOnHealth && (await hooks.supervisor?.confirmsHealth(id)) === false ? 'pending' : verdict;
}

async function lastLines({ engine }: StackScope, { id }: Replica, state?: State): Promise<string[]> {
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
