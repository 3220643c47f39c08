// What commands ask of a project's services, whether a watcher or a one-shot run holds them.
import type { Emit, Event } from '../events/events.ts';
import { type Explanation, explanationOf } from '../events/failure.ts';
import type { RequestOptions } from './jobs/job.ts';
import { allJobs, processJobs } from './jobs/jobs.ts';
import type { ProjectLoop } from './project-loop.ts';
import type { ServiceLoop } from './service/service-loop.ts';

export interface RequestResult {
  /** The services that the request reached, whether or not it went well for them. */
  services: string[];
  failed: string[];
}

export interface ProcessRequest extends RequestOptions {
  action: 'start' | 'restart' | 'stop';
}

export const staleImage: Explanation = {
  message: "a rebuild rule's files have changed since the image was built",
  hint: 'rebuild it with  devwatch up --build',
};

/** What kept a service's files from arriving. This includes outages that are too short for a watcher to show. */
export function problemsOf(service: ServiceLoop, { needsContainer }: { needsContainer: boolean }): Explanation[] {
  const { name, containers, isMissing } = service;
  const missing = { message: `${name} has no container`, hint: 'start it with  devwatch up' };
  // A one-off container counts only until it starts. After that its command may end at any moment.
  const counted = containers.all.filter(({ container }) => !container.isOneOff || container.phase === 'created');
  const own = counted.flatMap(({ outage, errors }) => [...(outage ? [outage] : []), ...errors]);
  const all = [...(isMissing && needsContainer ? [missing] : []), ...own, ...service.errors];
  return [...new Map(all.map((problem) => [problem.message, problem])).values()];
}

/** Runs a task for each of these services that the loop has, on up-to-date containers. It gives whether it went well. */
async function forEach(
  loop: ProjectLoop,
  names: string[],
  emit: Emit,
  task: (service: ServiceLoop) => Promise<boolean>,
): Promise<RequestResult> {
  try {
    await loop.context.deployment.refresh();
  } catch (error) {
    emit({ type: 'notice', level: 'error', ...explanationOf(error) });
    return { services: names, failed: names };
  }
  const results = await loop.each(async (service) => ({ name: service.name, isWell: await task(service) }), names);
  const failed = results.filter(({ isWell }) => !isWell);
  return { services: results.map(({ name }) => name), failed: failed.map(({ name }) => name) };
}

/** With `overwrite`, the services that have a database open are stopped while the host's version replaces it. */
export async function flushAll(loop: ProjectLoop, names: string[], overwrite: boolean, emit: Emit): Promise<void> {
  const flushEach = (): Promise<unknown> => loop.each((service) => service.flush({ overwrite }), names);
  await flushEach();
  const found = await loop.each(({ containers }) => containers.all.flatMap(({ files }) => files.databaseUsers), names);
  const { deployment, project, signal } = loop.context;
  const users = [...new Set(found.flat())].filter((name) => project.services[name] ?? project.disabledServices[name]);
  if (!overwrite || users.length === 0) return;
  emit({ type: 'notice', level: 'info', message: `stopping ${users.join(', ')} while a database is replaced` });
  try {
    await deployment.stop(users);
    await deployment.refresh();
    await flushEach();
  } finally {
    for (const name of users) await deployment.start(name, { signal });
    await deployment.refresh();
  }
  await loop.each((service) => service.flush({ overwrite: false }), names);
}

/** Syncs these services now, and waits for their follow-ups. Errors go to `emit`. */
export function flush(
  loop: ProjectLoop,
  names: string[],
  { emit, overwrite }: { emit: Emit; overwrite: boolean },
): Promise<RequestResult> {
  let flushes: Promise<unknown> | undefined;
  return forEach(loop, names, emit, async (each) => {
    const { name: service, jobs } = each;
    flushes ??= flushAll(loop, names, overwrite, emit);
    await flushes;
    // Its restart may have been held back for a dependency that did not restart after all.
    if (jobs.pending.includes('restart')) await each.settle(allJobs);
    const problems = problemsOf(each, { needsContainer: overwrite });
    for (const { message, hint } of problems) emit({ type: 'notice', level: 'error', service, message, hint });
    if (jobs.rebuild.hasStaleImage && !jobs.isRunning('rebuild'))
      emit({ type: 'notice', level: 'warning', service, ...staleImage });
    return problems.length === 0 && !jobs.failure();
  });
}

/** Starts, restarts or stops these services at once. A container gets the saved files before it starts. */
export function changeProcesses(
  loop: ProjectLoop,
  names: string[],
  { action, ...options }: ProcessRequest,
  emit: Emit,
): Promise<RequestResult> {
  return forEach(loop, names, emit, async (service) => {
    const [foreign] = service.containers.foreign;
    if (foreign) {
      emit({ type: 'notice', level: 'error', service: service.name, ...foreign });
      return false;
    }
    if (action !== 'stop') await service.host.markMissedChanges();
    service.request(action, options);
    // A build in the background does not delay the request, so it is awaited only if the request is still waiting.
    await service.settle(['start', 'restart', 'stop']);
    if (service.jobs.hasRequest) await service.settle(processJobs);
    const failure = service.jobs.failure([action]);
    // A failed start or restart has been reported as an `action` event.
    if (failure && action === 'stop') emit({ type: 'notice', level: 'error', service: service.name, ...failure });
    return !failure && !service.jobs.hasRequest && !loop.context.isEngineLost;
  });
}

/** Passes on the events of a request for these services. Errors are left out, because the request reports them itself. */
export function progressOf(services: string[], emit: Emit, moreTypes: Event['type'][] = []): Emit {
  return (event) => {
    const isProgress =
      ['sync', 'action', 'progress', 'notice', ...moreTypes].includes(event.type) ||
      (event.type === 'log' && event.stream === 'exec');
    const isError = event.type === 'notice' && event.level === 'error';
    const service = 'service' in event ? event.service : undefined;
    if (isProgress && !isError && (service === undefined || services.includes(service))) emit(event);
  };
}
