// The words and colours for the state of a service. Every state has a word, so none is shown by colour alone.
import type { ContainerEvent, StatusEvent } from '../../../events/events.ts';
import type { Tone } from '../../colour.ts';
import { printable } from '../../text.ts';
import { count, formatDuration } from '../../wording.ts';
import type { ScreenState, ServiceView } from './state.ts';

export interface Badge {
  text: string;
  tone?: Tone;
}

const syncKinds = {
  failed: { mark: '✗', tone: 'red' },
  building: { mark: '●', tone: 'yellow' },
  pending: { mark: '●', tone: 'yellow' },
  paused: { mark: '‖', tone: 'yellow' },
  starting: { mark: '○', tone: 'dim' },
  'in sync': { mark: '✓', tone: 'green' },
  'not watched': { mark: '-', tone: 'dim' },
} as const;

type SyncKind = keyof typeof syncKinds;
type SyncBadge = Badge & { kind: SyncKind };

const actionWords = { restart: 'restarting', rebuild: 'rebuilding', recreate: 'recreating', exec: 'running exec' };
const appTones = { down: 'red', starting: 'yellow', ready: 'green' } as const;
const healthTones = { unhealthy: 'red', starting: 'yellow', healthy: 'green' } as const;

function marked(kind: SyncKind, text: string = kind): SyncBadge {
  return { kind, text: `${syncKinds[kind].mark} ${text}`, tone: syncKinds[kind].tone };
}

function withReason(kind: SyncKind, reason: string | undefined): SyncBadge {
  return marked(kind, reason ? `${kind}: ${printable(reason.split('\n')[0] as string)}` : kind);
}

function pendingCount({ pending }: StatusEvent): string {
  return `${pending.toLocaleString('en-US')} pending`;
}

/** The sync status of a service for which no build or action is running. */
function idleBadge({ status, watched, problem, transfers }: ServiceView): SyncBadge {
  if (status?.status === 'failed' || (!status && problem)) {
    return withReason('failed', status?.reason ?? problem?.error.message);
  }
  if (status?.status === 'building') return marked('building');
  if (status?.status === 'pending') {
    return status.pending > 0 ? marked('pending', pendingCount(status)) : withReason('pending', status.reason);
  }
  if (transfers.some(({ task }) => task === 'pull')) return marked('pending', 'pulling');
  if (status) return marked('in sync');
  return marked(watched ? 'starting' : 'not watched');
}

export function syncBadge(service: ServiceView, now: number): SyncBadge {
  const { status, build, action } = service;
  if (build) return marked('building', `building ${formatDuration(Math.max(1000, now - build.since))}`);
  if (status?.status === 'paused')
    return marked('paused', status.pending ? `paused, ${pendingCount(status)}` : 'paused');
  if (action) return marked(action === 'rebuild' ? 'building' : 'pending', actionWords[action]);
  return idleBadge(service);
}

export function containerBadge({ containers }: ServiceView): Badge {
  const shown = containers.find(({ state }) => state === 'running') ?? containers[0];
  if (!shown) return { text: 'no container', tone: 'dim' };
  if (shown.state !== 'exited') return { text: shown.state, tone: shown.state === 'running' ? 'green' : 'yellow' };
  return { text: `exited ${shown.exitCode ?? ''}`.trimEnd(), tone: shown.exitCode ? 'red' : 'dim' };
}

export function replicaBadge({ containers }: ServiceView): Badge {
  // During a recreate, two containers have the same replica number.
  const replicasIn = (some: readonly ContainerEvent[]): number => new Set(some.map(({ replica }) => replica)).size;
  const running = replicasIn(containers.filter(({ state }) => state === 'running'));
  const total = replicasIn(containers);
  return { text: `${running}/${total}`, tone: running > 0 && running < total ? 'yellow' : undefined };
}

/** The worst result among the health checks of the running containers. */
export function healthBadge({ containers }: ServiceView): Badge | undefined {
  const worst = (['unhealthy', 'starting', 'healthy'] as const).find((wanted) =>
    containers.some(({ state, health }) => state === 'running' && health === wanted),
  );
  return worst && { text: worst, tone: healthTones[worst] };
}

/** Whether the app itself is up, and how long after the last save it was ready again. */
export function appBadge({ status }: ServiceView): Badge | undefined {
  if (!status?.app) return undefined;
  const took = status.app === 'ready' && status.readyMs !== undefined ? ` in ${formatDuration(status.readyMs)}` : '';
  return { text: status.app + took, tone: appTones[status.app] };
}

/** Whether the app is down in a container that runs. A stopped service or a finished job needs no alarm. */
export function isAppDown({ status, action, containers }: ServiceView): boolean {
  return status?.app === 'down' && !action && containers.some(({ state }) => state === 'running');
}

/** A container can hold the right files and still not serve them. */
function ailmentOf(service: ServiceView): 'down' | 'unhealthy' | undefined {
  if (service.action) return undefined;
  const hasCrashed = ({ state, exitCode }: ContainerEvent): boolean =>
    state === 'restarting' || (state === 'exited' && Boolean(exitCode));
  if (isAppDown(service) || service.containers.some(hasCrashed)) return 'down';
  return healthBadge(service)?.text === 'unhealthy' ? 'unhealthy' : undefined;
}

/** How many services are not in sync, worst first, and how many are down or unhealthy. */
export function projectBadges({ services, now }: ScreenState): Badge[] {
  const tally = (words: (string | undefined)[], word: string, kind: SyncKind): Badge[] => {
    const amount = words.filter((other) => other === word).length;
    return amount > 0 ? [marked(kind, `${count(amount, 'service')} ${word}`)] : [];
  };
  const kinds = services.map((service) => syncBadge(service, now).kind);
  const behind = (['failed', 'building', 'pending', 'paused', 'starting'] as const).flatMap((kind) =>
    tally(kinds, kind, kind),
  );
  const settled = kinds.includes('in sync')
    ? marked('in sync', 'all in sync')
    : marked('not watched', 'nothing is watched');
  const ailing = ['down', 'unhealthy'].flatMap((word) => tally(services.map(ailmentOf), word, 'failed'));
  return [...(behind.length > 0 ? behind : [settled]), ...ailing];
}
