import type {
  ActionEvent,
  BuildEvent,
  ChangesEvent,
  FetchEvent,
  NoticeEvent,
  SyncEvent,
} from '../../../events/events.ts';
import { paint, serviceTone, type Tone } from '../../colour.ts';
import { explanationLines } from '../../explanation.ts';
import { cleanLine, printable } from '../../text.ts';
import {
  atNode,
  count,
  describeChanges,
  describeFiles,
  describePhase,
  type FileList,
  fetchedFiles,
  formatBytes,
  formatDuration,
} from '../../wording.ts';
import { type FeedEntry, patternOf } from '../model/feed.ts';
import { chosenServices, type ScreenState } from '../model/state.ts';
import { fit, keepEnd, mapText, spread, widthOf, wrap, wrapIndented } from './cells.ts';

const longestLabel = 24;
/** Of a container's changes, until the pane is zoomed. */
const mostChanges = 5;
const actionWidth = 'sync+restart'.length;
/** With less room than this for its files, an event takes a second row. */
const leastForFiles = 18;

export function clockOf(at: number): string {
  return new Date(at).toTimeString().slice(0, 8);
}

/** Says whose an entry is, where the pane mixes services or replicas. All labels are equally wide. */
function labeller(state: ScreenState): (entry: FeedEntry) => string {
  const names = state.services.map(({ name }) => name);
  const textOf = (name: string, replica: number | undefined, node?: string): string => {
    if (state.selected !== undefined) return (replica ? `#${replica}` : '') + atNode(node);
    return printable(replica ? `${name}-${replica}` : name) + atNode(node);
  };
  const widths = chosenServices(state).flatMap(({ name, containers }) => {
    const last = containers.at(-1)?.replica ?? 1;
    const nodes = [undefined, ...containers.map(({ node }) => node)];
    return nodes.map((node) => widthOf(textOf(name, last > 1 ? last : undefined, node)));
  });
  const width = Math.min(longestLabel, Math.max(0, ...widths));
  return ({ event, replica }) => {
    if (width === 0) return '';
    const { service = '' } = event;
    const text = textOf(service, replica, 'node' in event ? event.node : undefined);
    return `${paint(fit(keepEnd(text, width), width), serviceTone(names.indexOf(service)))} `;
  };
}

function markerOf({ event }: FeedEntry): { text: string; tone: Tone } {
  if (event.type === 'container') {
    const text = event.exitCode === undefined ? event.state : `exited with code ${event.exitCode}`;
    return { text, tone: event.exitCode === 0 ? 'dim' : 'red' };
  }
  if (event.type === 'build') return { text: describePhase('build', event), tone: 'yellow' };
  const { action, phase, cause } = event as ActionEvent;
  if (phase === 'started') return { text: `${action}: ${printable(cause)}`, tone: 'yellow' };
  return { text: describePhase(action, event as ActionEvent), tone: 'red' };
}

export function logRows(state: ScreenState, width: number): (entry: FeedEntry) => string[] {
  const labelOf = labeller(state);
  const pattern = state.logs.filter === '' ? undefined : patternOf(state.logs.filter);
  return (entry) => {
    const label = labelOf(entry);
    const { event } = entry;
    if (event.type !== 'log') {
      const { text, tone } = markerOf(entry);
      const marker = `── ${clockOf(entry.at)} ${text} `;
      return [fit(label + paint(marker + '─'.repeat(Math.max(0, width - widthOf(label + marker))), tone), width)];
    }
    const prefix = event.stream === 'exec' ? `${label}${paint('exec', 'dim')} ` : label;
    const indent = widthOf(prefix);
    const cleaned = cleanLine(event.line, true);
    const line = pattern ? mapText(cleaned, (run) => run.replace(pattern, '\x1b[7m$&\x1b[27m')) : cleaned;
    const rows = state.wrapped ? wrap(line, width - indent) : [fit(line, width - indent)];
    return rows.map((row, index) => (index === 0 ? prefix : ' '.repeat(indent)) + row);
  };
}

/** As many of a batch's files as fit. */
export function filesWithin(batch: FileList, width: number): string {
  for (let most = 8; most > 2; most--) {
    const text = describeFiles(batch, most).join(', ');
    if (widthOf(text) <= width) return text;
  }
  const [first = '', second] = describeFiles(batch, 2);
  if (second === undefined) return keepEnd(first, width);
  if (widthOf(`${first}, ${second}`) <= width) return `${first}, ${second}`;
  const rest = ` +${(batch.writtenCount + batch.removedCount - 1).toLocaleString('en-US')}`;
  return keepEnd(first, width - rest.length) + rest;
}

