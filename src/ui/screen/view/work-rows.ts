// The pane that is there only while something is being built or sent, or has failed.
import type { ProgressEvent } from '../../../events/events.ts';
import type { Explanation } from '../../../events/failure.ts';
import { paint } from '../../colour.ts';
import { explanationLines } from '../../explanation.ts';
import { cleanLine, printable } from '../../text.ts';
import { describeProgress, formatDuration } from '../../wording.ts';
import {
  chosenServices,
  type RunningBuild,
  type ScreenState,
  type ShownService,
  type StepState,
} from '../model/state.ts';
import { fit, spread, wrap, wrapIndented } from './cells.ts';

export interface WorkSection {
  kind: 'Failed' | 'Building' | 'Transfers';
  /** Stays in view while the body scrolls. */
  head: string[];
  body: string[];
}

/** On a wide screen, figures stay near the text that they belong to. */
const widest = 110;
const barWidth = 20;

const stepMarks = {
  running: paint('●', 'yellow'),
  cached: paint('✓', 'dim'),
  done: paint('✓', 'green'),
  failed: paint('✗', 'red'),
};

/** On one line, with images named as a Dockerfile names them. */
function shortStepName(name: string): string {
  return name.replace(/\s+/g, ' ').replace(/\S+\.io\/library\/|@sha256:\w+/g, '');
}

function stepRows({ name, state, ms, since, output }: StepState, now: number, width: number): string[] {
  const took = formatDuration(state === 'running' ? Math.max(0, now - since) : (ms ?? 0)).padStart(6);
  const figures = `${state.padEnd(7)} ${state === 'cached' ? ' '.repeat(6) : took}`;
  const title = `  ${stepMarks[state]} ${printable(shortStepName(name))}`;
  const printed = state === 'running' ? output.map((line) => fit(`      ${cleanLine(line, false)}`, width)) : [];
  return [spread(title, paint(figures, 'dim'), Math.min(width, widest)), ...printed.map((row) => paint(row, 'dim'))];
}

function buildSection(name: string, { since, steps: all }: RunningBuild, now: number, width: number): WorkSection {
  // BuildKit's own errands matter only while they hold the build up.
  const steps = all.filter((step) => step.state !== 'done' || !step.name.startsWith('[internal]'));
  const amount = (wanted: StepState['state']): number => steps.filter(({ state }) => state === wanted).length;
  const tally = `${amount('done')} done, ${amount('cached')} cached, ${formatDuration(Math.max(0, now - since))}`;
  // Stages run side by side, and the end of the list is what stays in view.
  const ordered = steps.toSorted((a, b) => Number(a.state === 'running') - Number(b.state === 'running'));
  return {
    kind: 'Building',
    head: [`${paint(`● ${printable(name)}`, 'bold', 'yellow')}  ${tally}`],
    body: ordered.flatMap((step) => stepRows(step, now, width)),
  };
}

function transferSection(name: string, transfer: ProgressEvent, width: number): WorkSection {
  const filled = transfer.total > 0 ? Math.round(barWidth * Math.min(1, transfer.current / transfer.total)) : 0;
  const bar = paint('█'.repeat(filled), 'yellow') + paint('░'.repeat(barWidth - filled), 'dim');
  const title = `${paint(`● ${printable(name)}`, 'bold', 'yellow')}  ${transfer.task} ${printable(transfer.subject)}`;
  const figures = `${bar} ${describeProgress(transfer).padStart(16)}`;
  return { kind: 'Transfers', head: [spread(title, figures, Math.min(width, widest))], body: [] };
}

function failureSection(name: string | undefined, error: Explanation, width: number): WorkSection {
  const [cause, ...details] = explanationLines(error);
  const head = wrapIndented(`✗ ${name === undefined ? '' : `${printable(name)}: `}${cause}`, width);
  return {
    kind: 'Failed',
    head: head.map((row) => paint(row, 'bold', 'red')),
    body: details.flatMap((line) => (line.startsWith('  |') ? wrap(line, width) : wrapIndented(line, width))),
  };
}

function failuresOf({ name, problem, status, build }: ShownService, width: number): WorkSection[] {
  if (build) return [];
  const error =
    problem?.error ?? (status?.status === 'failed' && status.reason ? { message: status.reason } : undefined);
  return error ? [failureSection(name, error, width)] : [];
}

export function workSections(state: ScreenState, width: number): WorkSection[] {
  const chosen = chosenServices(state);
  const own = chosen.flatMap((service) => [
    ...failuresOf(service, width),
    ...(service.build ? [buildSection(service.name, service.build, state.now, width)] : []),
    ...service.transfers.map((transfer) => transferSection(service.name, transfer, width)),
  ]);
  return [
    ...(state.problem ? [failureSection(undefined, state.problem, width)] : []),
    // Looking at another service does not hide a failure.
    ...(own.length > 0 ? own : state.services.flatMap((service) => failuresOf(service, width))),
  ].sort((a, b) => Number(b.kind === 'Failed') - Number(a.kind === 'Failed'));
}

export function heightOf({ head, body }: WorkSection): number {
  return head.length + body.length;
}

/** Shares the rows among the sections. Each shows its head and the end of its body, less `scrolled` rows. */
export function workRows(
  sections: WorkSection[],
  height: number,
  scrolled: number,
): { rows: string[]; hidden: number } {
  const shares = sections.map(() => 0);
  let left = Math.min(
    height,
    sections.reduce((sum, section) => sum + heightOf(section), 0),
  );
  for (let round = 0; left > 0; round++) {
    for (const [index, section] of sections.entries()) {
      if (left === 0 || round >= heightOf(section)) continue;
      shares[index] = round + 1;
      left--;
    }
  }
  let hidden = 0;
  const rows = sections.flatMap(({ head, body }, index) => {
    const share = shares[index] as number;
    const pinned = Math.min(head.length, Math.ceil(share / 3));
    const rest = [...head.slice(pinned), ...body];
    const overflow = rest.length - (share - pinned);
    hidden = Math.max(hidden, overflow);
    const start = Math.max(0, overflow - scrolled);
    return [...head.slice(0, pinned), ...rest.slice(start, start + share - pinned)];
  });
  return { rows, hidden };
}
