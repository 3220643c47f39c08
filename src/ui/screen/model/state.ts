import type { TerminalSize } from '../../../events/commands.ts';
import type {
  ActionEvent,
  BuildStepEvent,
  ContainerEvent,
  ProgressEvent,
  StackEvent,
  StatusEvent,
  SyncEvent,
} from '../../../events/events.ts';
import type { Explanation } from '../../../events/failure.ts';
import { emptyFeed, type Feed } from './feed.ts';

export const screenLimits = {
  logLines: 5000,
  lineLength: 4000,
  syncEvents: 500,
  buildSteps: 200,
  stepLines: 3,
  filter: 200,
};

export interface StepState extends Pick<BuildStepEvent, 'id' | 'name' | 'state' | 'ms'> {
  since: number;
  /** The last lines that it printed. */
  output: readonly string[];
}

export interface RunningBuild {
  since: number;
  steps: readonly StepState[];
}

export interface ServiceProblem {
  /** What failed, such as "build" or "restart". */
  what: string;
  error: Explanation;
  /** Whether a `failed` status followed the error. If so, the next `in-sync` status clears the problem. */
  inStatus?: boolean;
}

export interface ServiceView {
  name: string;
  watched: boolean;
  buildable: boolean;
  containers: readonly ContainerEvent[];
  status?: StatusEvent;
  /** The restart, rebuild, recreate or exec that is under way. */
  action?: ActionEvent['action'];
  build?: RunningBuild;
  transfers: readonly ProgressEvent[];
  /** The last failure. It stays on the screen until it is fixed. */
  problem?: ServiceProblem;
  lastSync?: { at: number; batch: SyncEvent };
}

export type PaneName = 'services' | 'work' | 'syncs' | 'logs';

export type ScrollablePane = 'work' | 'syncs' | 'logs' | 'help';

/** The room inside a pane, as ink laid it out. */
export interface PaneSize {
  width: number;
  height: number;
  /** How many rows of the work pane or the help do not fit. The feeds scroll by their entries and report zero. */
  overflow: number;
}

export interface ScreenState {
  size: TerminalSize;
  now: number;
  /** How many entries the feeds have been given. */
  entries: number;

  project: string;
  phase: 'starting' | 'watching' | 'stopping';
  /** True if the watcher is another process, which keeps running when this one quits. */
  isAttached?: boolean;
  lastStep?: StackEvent;
  /** The address of the engine while it cannot be reached. */
  lostEngine?: string;
  /** An error that belongs to no service, such as a broken Compose file. */
  problem?: Explanation;
  services: readonly ServiceView[];
  logs: Feed;
  syncs: Feed;

  /** The selected service. It is undefined while "all" is selected. */
  selected?: string;
  focus: PaneName;
  mode: 'normal' | 'filter' | 'help' | 'confirm-down' | 'shell';
  zoomed: boolean;
  wrapped: boolean;
  /** How many rows the work pane is scrolled up from its end, and the help down from its start. */
  workScroll: number;
  helpScroll: number;
  /** The answer to a key, shown for a moment in place of the footer. */
  reply?: { text: string; until: number };
}

export function initialScreenState(size: TerminalSize, now: number): ScreenState {
  return {
    size,
    now,
    entries: 0,
    project: '',
    phase: 'starting',
    services: [],
    logs: emptyFeed(screenLimits.logLines),
    syncs: emptyFeed(screenLimits.syncEvents),
    focus: 'services',
    mode: 'normal',
    zoomed: false,
    wrapped: true,
    workScroll: 0,
    helpScroll: 0,
  };
}

/** The services that the panes show and the keys act on. */
export function chosenServices({ services, selected }: ScreenState): readonly ServiceView[] {
  return selected === undefined ? services : services.filter(({ name }) => name === selected);
}

/** What can be selected, in the order of the list. A lone service needs no "all". */
export function choicesOf({ services }: Pick<ScreenState, 'services'>): (string | undefined)[] {
  const names = services.map(({ name }) => name);
  return names.length === 1 ? names : [undefined, ...names];
}

export function withReply(state: ScreenState, text: string): ScreenState {
  return { ...state, reply: { text, until: state.now + 3000 } };
}

/** Whether the screen changes with time alone. Otherwise it sleeps until an event or a key. */
export function needsClock({ reply, services }: ScreenState): boolean {
  return reply !== undefined || services.some(({ build }) => build);
}
