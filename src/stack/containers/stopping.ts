import { constants } from 'node:os';
import { json, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { imageNameOf, serviceNamed } from '../../build/settings.ts';
import type { Engine } from '../../engine/engine.ts';
import type { Replica } from '../replica.ts';
import type { StackScope } from '../scope.ts';
import { graceSecondsOf } from '../spec/spec.ts';

/** Handlers are checked late in the engine's ten seconds, so that a process that was still starting has set its own. */
const checkHandlersAfterMs = 8000;
/** Node drops its own handler only once the signal has arrived, so the first check can come too early. */
const checkPausesMs = [20, 150, 400];
const killedCode = 137;

/** These pass a signal on without a handler of their own. */
const initProcess = /^Name:\s+(docker-init|tini|dumb-init|catatonit|podman-init)/m;

/**
 * Whether the text of `/proc/1/status` shows a handler for a signal. False proves nothing by itself, because Node's
 * `once` handlers leave no trace.
 */
export function mayHandle(status: string, signal: number): boolean {
  const masks = [...status.matchAll(/^Sig(?:Cgt|Blk):\s+([0-9a-f]+)$/gm)].map(([, mask]) => BigInt(`0x${mask}`));
  return initProcess.test(status) || masks.some((mask) => (mask >> BigInt(signal - 1)) & 1n);
}

/** Identifies the image and command whose reaction to the stop signal is remembered. Undefined if it is never skipped. */
function subjectOf({ project, hooks }: StackScope, container: Replica): string | undefined {
  const service = serviceNamed(project, container.service);
  if (!hooks.stops || container.state !== 'running') return undefined;
  if (service.stop_grace_period !== undefined || service.init || service.pid) return undefined;
  return JSON.stringify([imageNameOf(project, container.service), container.command, service.stop_signal]);
}

/** Whether PID 1 handles its stop signal. False if the image has no `cat`. Rejects if the container has ended. */
async function handlesStopSignal({ containers }: Engine, id: string): Promise<boolean> {
  const [details, exec] = await Promise.all([
    containers.inspect(id),
    containers.exec(id, { command: ['cat', '/proc/1/status'] }),
  ]);
  exec.stderr.resume();
  const name = (details?.Config as { StopSignal?: string } | undefined)?.StopSignal || 'SIGTERM';
  const signal = Number(name) || constants.signals[name.toUpperCase().replace(/^(SIG)?/, 'SIG') as NodeJS.Signals];
  return mayHandle(await text(exec.stdout).finally(exec.close), signal ?? constants.signals.SIGTERM);
}

/** Notes a stop that runs out its whole grace period and ends in a kill. One that ends sooner costs no call. */
async function detectIgnoredSignal(
  scope: StackScope,
  container: Replica,
  subject: string,
  signal: AbortSignal,
): Promise<void> {
  const { engine, hooks } = scope;
  await sleep(checkHandlersAfterMs, undefined, { signal });
  const [{ body }, isHandled] = await Promise.all([
    engine.raw.request({ method: 'POST', path: `/containers/${container.id}/wait`, signal }),
    handlesStopSignal(engine, container.id),
  ]);
  const { StatusCode } = (await json(body)) as { StatusCode: number };
  if (StatusCode === killedCode && !isHandled) hooks.stops?.learn(container.service, subject);
}

/** Kills a process that has had the signal, unless it turns out to have gained a handler. */
async function killUnlessHandled(
  { engine, hooks }: StackScope,
  container: Replica,
  signal: AbortSignal,
): Promise<void> {
  for (const pause of checkPausesMs) {
    await sleep(pause, undefined, { signal });
    if (await handlesStopSignal(engine, container.id)) continue;
    const { body } = await engine.raw.request({ method: 'POST', path: `/containers/${container.id}/kill`, signal });
    return void body.resume();
  }
  hooks.stops?.forget(container.service);
}

/** Stops or restarts a container, and does not wait for a process that is known to ignore the signal. */
export async function endProcess(scope: StackScope, container: Replica, how: 'stop' | 'restart'): Promise<void> {
  const { containers } = scope.engine;
  const grace = graceSecondsOf(serviceNamed(scope.project, container.service));
  const subject = subjectOf(scope, container);
  if (subject === undefined) return containers[how](container.id, grace);

  const isKnown = scope.hooks.stops?.isIgnored(container.service, subject);
  const ended = new AbortController();
  // If either fails, the stop only takes the whole grace period.
  const watching = (
    isKnown
      ? killUnlessHandled(scope, container, ended.signal)
      : detectIgnoredSignal(scope, container, subject, ended.signal)
  ).catch(() => {});
  try {
    // A kill during an engine restart could hit the next process, so that case stops and then starts.
    await containers[isKnown ? 'stop' : how](container.id, grace);
    // The engine answers a stop and the wait for its exit code at the same moment.
    if (!isKnown) return void setTimeout(() => ended.abort(), 200).unref();
  } catch (error) {
    ended.abort();
    throw error;
  }
  ended.abort();
  await watching;
  if (how === 'restart') await containers.start(container.id);
}
