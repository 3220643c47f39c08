// The commands that run without a watcher. Each builds a `ProjectLoop`, uses it once and closes it.
import type { Project } from '../compose/model.ts';
import { type FollowUp, followUps } from '../events/actions.ts';
import type { FileRequest, FileResult } from '../events/commands.ts';
import type { Emit, Event } from '../events/events.ts';
import { type Explanation, Failure } from '../events/failure.ts';
import type { Deployment, UpOptions } from '../platform/platform.ts';
import { together } from '../stack/together.ts';
import type { FileDifference } from '../sync/reports.ts';
import { type ListedChange, listChanges } from '../sync-back/diff.ts';
import { answer } from '../sync-back/requests.ts';
import { ProjectLoop, type ProjectLoopOptions } from './project-loop.ts';
import {
  changeProcesses,
  flush,
  type ProcessRequest,
  problemsOf,
  progressOf,
  type RequestResult,
  staleImage,
} from './requests.ts';
import type { ServiceLoop } from './service/service-loop.ts';
import { type Setup, setupForRemoval } from './setup.ts';

type OneShotOptions = Omit<ProjectLoopOptions, 'mode' | 'followUps'>;

async function withLoop<T>(
  setup: Setup,
  options: ProjectLoopOptions,
  task: (loop: ProjectLoop) => Promise<T>,
): Promise<T> {
  const loop = new ProjectLoop(setup, options);
  try {
    // In `stack` mode the containers are looked up only if one is about to be removed.
    if (options.mode !== 'stack') await loop.findContainers();
    return await task(loop);
  } finally {
    loop.close();
  }
}

function only(setup: Setup, services: string[]): Setup {
  return { ...setup, rules: new Map([...setup.rules].filter(([service]) => services.includes(service))) };
}

/** Leaves out the events that only describe a running watcher, and those that `isUnwanted` picks. */
function withoutStatus(options: OneShotOptions, isUnwanted = (_event: Event): boolean => false): OneShotOptions {
  const emit: Emit = (event) => {
    if (event.type !== 'container' && event.type !== 'status' && !isUnwanted(event)) options.emit(event);
  };
  return { ...options, emit };
}

/** Starts the stack, and records what it builds so that a later watcher knows what the images hold. */
export function up(
  setup: Setup,
  options: OneShotOptions,
  how: Omit<UpOptions, 'build' | 'signal'> & { build: boolean },
): Promise<void> {
  // A volume that replaces a bind mount is empty until it is synced.
  const mode = [...setup.rules.values()].flat().some(({ bind }) => bind) ? 'sync' : 'stack';
  return withLoop(setup, { ...withoutStatus(options), mode }, async (loop) => {
    await loop.context.deployment.up({ ...how, build: how.build ? 'always' : 'missing', signal: options.signal });
    await loop.warnOfStrandedData();
  });
}

/** Builds these services' images, and records them as `up` does. */
export function build(setup: Setup, services: string[], options: OneShotOptions): Promise<void> {
  return withLoop(setup, { ...withoutStatus(options), mode: 'stack' }, async ({ context }) => {
    await together(services, (service, signal) => context.deployment.build(service, signal), options.signal);
  });
}

/** Takes the stack down, and first keeps copies of what only its containers hold. */
export function down(project: Project, options: OneShotOptions, how: Parameters<Deployment['down']>[0]): Promise<void> {
  return withLoop(setupForRemoval(project), { ...withoutStatus(options), mode: 'stack' }, async (loop) => {
    await loop.findContainers();
    await loop.context.deployment.down(how);
  });
}

/** Keeps copies of what only this container holds. Call it before removing a container directly, as `run --rm` does. */
export function beforeRemove(project: Project, options: OneShotOptions, service: string, id: string): Promise<boolean> {
  const setup = only(setupForRemoval(project), [service]);
  return withLoop(setup, { ...withoutStatus(options), mode: 'stack' }, (loop) => loop.beforeRemove(service, id));
}

