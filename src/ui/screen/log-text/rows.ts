// Log text is the one part of the screen that ink does not draw. ink redraws every cell for any change, which costs
// far more than wrapping the new lines here, and it caches every text that it has measured, without a limit.
import { paint, type Tone } from '../../colour.ts';
import { cleanLine, printable } from '../../text.ts';
import { describePhase, formatClock } from '../../wording.ts';
import { entriesInView, type FeedEntry, patternOf } from '../model/feed.ts';
import { labeller } from '../model/labels.ts';
import type { PaneSize, ScreenState } from '../model/state.ts';
import { fit, mapText, widthOf, wrap } from './wrap.ts';

/** Marks where a row of log text starts in ink's output. Control characters are removed from all other text. */
const rowStart = '\x1f';

/** What the log pane gives to ink in place of its text. */
export function logPlaceholder(height: number): string {
  return Array.from({ length: height }, () => rowStart).join('\n');
}

/** The text of the line that marks a restart, a build or an exit among the logs. */
function dividerOf({ event }: FeedEntry): { text: string; tone: Tone } {
  if (event.type === 'container') {
    const text = event.exitCode === undefined ? event.state : `exited with code ${event.exitCode}`;
    return { text, tone: event.exitCode === 0 ? 'dim' : 'red' };
  }
  if (event.type === 'build') return { text: describePhase('build', event), tone: 'yellow' };
  if (event.type !== 'action') return { text: event.type, tone: 'dim' };
  if (event.phase === 'started') return { text: `${event.action}: ${printable(event.cause)}`, tone: 'yellow' };
  return { text: describePhase(event.action, event), tone: 'red' };
}

/** Returns the function that turns an entry of the log feed into rows of at most `width` cells. */
export function logFormatter(state: ScreenState, width: number): (entry: FeedEntry) => string[] {
  const labelOf = labeller(state);
  const pattern = state.logs.filter === '' ? undefined : patternOf(state.logs.filter);
  const highlight = (line: string): string =>
    pattern ? mapText(line, (run) => run.replace(pattern, '\x1b[7m$&\x1b[27m')) : line;
  return (entry) => {
    const { event } = entry;
    const label = labelOf(entry);
    const source = paint(label.text, label.tone);
    if (event.type !== 'log') {
      const { text, tone } = dividerOf(entry);
      const divider = `── ${formatClock(entry.at)} ${text} `;
      return [source + paint(divider + '─'.repeat(Math.max(0, width - widthOf(source + divider))), tone)];
    }
    const prefix = event.stream === 'exec' ? `${source}${paint('exec', 'dim')} ` : source;
    const indent = widthOf(prefix);
    const line = highlight(cleanLine(event.line, true));
    const rows = state.wrapped ? wrap(line, width - indent) : [fit(line, width - indent)];
    return rows.map((row, index) => (index === 0 ? prefix : ' '.repeat(indent)) + row);
  };
}

/** Only the entries in view are formatted, so the cost does not grow with the rate of logging. */
function rowsInView(state: ScreenState, { width, height }: PaneSize): string[] {
  const format = logFormatter(state, width);
  const { entries, rowsBelow } = entriesInView(state.logs, state.selected, height);
  const rows: string[] = [];
  for (const entry of entries.toReversed()) {
    const own = format(entry);
    rows.unshift(...(rows.length === 0 ? own.slice(0, Math.max(1, own.length - rowsBelow)) : own));
    if (rows.length >= height) return rows.slice(-height);
  }
  return rows.length > 0 ? rows : [paint(state.logs.filter === '' ? 'no output yet' : 'nothing matches', 'dim')];
}

/** Puts the log text into the rows that ink drew, in place of the placeholder and the blank cells after it. */
export function withLogText(frame: readonly string[], state: ScreenState, pane: PaneSize): string[] {
  const rows = rowsInView(state, pane).values();
  return frame.map((row) => {
    const start = row.indexOf(rowStart);
    if (start < 0) return row;
    return (row.slice(0, start) + fit(rows.next().value ?? '', pane.width) + row.slice(start + pane.width)).trimEnd();
  });
}
