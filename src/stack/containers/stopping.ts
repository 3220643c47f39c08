import { constants } from 'node:os';
import { json, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { imageNameOf, serviceNamed } from '../../build/settings.ts';
import type { Engine } from '../../engine/engine.ts';
import type { Replica } from '../replica.ts';
import type { StackScope } from '../scope.ts';
import { graceSecondsOf } from '../spec/spec.ts';

/** Late in the engine's ten seconds, so that a process that was still starting has set its handlers by then. */
const lateMs = 8000;
/** Node drops its own handler only once the signal has arrived, which the first look may precede. */
const lookPausesMs = [20, 150, 400];
const killedCode = 137;

/** These pass a signal on without a handler of their own. */
const initProcess = /^Name:\s+(docker-init|tini|dumb-init|catatonit|podman-init)/m;

/** From the text of `/proc/1/status`. False proves nothing by itself: Node's `once` handlers leave no trace. */
export function mayHandle(status: string, signal: number): boolean {
  const masks = [...status.matchAll(/^Sig(?:Cgt|Blk):\s+([0-9a-f]+)$/gm)].map(([, mask]) => BigInt(`0x${mask}`));
  return initProcess.test(status) || masks.some((mask) => (mask >> BigInt(signal - 1)) & 1n);
}

/** What a lesson about stopping applies to. Undefined where the process always gets its time. */
function subjectOf({ project, hooks }: StackScope, container: Replica): string | undefined {
  const service = serviceNamed(project, container.service);
  if (!hooks.stops || container.state !== 'running') return undefined;
  if (service.stop_grace_period !== undefined || service.init || service.pid) return undefined;
  return JSON.stringify([imageNameOf(project, container.service), container.command, service.stop_signal]);
}

/** False too where the image has no `cat` to tell. Rejects where the container has ended. */
async function isHandling({ containers }: Engine, id: string): Promise<boolean> {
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
async function learn(scope: StackScope, container: Replica, subject: string, signal: AbortSignal): Promise<void> {
  const { engine, hooks } = scope;
  await sleep(lateMs, undefined, { signal });
  const [{ body }, isHandled] = await Promise.all([
    engine.raw.request({ method: 'POST', path: `/containers/${container.id}/wait`, signal }),
    isHandling(engine, container.id),
  ]);
  const { StatusCode } = (await json(body)) as { StatusCode: number };
  if (StatusCode === killedCode && !isHandled) hooks.stops?.learn(container.service, subject);
}

/** Kills a process that has had the signal, unless it turns out to have gained a handler. */
async function hurry({ engine, hooks }: StackScope, container: Replica, signal: AbortSignal): Promise<void> {
  for (const pause of lookPausesMs) {
    await sleep(pause, undefined, { signal });
    if (await isHandling(engine, container.id)) continue;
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
  // Where either fails, the stop merely takes its time.
  const beside = (
    isKnown ? hurry(scope, container, ended.signal) : learn(scope, container, subject, ended.signal)
  ).catch(() => {});
  try {
    // A kill beside a restart could hit the next process.
    await containers[isKnown ? 'stop' : how](container.id, grace);
    // The engine answers a stop and the wait for its exit code at the same moment.
    if (!isKnown) return void setTimeout(() => ended.abort(), 200).unref();
  } catch (error) {
    ended.abort();
    throw error;
  }
  ended.abort();
  await beside;
  if (how === 'restart') await containers.start(container.id);
}