/** Syncs these services once, and gives those for which that failed. The caller holds the project's lock. */
export async function syncHere(
  setup: Setup,
  services: string[],
  { emit, ...options }: OneShotOptions,
  { overwrite }: { overwrite: boolean },
): Promise<string[]> {
  if (services.length === 0) return [];
  const { failed } = await withLoop(
    only(setup, services),
    {
      ...options,
      mode: 'sync',
      followUps: followUps.filter((each) => each !== 'rebuild'),
      emit: progressOf(services, emit),
    },
    (loop) => flush(loop, services, { emit, overwrite }),
  );
  return failed;
}

/** Starts, restarts or stops these services. The caller holds the project's lock. */
export function request(
  setup: Setup,
  services: string[],
  { emit, ...options }: OneShotOptions,
  action: ProcessRequest['action'],
  how: Omit<ProcessRequest, 'action'> = {},
): Promise<RequestResult> {
  const chosen = only(setup, services);
  // A stop sends no files.
  const rules = action === 'stop' ? new Map([...chosen.rules.keys()].map((name) => [name, []])) : chosen.rules;
  return withLoop(
    { ...chosen, rules },
    { ...options, mode: 'sync', emit: progressOf(services, emit, ['stack']) },
    (loop) => changeProcesses(loop, services, { ...how, action }, emit),
  );
}

/** Compares these services' containers with the host, and then runs a task. It fails if a comparison does. */
function withComparison<T>(
  setup: Setup,
  services: string[],
  { needsContainers, ...options }: ProjectLoopOptions & { needsContainers: boolean },
  task: (services: ServiceLoop[]) => Promise<T>,
): Promise<T> {
  // An error reaches the caller as a rejection, and would otherwise be shown twice.
  const { emit } = withoutStatus(options, (event) => event.type === 'notice' && event.level === 'error');
  return withLoop(only(setup, services), { ...options, emit }, async (loop) => {
    const all = [...loop.services.values()];
    await loop.each((service) => service.settle([]));
    const [problem] = all.flatMap((service) => problemsOf(service, { needsContainer: needsContainers }));
    if (problem) throw new Failure(problem.message, problem);
    return task(all);
  });
}

/** Answers a request about these services' files, and syncs nothing. The caller holds the project's lock. */
export function answerHere(
  setup: Setup,
  services: string[],
  request: FileRequest,
  options: OneShotOptions,
): Promise<FileResult> {
  return withComparison(setup, services, { ...options, mode: 'fetch', needsContainers: false }, (all) =>
    answer(
      request,
      all.map(({ syncBack }) => syncBack),
      options.emit,
    ),
  );
}

/** Lists what these services' containers have added or changed. It changes nothing, so a watcher may be running. */
export function diff(
  setup: Setup,
  services: string[],
  options: OneShotOptions,
  withPatches: boolean,
): Promise<ListedChange[]> {
  return withComparison(setup, services, { ...options, mode: 'inspect', needsContainers: false }, async (all) => {
    const changes = await listChanges(
      all.map(({ syncBack }) => syncBack.files),
      withPatches,
    );
    const [missing] = all.every(({ isMissing }) => isMissing)
      ? all.flatMap((each) => problemsOf(each, { needsContainer: true }))
      : [];
    if (missing && changes.length === 0) throw new Failure(missing.message, missing);
    return changes;
  });
}

export interface Difference extends FileDifference {
  service: string;
  container: string;
}

export interface CheckResult {
  differences: Difference[];
  /** The rebuilds, restarts and commands that have yet to run. */
  owed: (Explanation & { service: string })[];
}

const pendingExplanations: Record<FollowUp, Explanation> = {
  rebuild: staleImage,
  restart: { message: 'its process has not read the latest files', hint: 'restart it with  devwatch sync' },
  exec: { message: "a rule's command has not succeeded with the latest files", hint: 'run it with  devwatch sync' },
};

/** Compares these services' containers with the host. It changes nothing, in them or in the stored state. */
export function check(setup: Setup, services: string[], options: OneShotOptions): Promise<CheckResult> {
  return withComparison(setup, services, { ...options, mode: 'inspect', needsContainers: true }, async (all) => ({
    differences: all.flatMap(({ name: service, containers }) =>
      containers.replicas.flatMap(({ files, container }) =>
        files.differences().map((each) => ({ service, container: container.name, ...each })),
      ),
    ),
    owed: all.flatMap(({ name: service, jobs }) =>
      jobs.pending.map((each) => ({ service, ...pendingExplanations[each] })),
    ),
  }));
}
