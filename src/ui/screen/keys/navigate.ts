// The handlers of the keys that change only what is shown.
import { clear, type Feed, type FeedEntry, follow, scroll, withFilter } from '../model/feed.ts';
import {
  choicesOf,
  type PaneName,
  type PaneSize,
  type ScreenState,
  type ScrollablePane,
  screenLimits,
} from '../model/state.ts';
import { activePane, focusedPane, workItems } from '../model/work.ts';

/** The sizes in the last frame, which scrolling depends on. */
export interface Measurements {
  panes: Partial<Record<ScrollablePane, PaneSize>>;
  /** How many rows an entry takes in its pane. */
  heightOf(feed: 'logs' | 'syncs', entry: FeedEntry): number;
}

export function selectService(state: ScreenState, step: number): ScreenState {
  const choices = choicesOf(state);
  const selected = choices.at((choices.indexOf(state.selected) + step) % choices.length);
  return { ...state, selected, logs: follow(state.logs), syncs: follow(state.syncs), workScroll: 0 };
}

export function focusPane(state: ScreenState, step: number): ScreenState {
  const hidden = [workItems(state).length === 0 && 'work', state.zoomed && 'services'];
  const panes = (['services', 'work', 'syncs', 'logs'] as const).filter((name) => !hidden.includes(name));
  return { ...state, focus: panes.at((panes.indexOf(focusedPane(state)) + step) % panes.length) as PaneName };
}

/** A scroll offset after moving by `distance`, kept within the rows that do not fit in the pane. */
export function movedOffset(offset: number, distance: number, pane: PaneSize | undefined): number {
  const overflow = pane?.overflow ?? 0;
  return Math.max(0, Math.min(overflow, Math.min(overflow, offset) + distance));
}

/** Scrolls the active pane by a distance that may depend on its height. */
export function scrollPane(
  state: ScreenState,
  distanceOf: (height: number) => number,
  { panes, heightOf }: Measurements,
): ScreenState {
  const name = activePane(state);
  const height = panes[name]?.height ?? 1;
  const distance = distanceOf(height);
  if (name === 'work') return { ...state, workScroll: movedOffset(state.workScroll, -distance, panes.work) };
  const viewport = { service: state.selected, height, heightOf: (entry: FeedEntry) => heightOf(name, entry) };
  return { ...state, [name]: scroll(state[name], distance, viewport) };
}

/** Up and down choose a service while the list has the focus and several services. Otherwise they scroll. */
export function move(state: ScreenState, step: number, measurements: Measurements): ScreenState {
  const chooses = focusedPane(state) === 'services' && state.services.length > 1;
  return chooses ? selectService(state, step) : scrollPane(state, () => step, measurements);
}

export function filteredFeed(state: ScreenState): Feed {
  return state.focus === 'syncs' ? state.syncs : state.logs;
}

export function setFilter(state: ScreenState, filter: string): ScreenState {
  const feed = withFilter(filteredFeed(state), filter.slice(0, screenLimits.filter));
  return state.focus === 'syncs' ? { ...state, syncs: feed } : { ...state, logs: feed };
}

export function clearPanes(state: ScreenState): ScreenState {
  const { logs, syncs, selected } = state;
  return { ...state, logs: clear(logs, selected), syncs: clear(syncs, selected), problem: undefined };
}

/** Undoes one thing at a time: filters, then the zoom, then scrolling and focus. */
export function stepBack(state: ScreenState): ScreenState {
  const { logs, syncs } = state;
  if (logs.filter || syncs.filter) return { ...state, logs: withFilter(logs, ''), syncs: withFilter(syncs, '') };
  if (state.zoomed) return { ...state, zoomed: false };
  return { ...state, focus: 'services', logs: follow(logs), syncs: follow(syncs), workScroll: 0 };
}
