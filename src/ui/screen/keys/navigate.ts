// What the keys that only change the view do.
import { clear, type Feed, follow, scroll, withFilter } from '../model/feed.ts';
import { choicesOf, type PaneName, type ScreenState, screenLimits } from '../model/state.ts';
import { activePane, layoutOf, type PaneArea, viewportOf } from '../view/layout.ts';
import { workRows } from '../view/work-rows.ts';

export function selectService(state: ScreenState, step: number): ScreenState {
  const choices = choicesOf(state);
  const selected = choices.at((choices.indexOf(state.selected) + step) % choices.length);
  return { ...state, selected, logs: follow(state.logs), syncs: follow(state.syncs), workScroll: 0 };
}

export function focusPane(state: ScreenState, step: number): ScreenState {
  const layout = layoutOf(state);
  const panes: PaneName[] = ['services', 'work', 'syncs', 'logs'];
  const there = panes.filter((name) =>
    name === 'work' ? layout.work.length > 0 : name !== 'services' || !state.zoomed,
  );
  const current = state.focus === 'services' && !state.zoomed ? 'services' : activePane(state, layout);
  return { ...state, focus: there.at((there.indexOf(current) + step) % there.length) as PaneName };
}

/** Scrolls the active pane by a distance that may depend on its height. */
export function scrollPane(state: ScreenState, distanceOf: (height: number) => number): ScreenState {
  const layout = layoutOf(state);
  const name = activePane(state, layout);
  const place = layout.bands.flat().find((other) => other.name === name) as PaneArea;
  const distance = distanceOf(place.height);
  if (name === 'work') {
    const { hidden } = workRows(layout.work, place.height, 0);
    return { ...state, workScroll: Math.max(0, Math.min(hidden, Math.min(hidden, state.workScroll) - distance)) };
  }
  const feed = state[name];
  const toEnd = distance === Number.POSITIVE_INFINITY;
  return { ...state, [name]: toEnd ? follow(feed) : scroll(feed, distance, viewportOf(state, place)) };
}

/** Up and down choose a service in the list, and scroll anywhere else or where there is no choice. */
export function move(state: ScreenState, step: number): ScreenState {
  const chooses = state.focus === 'services' && !state.zoomed && state.services.length > 1;
  return chooses ? selectService(state, step) : scrollPane(state, () => step);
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
