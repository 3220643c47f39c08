import type {
  ActionEvent,
  BuildEvent,
  BuildStepEvent,
  ContainerEvent,
  Event,
  ProjectEvent,
  StatusEvent,
} from '../../../events/events.ts';
import { looksStopped } from '../../wording.ts';
import { append, clear, type FeedEntry, follow } from './feed.ts';
import {
  choicesOf,
  type ScreenState,
  type ServiceProblem,
  type ServiceView,
  type StepState,
  screenLimits,
} from './state.ts';

export interface ReceivedEvent {
  at: number;
  event: Event;
}

/** The state after these events, at the time `now`. They come in batches so that a buffer is copied once for many. */
export function reduce(before: ScreenState, received: readonly ReceivedEvent[], now: number): ScreenState {
  let state = before;
  let order = before.entries;
  const logs: FeedEntry[] = [];
  const syncs: FeedEntry[] = [];
  for (const { at, event } of received) {
    const service = 'service' in event ? state.services.find(({ name }) => name === event.service) : undefined;
    const replica = replicaOf(event, service);
    if (event.type === 'log') {
      logs.push({ order: order++, at, replica, event: { ...event, line: bounded(event.line) } });
      continue;
    }
    if (isLogDivider(event, service)) logs.push({ order: order++, at, replica, event: event as FeedEntry['event'] });
    if (isSyncEntry(event, service)) syncs.push({ order: order++, at, replica, event: event as FeedEntry['event'] });
    state = reduceProject(state, event);
    if (service) {
      const changed = reduceService(service, event, at);
      state = { ...state, services: state.services.map((other) => (other === service ? changed : other)) };
    }
  }
  const reply = (state.reply?.until ?? 0) > now ? state.reply : undefined;
  return { ...state, now, reply, entries: order, logs: append(state.logs, logs), syncs: append(state.syncs, syncs) };
}

function bounded(line: string): string {
  // A slice alone would keep the whole line in memory, so the start is copied.
  return line.length > screenLimits.lineLength ? `${Buffer.from(line.slice(0, screenLimits.lineLength))}…` : line;
}

function replicaOf(event: Event, service: ServiceView | undefined): number | undefined {
  if (!service?.containers.some(({ replica }) => replica > 1)) return undefined;
  if (event.type === 'sync' || event.type === 'fetch')
    return service.containers.find(({ name }) => name === event.container)?.replica;
  return 'replica' in event ? event.replica : undefined;
}

function isLogDivider(event: Event, service: ServiceView | undefined): boolean {
  if (event.type === 'action') return event.phase === 'started' || event.phase === 'failed';
  // The old container logs on during a build, so the build's end is where the new one begins.
  if (event.type === 'build') return event.phase === 'done' && service?.action === 'rebuild';
  if (event.type !== 'container' || (service?.action && looksStopped(event))) return false;
  const wasRunning = service?.containers.some(({ id, state }) => id === event.id && state === 'running') ?? false;
  return wasRunning && (event.state === 'exited' || event.state === 'restarting');
}

function isSyncEntry(event: Event, service: ServiceView | undefined): boolean {
  if (event.type === 'sync') return event.writtenCount + event.removedCount > 0;
  if (event.type === 'action') return event.phase !== 'started';
  // The entry for a rebuild covers its build.
  if (event.type === 'build') return event.phase !== 'started' && service?.action !== 'rebuild';
  return ['notice', 'changes', 'fetch'].includes(event.type);
}

function reduceProject(state: ScreenState, event: Event): ScreenState {
  switch (event.type) {
    case 'project':
      return withProject(state, event);
    case 'ready':
      return state.phase === 'starting' ? { ...state, phase: 'watching' } : state;
    case 'engine':
      return { ...state, lostEngine: event.state === 'lost' ? event.address : undefined };
    case 'build':
      return { ...state, workScroll: 0 };
    case 'stack':
      return { ...state, lastStep: event };
    case 'notice': {
      // A reload whose build fails repeats that build's error.
      const isNew = state.services.every(({ problem }) => problem?.error.message !== event.message);
      return event.level === 'error' && event.service === undefined && isNew ? { ...state, problem: event } : state;
    }
    default:
      return state;
  }
}

