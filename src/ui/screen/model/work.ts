import type { ProgressEvent } from '../../../events/events.ts';
import type { Explanation } from '../../../events/failure.ts';
import { describeApp } from '../../wording.ts';
import { chosenServices, type PaneName, type RunningBuild, type ScreenState, type ServiceView } from './state.ts';
import { isAppDown } from './status.ts';

/** An item of the work pane. Its kind is also its word in the pane's title. */
export type WorkItem = { id: string } & (
  | { kind: 'Failed'; service?: string; error: Explanation }
  | { kind: 'Building'; service: string; build: RunningBuild }
  | { kind: 'Transfers'; service: string; transfer: ProgressEvent }
);

/** Why the sync has failed, or else why the app is down in a container that still runs. */
function reasonOf(service: ServiceView): string | undefined {
  const { status } = service;
  if (status?.status === 'failed') return status.reason;
  return status && isAppDown(service) ? describeApp(status) : undefined;
}

function failuresOf(service: ServiceView): WorkItem[] {
  const { name, problem, build } = service;
  const reason = reasonOf(service);
  const error = problem?.error ?? (reason ? { message: reason } : undefined);
  return error && !build ? [{ id: `failed ${name}`, kind: 'Failed', service: name, error }] : [];
}

function progressOf({ name: service, build, transfers }: ServiceView): WorkItem[] {
  const builds: WorkItem[] = build ? [{ id: `build ${service}`, kind: 'Building', service, build }] : [];
  return builds.concat(
    transfers.map((transfer) => ({
      id: `${transfer.task} ${service} ${transfer.subject}`,
      kind: 'Transfers',
      service,
      transfer,
    })),
  );
}

/** What the work pane shows, failures first. The pane is hidden while this is empty. */
export function workItems(state: ScreenState): WorkItem[] {
  const chosen = chosenServices(state);
  const own = [...chosen.flatMap(failuresOf), ...chosen.flatMap(progressOf)];
  const project: WorkItem[] = state.problem ? [{ id: 'project', kind: 'Failed', error: state.problem }] : [];
  // Selecting another service does not hide a failure.
  return [...project, ...(own.length > 0 ? own : state.services.flatMap(failuresOf))];
}

/** The pane that scrolling, filtering and zooming act on. */
export function activePane(state: ScreenState): Exclude<PaneName, 'services'> {
  const { focus } = state;
  return focus === 'services' || (focus === 'work' && workItems(state).length === 0) ? 'logs' : focus;
}

/** The pane that is drawn with the focus. It differs from `state.focus` while that pane is hidden. */
export function focusedPane(state: ScreenState): PaneName {
  return state.focus === 'services' && !state.zoomed ? 'services' : activePane(state);
}
