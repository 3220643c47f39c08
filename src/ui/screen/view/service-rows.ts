import type { ContainerEvent } from '../../../events/events.ts';
import { paint, serviceTone, type Tone } from '../../colour.ts';
import { printable } from '../../text.ts';
import { atNode, count, describePorts, formatDuration } from '../../wording.ts';
import { choicesOf, type ScreenState, type ShownService } from '../model/state.ts';
import { fit, widthOf } from './cells.ts';
import { clockOf, filesWithin } from './entry-rows.ts';

/** Every state has a mark and a word, so none is told by colour alone. They are listed from worst to best. */
const syncLabels = {
  failed: { mark: '✗', tone: 'red' },
  building: { mark: '●', tone: 'yellow' },
  pending: { mark: '●', tone: 'yellow' },
  paused: { mark: '‖', tone: 'yellow' },
  starting: { mark: '○', tone: 'dim' },
  'in sync': { mark: '✓', tone: 'green' },
  'not watched': { mark: '-', tone: 'dim' },
} satisfies Record<string, { mark: string; tone: Tone }>;

type SyncLabel = keyof typeof syncLabels;

const doing = { restart: 'restarting', rebuild: 'rebuilding', recreate: 'recreating', exec: 'running exec' };
const healthTones = { unhealthy: 'red', starting: 'yellow', healthy: 'green' } as const;

function syncOf(
  { status, build, action, watched, problem, transfers }: ShownService,
  now: number,
): [SyncLabel, string] {
  const waiting = status?.pending ? `${status.pending.toLocaleString('en-US')} pending` : '';
  if (build) return ['building', `building ${formatDuration(Math.max(1000, now - build.since))}`];
  if (status?.status === 'paused') return ['paused', waiting ? `paused, ${waiting}` : 'paused'];
  if (action) return [action === 'rebuild' ? 'building' : 'pending', doing[action]];
  if (status?.status === 'failed' || (!status && problem)) {
    const reason = status?.reason ?? problem?.error.message;
    return ['failed', reason ? `failed: ${printable(reason.split('\n')[0] as string)}` : 'failed'];
  }
  if (status?.status === 'building') return ['building', 'building'];
  if (status?.status === 'pending')
    return ['pending', waiting || (status.reason ? `pending: ${status.reason}` : 'pending')];
  if (transfers.some(({ task }) => task === 'pull')) return ['pending', 'pulling'];
  if (status) return ['in sync', 'in sync'];
  return watched ? ['starting', 'starting'] : ['not watched', 'not watched'];
}

function marked(label: SyncLabel, text: string): string {
  return paint(`${syncLabels[label].mark} ${text}`, syncLabels[label].tone);
}

/** A container can hold the right files and still not serve them. */
const troubles: Record<string, (container: ContainerEvent) => boolean> = {
  down: ({ state, exitCode }) => state === 'restarting' || (state === 'exited' && Boolean(exitCode)),
  unhealthy: ({ state, health }) => state === 'running' && health === 'unhealthy',
};

/** The whole project at a glance: whatever is not in sync, worst first, and whatever is not well. */
export function overallSync({ services, now }: ScreenState): string {
  const all = services.map((service) => syncOf(service, now)[0]);
  const parts = (['failed', 'building', 'pending', 'paused', 'starting'] as const).flatMap((label) => {
    const amount = all.filter((other) => other === label).length;
    return amount > 0 ? [marked(label, `${count(amount, 'service')} ${label}`)] : [];
  });
  const well = all.includes('in sync') ? marked('in sync', 'all in sync') : marked('not watched', 'nothing is watched');
  const ill = Object.entries(troubles).flatMap(([word, has]) => {
    const amount = services.filter(({ action, containers }) => !action && containers.some(has)).length;
    return amount > 0 ? [marked('failed', `${count(amount, 'service')} ${word}`)] : [];
  });
  return [...(parts.length > 0 ? parts : [well]), ...ill].join('  ');
}

