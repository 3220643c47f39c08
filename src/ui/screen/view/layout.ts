import type { TerminalSize } from '../../../events/commands.ts';
import type { Viewport } from '../model/feed.ts';
import { choicesOf, type PaneName, type ScreenState } from '../model/state.ts';
import { logRows, syncRows } from './entry-rows.ts';
import { heightOf, type WorkSection, workSections } from './work-rows.ts';

export const smallest: TerminalSize = { columns: 40, rows: 12 };
/** Narrower than this, logs need the whole width and the sync events go above them. */
const sideBySideFrom = 100;
/** Lower than this, panes have a title and no frame. */
const framedFrom = 30;

/** A pane and the room for its text. */
export interface PaneArea {
  name: PaneName;
  width: number;
  height: number;
}

export interface Layout {
  framed: boolean;
  /** From top to bottom, and within a band from left to right. */
  bands: PaneArea[][];
  /** The room of a pane that has the screen to itself. */
  whole: Omit<PaneArea, 'name'>;
  work: WorkSection[];
}

function clamp(value: number, least: number, most: number): number {
  return Math.max(least, Math.floor(Math.min(most, value)));
}

/** The pane that scrolling, filtering and zooming act on. */
export function activePane({ focus }: ScreenState, { work }: Pick<Layout, 'work'>): Exclude<PaneName, 'services'> {
  return focus === 'services' || (focus === 'work' && work.length === 0) ? 'logs' : focus;
}

export function layoutOf(state: ScreenState): Layout {
  const columns = Math.max(smallest.columns, state.size.columns);
  // The header and the footer have a row each.
  const rows = Math.max(smallest.rows, state.size.rows) - 2;
  const framed = state.size.rows >= framedFrom;
  const edge = framed ? { width: 4, height: 2 } : { width: 2, height: 1 };
  const place = (name: PaneName, width: number, height: number): PaneArea => ({
    name,
    width: width - edge.width,
    height: height - edge.height,
  });
  const whole = { width: columns - edge.width, height: rows - edge.height };
  const work = workSections(state, whole.width);
  if (state.zoomed) return { framed, whole, work, bands: [[{ name: activePane(state, { work }), ...whole }]] };

  const sideBySide = columns >= sideBySideFrom;
  const listHeight = Math.min(choicesOf(state).length, clamp(rows / 3, 2, rows)) + edge.height;
  const bands = [[place('services', columns, listHeight)]];
  let left = rows - listHeight;
  if (work.length > 0) {
    const wanted = work.reduce((sum, section) => sum + heightOf(section), edge.height);
    const height = clamp(
      wanted,
      edge.height + 1,
      Math.min(left * 0.55, left - (sideBySide ? 1 : 2) * (edge.height + 1)),
    );
    bands.push([place('work', columns, height)]);
    left -= height;
  }
  if (sideBySide) {
    const width = clamp(columns * 0.42, 44, 84);
    bands.push([place('syncs', width, left), place('logs', columns - width, left)]);
  } else {
    const height = clamp(left * 0.38, edge.height + 1, 12);
    bands.push([place('syncs', columns, height)], [place('logs', columns, left - height)]);
  }
  return { framed, whole, work, bands };
}

export function viewportOf(state: ScreenState, { name, width, height }: PaneArea): Viewport {
  return { service: state.selected, height, rowsOf: (name === 'logs' ? logRows : syncRows)(state, width) };
}