const outcomes = {
  started: { mark: '●', tone: 'yellow' },
  done: { mark: '✓', tone: 'green' },
  failed: { mark: '✗', tone: 'red' },
  cancelled: { mark: '○', tone: 'dim' },
} as const;

const levels = {
  info: { mark: 'i', tones: [] },
  warning: { mark: '!', tones: ['yellow'] },
  error: { mark: '✗', tones: ['red'] },
} as const;

interface EventSummary {
  title: string;
  subject(width: number): string;
  figures: string;
}

function syncSummary(batch: SyncEvent): EventSummary {
  return {
    title: paint(`✓ ${batch.catchUp ? 'catch-up' : batch.action}`, 'green'),
    subject: (width) => filesWithin(batch, width),
    figures: `${paint(formatBytes(batch.bytes), 'dim')} ${formatDuration(batch.ms).padStart(6)}`,
  };
}

function fetchSummary(event: FetchEvent): EventSummary {
  return { title: paint('← fetch', 'green'), subject: (width) => filesWithin(fetchedFiles(event), width), figures: '' };
}

function changesRows(head: string, event: ChangesEvent, width: number, zoomed: boolean): string[] {
  if (event.count === 0) return [`${head}i nothing to fetch`];
  const files = describeChanges({ ...event, files: event.files.slice(0, zoomed ? undefined : mostChanges) });
  // The end of a pane is what stays in view.
  const way = `  ${paint('F', 'bold', 'cyan')} fetches ${event.count === 1 ? 'it' : 'them'} to the host`;
  const title = `${head}${paint(`i ${count(event.count, 'file')} to fetch`, 'yellow')}`;
  return [title, ...files.flatMap((line) => wrapIndented(`  ${line}`, width)), way];
}

function actionSummary(event: ActionEvent | BuildEvent): EventSummary {
  const { mark, tone } = outcomes[event.phase];
  const [name, cause] = event.type === 'action' ? [event.action, printable(event.cause)] : ['build', 'image'];
  const outcome = event.phase === 'done' ? '' : ` (${event.phase})`;
  return {
    title: paint(`${mark} ${name}`, tone),
    subject: (width) => keepEnd(cause, width - outcome.length) + outcome,
    figures: event.ms === undefined ? '' : formatDuration(event.ms),
  };
}

function summaryOf(event: SyncEvent | FetchEvent | ActionEvent | BuildEvent): EventSummary {
  if (event.type === 'sync') return syncSummary(event);
  return event.type === 'fetch' ? fetchSummary(event) : actionSummary(event);
}

function noticeRows(head: string, notice: NoticeEvent, width: number): string[] {
  const { mark, tones } = levels[notice.level];
  const lines = explanationLines({ ...notice, output: [] });
  const oneRow = `${head}${paint(`${mark} ${lines[0]}`, ...tones)}`;
  const indented = (line: string): string[] => wrapIndented(`  ${line.trimStart()}`, width);
  if (widthOf(oneRow) <= width) return [oneRow, ...lines.slice(1).flatMap(indented)];
  return [`${head}${paint(`${mark} ${notice.level}`, ...tones)}`, ...lines.flatMap(indented)];
}

export function syncRows(state: ScreenState, width: number): (entry: FeedEntry) => string[] {
  const labelOf = labeller(state);
  return (entry) => {
    const head = `${paint(clockOf(entry.at), 'dim')} ${labelOf(entry)}`;
    const event = entry.event as SyncEvent | ActionEvent | BuildEvent | NoticeEvent | ChangesEvent | FetchEvent;
    if (event.type === 'notice') return noticeRows(head, event, width);
    if (event.type === 'changes') return changesRows(head, event, width, state.zoomed);
    const { title, subject, figures } = summaryOf(event);
    const start = `${head}${fit(title, actionWidth + 2)} `;
    const room = width - widthOf(start) - '999 kB 999 ms'.length - 1;
    const twoRows = [spread(head + title, figures, width), `  ${subject(width - 2)}`];
    const rows = room < leastForFiles ? twoRows : [spread(start + subject(room), figures, width)];
    if (event.type === 'action' || event.type === 'build') {
      // The work pane has the error for as long as it stands. Afterwards it is found by zooming.
      const error = state.zoomed && event.error ? explanationLines(event.error) : [];
      return [...rows, ...error.flatMap((line) => wrapIndented(`  ${line}`, width))];
    }
    const batch = event.type === 'fetch' ? fetchedFiles(event) : event;
    if (!state.zoomed || batch.writtenCount + batch.removedCount === 1) return rows;
    return [twoRows[0] as string, ...wrapIndented(`  ${describeFiles(batch, 200).join(', ')}`, width)];
  };
}