function stateOf(containers: readonly ContainerEvent[]): string {
  const shown = containers.find(({ state }) => state === 'running') ?? containers[0];
  if (!shown) return paint('no container', 'dim');
  if (shown.state === 'running') return paint('running', 'green');
  if (shown.state !== 'exited') return paint(shown.state, 'yellow');
  return paint(`exited ${shown.exitCode ?? ''}`.trimEnd(), shown.exitCode ? 'red' : 'dim');
}

function replicasOf(containers: readonly ContainerEvent[]): string {
  // During a recreate, two containers stand for one replica.
  const amount = (some: readonly ContainerEvent[]): number => new Set(some.map(({ replica }) => replica)).size;
  const running = amount(containers.filter(({ state }) => state === 'running'));
  const text = `${running}/${amount(containers)}`;
  return running > 0 && running < amount(containers) ? paint(text, 'yellow') : text;
}

function healthOf(containers: readonly ContainerEvent[]): string {
  const worst = (['unhealthy', 'starting', 'healthy'] as const).find((wanted) =>
    containers.some(({ state, health }) => state === 'running' && health === wanted),
  );
  return worst ? paint(worst, healthTones[worst]) : '';
}

/** The part of the list that holds the selection. */
export function listWindow(state: ScreenState, height: number): { first: number; total: number } {
  const choices = choicesOf(state);
  const centred = choices.indexOf(state.selected) - Math.floor(height / 2);
  return { first: Math.max(0, Math.min(centred, choices.length - height)), total: choices.length };
}

export function serviceRows(state: ScreenState, width: number, height: number): string[] {
  const { services, selected } = state;
  const table = services.map(({ name, containers }, index) => [
    paint(printable(name), serviceTone(index), ...(name === selected ? (['bold', 'inverse'] as const) : [])),
    stateOf(containers),
    replicasOf(containers),
    healthOf(containers),
    describePorts(containers.flatMap(({ ports }) => ports)).join(' '),
    [...new Set(containers.map(({ node }) => atNode(node)))].join(' ').trim(),
  ]);
  const bounds = [
    { least: 3, most: Math.floor(width / 4) },
    { least: 'running'.length, most: width },
    { least: 0, most: width },
    { least: 0, most: width },
    { least: 0, most: Math.max(10, Math.floor((width - 40) / 3)) },
    { least: 0, most: Math.max(10, Math.floor((width - 40) / 3)) },
  ];
  const widths = bounds.map(({ least, most }, column) =>
    Math.min(most, Math.max(least, ...table.map((cells) => widthOf(cells[column] as string)))),
  );
  const lineUp = (cells: string[]): string =>
    widths.map((cellWidth, column) => (cellWidth > 0 ? `${fit(cells[column] ?? '', cellWidth)}  ` : '')).join('');
  const room = width - 2 - widthOf(lineUp([]));

  const rowOf = (choice: string | undefined): string => {
    const cursor = choice === selected ? paint('▸ ', 'bold') : '  ';
    if (choice === undefined) return cursor + (selected === undefined ? paint('all', 'bold', 'inverse') : 'all');
    const index = services.findIndex(({ name }) => name === choice);
    return fit(
      cursor + lineUp(table[index] as string[]) + syncCell(services[index] as ShownService, state.now, room),
      width,
    );
  };
  const { first } = listWindow(state, height);
  return choicesOf(state)
    .slice(first, first + height)
    .map(rowOf);
}

/** The status, and as much as fits about the last batch that arrived. */
function syncCell(service: ShownService, now: number, width: number): string {
  const [label, text] = syncOf(service, now);
  const inside = service.status?.changedInside;
  const status = marked(label, text) + (inside ? paint(`, ${inside} changed inside (d)`, 'yellow') : '');
  if (label !== 'in sync' || !service.lastSync) return status;
  const clock = `  ${clockOf(service.lastSync.at)}`;
  const room = width - widthOf(status) - clock.length - 1;
  if (room < -1) return status;
  return status + paint(room < 10 ? clock : `${clock} ${filesWithin(service.lastSync.batch, room)}`, 'dim');
}
