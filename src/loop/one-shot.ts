import { setTimeout as sleep } from 'node:timers/promises';
import { lockProject } from '../control/lock.ts';
import { requestSync, type SyncResult, serveSyncRequests } from '../control/sync-request.ts';
import type { Emit } from '../report/events.ts';
import { explanationOf, Failure } from '../report/failure.ts';
import type { Difference as FileDifference } from '../sync/reports.ts';
import { Crew, type CrewOptions } from './crew.ts';
import type { Setup } from './setup.ts';
import type { Worker } from './worker.ts';

type OneShotOptions = Omit<CrewOptions, 'role'>;

/** Starts the stack, and records what it builds so that a later watcher knows what the images hold. */
export async function up(setup: Setup, options: OneShotOptions, how: { build: boolean; wait: boolean }): Promise<void> {
  const crew = new Crew(setup, { ...options, role: 'builds' });
  try {
    await crew.context.stack.up({ build: how.build ? 'always' : 'missing', wait: how.wait, signal: options.signal });
  } finally {
    crew.close();
  }
}

function noContainer(service: string): Failure {
  return new Failure(`${service} has no container`, { hint: 'start it with  devwatch up' });
}

/** One explicit catch-up. What goes wrong is told to `emit`. */
export async function catchUp(crew: Crew, services: string[], emit: Emit): Promise<SyncResult> {
  const result: SyncResult = { type: 'result', services: [], failed: [] };
  try {
    await crew.context.refreshContainers();
  } catch (error) {
    emit({ type: 'notice', level: 'error', ...explanationOf(error) });
    return { ...result, services, failed: services };
  }
  await crew.each(async (worker) => {
    const { service, followUps } = worker;
    await worker.resync();
    const outages = worker.replicas.all.flatMap(({ outage }) => outage?.error ?? []);
    const missing = worker.replicas.all.length === 0 ? [noContainer(service)] : [];
    const errors = new Set([...missing, ...outages, ...worker.errors]);
    for (const { message, hint } of errors) emit({ type: 'notice', level: 'error', service, message, hint });
    if (followUps.staleTrees().length > 0 && !followUps.isBuilding) {
      const message = "a rebuild rule's files have changed since the image was built";
      emit({ type: 'notice', level: 'warning', service, message, hint: 'rebuild it with  devwatch up --build' });
    }
    result.services.push(service);
    if (errors.size > 0 || followUps.failure) result.failed.push(service);
  }, services);
  return result;
}

/** Passes on what a catch-up of these services does. Its errors are told at its end, once. */
export function newsOf(services: string[], emit: Emit): Emit {
  return (event) => {
    const isNews =
      ['sync', 'action', 'progress', 'notice'].includes(event.type) ||
      (event.type === 'log' && event.stream === 'exec');
    const isError = event.type === 'notice' && event.level === 'error';
    const service = 'service' in event ? event.service : undefined;
    if (isNews && !isError && (service === undefined || services.includes(service))) emit(event);
  };
}

function only(setup: Setup, services: string[]): Setup {
  return { ...setup, rules: new Map([...setup.rules].filter(([service]) => services.includes(service))) };
}

/** Catches these services up once, through the running watcher if there is one. Gives those where that failed. */
export async function syncOnce(setup: Setup, services: string[], options: OneShotOptions): Promise<string[]> {
  const { engine, emit } = options;
  const here = async (some: string[]): Promise<string[]> => {
    if (some.length === 0) return [];
    const crew = new Crew(only(setup, some), { ...options, role: 'write', emit: newsOf(some, emit) });
    try {
      await crew.each((worker) => worker.allow(['restart', 'exec']));
      return (await catchUp(crew, some, emit)).failed;
    } finally {
      crew.close();
    }
  };
  while (true) {
    const lock = await lockProject(engine.info.id, setup.project.name);
    if ('server' in lock) {
      // Another sync is turned away, and asks again.
      serveSyncRequests(lock.server, () => Promise.reject(new Error('busy')));
      return here(services).finally(lock.release);
    }
    const slow = setTimeout(() => {
      emit({ type: 'notice', level: 'info', message: `waiting for the watcher, process ${lock.pid}` });
    }, 3000);
    const result = await requestSync(lock, services, emit).finally(() => clearTimeout(slow));
    // A watcher that was started for other services leaves these alone.
    if (result) return [...result.failed, ...(await here(services.filter((name) => !result.services.includes(name))))];
    await sleep(100, undefined, { signal: options.signal });
  }
}

export interface Difference extends FileDifference {
  service: string;
  container: string;
}

async function differencesOf(worker: Worker): Promise<Difference[]> {
  const { service } = worker;
  await worker.settle([]);
  if (worker.replicas.all.length === 0) throw noContainer(service);
  const replicas = worker.replicas.all;
  const error = replicas.find(({ outage }) => outage)?.outage?.error ?? worker.errors[0];
  if (error) throw new Failure(error.message, error);
  return replicas.flatMap(({ mirror, name }) =>
    mirror.differences().map((each) => ({ service, container: name, ...each })),
  );
}

/** Reads the containers themselves and changes nothing, in them or in the state cache. */
export async function check(setup: Setup, services: string[], options: OneShotOptions): Promise<Difference[]> {
  const crew = new Crew(only(setup, services), { ...options, role: 'read', emit: newsOf(services, options.emit) });
  try {
    await crew.feed.refresh();
    return (await crew.each((worker) => differencesOf(worker))).flat();
  } finally {
    crew.close();
  }
}
