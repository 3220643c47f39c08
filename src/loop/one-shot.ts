import type { Project } from '../compose/model.ts';
import type { Emit } from '../events/events.ts';
import { type Explanation, Failure } from '../events/failure.ts';
import type { Deployment } from '../platform/platform.ts';
import type { FileDifference } from '../sync/reports.ts';
import type { Mirrored } from '../sync-back/bring.ts';
import type { SyncBack } from '../sync-back/sync-back.ts';
import { flush, newsOf, problemsOf, staleImage } from './flush.ts';
import { owedFollowUps } from './machine/owed.ts';
import type { FollowUp } from './machine/state.ts';
import { ProjectLoop, type ProjectLoopOptions } from './project-loop.ts';
import type { ServiceLoop } from './service/service-loop.ts';
import { type Setup, setupForRemoval } from './setup.ts';

type OneShotOptions = Omit<ProjectLoopOptions, 'role'>;

async function withLoop<T>(
  setup: Setup,
  options: ProjectLoopOptions,
  task: (loop: ProjectLoop) => Promise<T>,
): Promise<T> {
  const loop = new ProjectLoop(setup, options);
  try {
    if (options.role !== 'builds') await loop.meetContainers();
    return await task(loop);
  } finally {
    loop.close();
  }
}

function only(setup: Setup, services: string[]): Setup {
  return { ...setup, rules: new Map([...setup.rules].filter(([service]) => services.includes(service))) };
}

/** Leaves out the events that describe a running watcher. */
function withoutStatus(options: OneShotOptions): OneShotOptions {
  const emit: Emit = (event) => {
    if (event.type !== 'container' && event.type !== 'status') options.emit(event);
  };
  return { ...options, emit };
}

/** Errors reach the caller as a rejection, and would otherwise be shown twice. */
function withoutErrors(emit: Emit): Emit {
  return (event) => {
    if (event.type !== 'notice' || event.level !== 'error') emit(event);
  };
}

/** Takes the stack down, and first keeps copies of what only its containers hold. */
export function down(project: Project, options: OneShotOptions, how: Parameters<Deployment['down']>[0]): Promise<void> {
  return withLoop(setupForRemoval(project), { ...withoutStatus(options), role: 'builds' }, async (loop) => {
    await loop.meetContainers();
    await loop.context.deployment.down(how);
  });
}

/** Keeps copies of what only this container holds. Call it before removing a container directly, as `run --rm` does. */
export function beforeRemove(project: Project, options: OneShotOptions, service: string, id: string): Promise<void> {
  const setup = only(setupForRemoval(project), [service]);
  return withLoop(setup, { ...withoutStatus(options), role: 'builds' }, (loop) => loop.beforeRemove(service, id));
}

/** Starts the stack, and records what it builds so that a later watcher knows what the images hold. */
export function up(
  setup: Setup,
  options: OneShotOptions,
  how: { build: boolean; wait: boolean; only?: string[] },
): Promise<void> {
  // A volume that stands for a bind mount is empty until it is filled.
  const role = [...setup.rules.values()].flat().some(({ bind }) => bind) ? 'write' : 'builds';
  return withLoop(setup, { ...withoutStatus(options), role }, ({ context }) =>
    context.deployment.up({ ...how, build: how.build ? 'always' : 'missing', signal: options.signal }),
  );
}

/** Catches these services up once, and gives those where that failed. The caller holds the project's lock. */
export async function syncHere(
  setup: Setup,
  services: string[],
  options: OneShotOptions,
  { overwrite }: { overwrite: boolean },
): Promise<string[]> {
  if (services.length === 0) return [];
  const { emit } = options;
  return withLoop(only(setup, services), { ...options, role: 'write', emit: newsOf(services, emit) }, async (loop) => {
    await loop.each((service) => service.allow({ may: ['restart', 'exec'] }));
    return (await flush(loop, services, { emit, overwrite })).failed;
  });
}

/** Compares these services' containers with the host for a task. It changes nothing, in them or in the state cache. */
function withComparison<T>(
  setup: Setup,
  services: string[],
  options: OneShotOptions,
  task: (service: ServiceLoop) => T,
): Promise<Awaited<T>[]> {
  const emit = newsOf(services, options.emit);
  return withLoop(only(setup, services), { ...options, role: 'read', emit }, (loop) =>
    loop.each(async (service): Promise<Awaited<T>> => {
      await service.settle([]);
      const [problem] = problemsOf(service, { needsContainer: true });
      if (problem) throw new Failure(problem.message, problem);
      return await task(service);
    }),
  );
}

/** Compares these services' containers with the host, for a task. A service may lack a container, unless all do. */
function withServices<T>(
  setup: Setup,
  services: string[],
  options: ProjectLoopOptions,
  task: (services: ServiceLoop[]) => Promise<T>,
): Promise<T> {
  return withLoop(
    only(setup, services),
    { ...options, emit: withoutErrors(withoutStatus(options).emit) },
    async (loop) => {
      const all = [...loop.services.values()];
      await loop.each((service) => service.settle([]));
      const needsContainer = all.every(({ containers, isMissing }) => isMissing && containers.all.length === 0);
      const [problem] = all.flatMap((service) => problemsOf(service, { needsContainer }));
      if (problem) throw new Failure(problem.message, problem);
      return task(all);
    },
  );
}

/**
 * Runs a task on the `SyncBack` of each of these services, and sends nothing to a container. Unless `isReadOnly`, the
 * stored state is written, so the caller holds the project's lock.
 */
export function withSyncBacks<T>(
  setup: Setup,
  services: string[],
  { isReadOnly, ...options }: OneShotOptions & { isReadOnly: boolean },
  task: (syncBacks: SyncBack[]) => Promise<T>,
): Promise<T> {
  return withServices(setup, services, { ...options, role: isReadOnly ? 'read' : 'fetch' }, (all) =>
    task(all.map(({ syncBack }) => syncBack)),
  );
}

/** Lends these services' containers to a task that reads them. */
export function withMirrors(
  setup: Setup,
  services: string[],
  options: OneShotOptions,
  task: (services: Mirrored[]) => Promise<void>,
): Promise<void> {
  return withServices(setup, services, { ...options, role: 'read' }, (all) =>
    task(all.map(({ host, containers }) => ({ files: host.files, mirrors: containers.mirrors }))),
  );
}

export interface Difference extends FileDifference {
  service: string;
  container: string;
}

export interface CheckResult {
  differences: Difference[];
  owed: (Explanation & { service: string })[];
}

const owedExplanations: Record<FollowUp, Explanation> = {
  rebuild: staleImage,
  restart: { message: 'its process has not read the latest files', hint: 'restart it with  devwatch sync' },
  exec: { message: "a rule's command has not succeeded with the latest files", hint: 'run it with  devwatch sync' },
};

export async function check(setup: Setup, services: string[], options: OneShotOptions): Promise<CheckResult> {
  const results = await withComparison(setup, services, options, ({ name: service, containers, runner }) => ({
    differences: containers.replicas.flatMap(({ mirror, container }) =>
      mirror.differences().map((each) => ({ service, container: container.name, ...each })),
    ),
    owed: owedFollowUps(runner.state).map((followUp) => ({ service, ...owedExplanations[followUp] })),
  }));
  return { differences: results.flatMap((each) => each.differences), owed: results.flatMap((each) => each.owed) };
}
