import type { Emit } from '../events/events.ts';
import { type Explanation, explanationOf } from '../events/failure.ts';
import { staleRules } from './machine/owed.ts';
import { failureOf } from './machine/status.ts';
import type { ProjectLoop } from './project-loop.ts';
import type { ServiceLoop } from './service/service-loop.ts';

/** How an explicit catch-up ended. */
export interface FlushResult {
  /** The services that were caught up, whether or not that went well. */
  services: string[];
  failed: string[];
}

export const staleImage: Explanation = {
  message: "a rebuild rule's files have changed since the image was built",
  hint: 'rebuild it with  devwatch up --build',
};

/** What kept a service's files from arriving, with the outages that are too short to be shown by a watcher. */
export function problemsOf(service: ServiceLoop, { needsContainer }: { needsContainer: boolean }): Explanation[] {
  const { name, containers, isMissing } = service;
  const missing = { message: `${name} has no container`, hint: 'start it with  devwatch up' };
  const own = containers.all.flatMap(({ outage, errors }) => [...(outage ? [outage] : []), ...errors]);
  const all = [...(isMissing && needsContainer ? [missing] : []), ...own, ...service.errors];
  return [...new Map(all.map((problem) => [problem.message, problem])).values()];
}

/** Catches these services up now, or those of them that the loop has. What goes wrong is told to `emit`. */
export async function flush(
  loop: ProjectLoop,
  services: string[],
  { emit, overwrite }: { emit: Emit; overwrite: boolean },
): Promise<FlushResult> {
  try {
    await loop.context.deployment.refresh();
  } catch (error) {
    emit({ type: 'notice', level: 'error', ...explanationOf(error) });
    return { services, failed: services };
  }
  const result: FlushResult = { services: [], failed: [] };
  await loop.each(async (each) => {
    const { name: service } = each;
    await each.flush({ overwrite });
    const { state } = each.runner;
    const problems = problemsOf(each, { needsContainer: overwrite });
    for (const { message, hint } of problems) emit({ type: 'notice', level: 'error', service, message, hint });
    if (staleRules(state).length > 0 && !state.jobs.rebuild)
      emit({ type: 'notice', level: 'warning', service, ...staleImage });
    result.services.push(service);
    if (problems.length > 0 || failureOf(state)) result.failed.push(service);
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
