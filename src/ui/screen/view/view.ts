import type { TerminalSize } from '../../../events/commands.ts';
import { paint } from '../../colour.ts';
import { printable } from '../../text.ts';
import { filteredFeed } from '../keys/navigate.ts';
import { rowsInView } from '../model/feed.ts';
import type { ScreenState } from '../model/state.ts';
import { fit, keepEnd, spread, widthOf, wrapIndented } from './cells.ts';
import { footerRow, helpRows, hint } from './key-rows.ts';
import { activePane, type Layout, layoutOf, type PaneArea, smallest, viewportOf } from './layout.ts';
import { listWindow, overallSync, serviceRows } from './service-rows.ts';
import { workRows } from './work-rows.ts';

export interface PaneView {
  /** The room for its rows, inside any frame. */
  width: number;
  height: number;
  /** The top edge, with the title in it. */
  top: string;
  accent?: 'cyan' | 'red';
  rows: string[];
}

/** One frame as plain data, with every row already cut to its width. */
export interface View {
  size: TerminalSize;
  framed: boolean;
  header: string[];
  bands: PaneView[][];
  footer: string[];
}

interface PaneContent {
  title: string;
  /** Shown at the right of the top edge. */
  notes?: (string | false | undefined)[];
  rows: string[];
  alarming?: boolean;
}

function feedContent(state: ScreenState, place: PaneArea, name: 'logs' | 'syncs'): PaneContent {
  const { filter, hold } = state[name];
  const rows = rowsInView(state[name], viewportOf(state, place));
  const nothing = name === 'logs' ? 'no output yet' : 'save a file to see it arrive';
  return {
    title: `${name === 'logs' ? 'Logs' : 'Sync events'}: ${printable(state.selected ?? 'all')}`,
    notes: [
      filter !== '' && `/${keepEnd(filter, 16)}`,
      name === 'logs' && !state.wrapped && 'no wrap',
      hold && 'scrolled, f follows',
    ],
    rows: rows.length > 0 ? rows : [paint(filter === '' ? nothing : 'nothing matches', 'dim')],
  };
}

function contentOf(state: ScreenState, place: PaneArea, { work }: Layout): PaneContent {
  const { name, width, height } = place;
  if (name === 'logs' || name === 'syncs') return feedContent(state, place, name);
  if (name === 'services') {
    const { first, total } = listWindow(state, height);
    const below = total - first - height;
    const notes = [first > 0 && `↑ ${first} more`, below > 0 && `↓ ${below} more`];
    return { title: 'Services', notes, rows: serviceRows(state, width, height) };
  }
  const { rows, hidden } = workRows(work, height, state.workScroll);
  const kinds = [...new Set(work.map(({ kind }) => kind))];
  const way = state.zoomed ? '↑ scrolls' : state.focus === 'work' ? 'z zooms' : 'tab here to scroll';
  return {
    title: kinds.join(', '),
    notes: [hidden > 0 && `${hidden} more: ${way}`],
    rows,
    alarming: kinds[0] === 'Failed',
  };
}

/** The focused pane has a heavy top edge as well as a colour. */
function paneOf(content: PaneContent, { width, height }: Layout['whole'], framed: boolean, focused: boolean): PaneView {
  const accent = content.alarming ? 'red' : focused ? 'cyan' : undefined;
  const edge = (text: string): string => paint(text, accent ?? 'dim');
  const line = focused ? '━' : '─';
  const noted = (content.notes ?? []).filter(Boolean).join(', ');
  const notes = noted === '' ? '' : ` ${paint(noted, 'yellow')} `;
  const title = ` ${paint(content.title, 'bold', ...(accent ? ([accent] as const) : []))} `;
  const inner = fit(title + edge(line.repeat(Math.max(0, width - widthOf(title + notes)))) + notes, width);
  const top = edge(framed ? `╭${line}` : line) + inner + edge(framed ? `${line}╮` : line);
  return { width, height, top, accent, rows: content.rows.slice(0, height).map((row) => fit(row, width)) };
}

function headline(state: ScreenState): string {
  const { phase, lastStep, lostEngine } = state;
  if (lostEngine !== undefined) return paint(`✗ engine lost, waiting for ${printable(lostEngine)}`, 'bold', 'red');
  if (phase === 'watching') return overallSync(state);
  const step = lastStep ? `: ${lastStep.resource} ${printable(lastStep.name)} ${lastStep.step}` : '';
  return paint(`● ${phase === 'starting' ? 'starting' : 'stopping'}${step}`, 'yellow');
}

function footerOf(state: ScreenState, width: number): string {
  switch (state.mode) {
    case 'filter': {
      const typed = keepEnd(filteredFeed(state).filter, width - 26);
      return spread(`/${typed}█`, `${hint('enter', 'keep')}  ${hint('esc', 'drop')}`, width);
    }
    case 'confirm-down': {
      const question = width < 76 ? 'Take the stack down?' : 'Stop and remove the containers, then quit? Volumes stay.';
      return `${paint(question, 'bold', 'yellow')}  ${hint('y', 'yes')}  ${hint('n', 'no')}`;
    }
    case 'help':
      return `${hint('↑↓', 'scroll')}  ${hint('esc', 'close')}`;
    case 'normal':
      return state.reply ? paint(state.reply.text, 'yellow') : footerRow(width);
  }
}

function bandsOf(state: ScreenState, layout: Layout): PaneView[][] {
  const { framed, whole } = layout;
  if (state.mode === 'help') {
    const rows = helpRows(whole.width, whole.height).slice(state.helpScroll);
    return [[paneOf({ title: 'Keys', rows }, whole, framed, true)]];
  }
  const focus = state.focus === 'services' && !state.zoomed ? 'services' : activePane(state, layout);
  return layout.bands.map((band) =>
    band.map((place) => paneOf(contentOf(state, place, layout), place, framed, place.name === focus)),
  );
}

export function viewOf(state: ScreenState): View {
  const { size } = state;
  if (size.columns < smallest.columns || size.rows < smallest.rows) {
    const plea = wrapIndented(`The screen needs ${smallest.columns}x${smallest.rows}. q quits.`, size.columns);
    return {
      size,
      framed: false,
      header: [fit(headline(state), size.columns), ...plea].slice(0, size.rows),
      bands: [],
      footer: [],
    };
  }
  const layout = layoutOf(state);
  const name = `${paint('devwatch', 'bold')} ${keepEnd(printable(state.project), 24)}${state.isAttached ? paint(' (attached)', 'dim') : ''}`;
  return {
    size,
    framed: layout.framed,
    header: [
      fit(` ${name}  ${headline(state)}${state.zoomed ? paint('  zoomed, z goes back', 'dim') : ''}`, size.columns),
    ],
    bands: bandsOf(state, layout),
    footer: [fit(` ${footerOf(state, size.columns - 2)}`, size.columns)],
  };
}