function withProject(state: ScreenState, project: ProjectEvent): ScreenState {
  const services = project.services.map(({ name, actions, buildable }) => ({
    ...(state.services.find((known) => known.name === name) ?? { name, containers: [], transfers: [] }),
    ...(actions.length === 0 && { status: undefined }),
    watched: actions.length > 0,
    buildable,
  }));
  const choices = choicesOf({ services });
  const selected = choices.includes(state.selected) ? state.selected : choices[0];
  let { logs, syncs } = state;
  if (selected !== state.selected) [logs, syncs] = [follow(logs), follow(syncs)];
  for (const { name } of state.services) if (!choices.includes(name)) logs = clear(logs, name);
  return { ...state, project: project.name, services, selected, logs, syncs, problem: undefined };
}

function reduceService(service: ServiceView, event: Event, at: number): ServiceView {
  switch (event.type) {
    case 'container':
      return { ...service, containers: withContainer(service.containers, event) };
    case 'status':
      return { ...service, status: event, problem: problemWith(service.problem, event) };
    case 'sync':
      return event.writtenCount + event.removedCount > 0 ? { ...service, lastSync: { at, batch: event } } : service;
    case 'action': {
      if (event.phase === 'started') return { ...service, action: event.action };
      const action = service.action === event.action ? undefined : service.action;
      return { ...service, action, problem: problemAfter(service, event.action, event) };
    }
    case 'build': {
      const build = event.phase === 'started' ? { since: at, steps: [] } : undefined;
      return { ...service, build, problem: problemAfter(service, 'rebuild', event) };
    }
    case 'build-step':
      return withSteps(service, (steps) => withStep(steps, event, at));
    case 'build-log':
      return withSteps(service, (steps) =>
        steps.map((step) =>
          step.id === event.step
            ? { ...step, output: [...step.output, bounded(event.line)].slice(-screenLimits.stepLines) }
            : step,
        ),
      );
    case 'progress': {
      const index = service.transfers.findIndex(
        ({ task, subject }) => task === event.task && subject === event.subject,
      );
      const transfers = index < 0 ? [...service.transfers, event] : service.transfers.with(index, event);
      return { ...service, transfers: transfers.filter(({ done }) => !done) };
    }
    case 'notice':
      // A failed build stays in view, whatever else goes wrong meanwhile.
      if (event.level !== 'error' || service.problem?.what === 'rebuild') return service;
      return { ...service, problem: { what: 'sync', error: event } };
    default:
      return service;
  }
}

function problemWith(problem: ServiceProblem | undefined, { status }: StatusEvent): ServiceProblem | undefined {
  if (problem && status === 'failed') return { ...problem, inStatus: true };
  return status === 'in-sync' && (problem?.inStatus || problem?.what !== 'rebuild') ? undefined : problem;
}

/** The service's problem after an action or build has ended. A success clears only a failure of the same kind. */
function problemAfter(
  { problem }: ServiceView,
  what: string,
  { phase, error }: ActionEvent | BuildEvent,
): ServiceProblem | undefined {
  if (error && (what === 'rebuild' || problem?.what !== 'rebuild')) return { what, error };
  return phase === 'done' && problem?.what === what ? undefined : problem;
}

function withContainer(containers: readonly ContainerEvent[], event: ContainerEvent): ContainerEvent[] {
  const others = containers.filter(({ id }) => id !== event.id);
  return event.state === 'removed' ? others : [...others, event].sort((a, b) => a.replica - b.replica);
}

function withSteps(service: ServiceView, change: (steps: readonly StepState[]) => readonly StepState[]): ServiceView {
  return service.build ? { ...service, build: { ...service.build, steps: change(service.build.steps) } } : service;
}

function withStep(
  steps: readonly StepState[],
  { id, name, state, ms }: BuildStepEvent,
  at: number,
): readonly StepState[] {
  if (steps.some((step) => step.id === id))
    return steps.map((step) => (step.id === id ? { ...step, state, ms } : step));
  return [...steps, { id, name: bounded(name), state, ms, since: at, output: [] }].slice(-screenLimits.buildSteps);
}
