import type { Service } from '../compose/model.ts';
import type { AppState } from '../events/events.ts';
import { expandExposed } from '../stack/spec/spec.ts';
import type { Observation } from './probe.ts';

export interface Verdict {
  app: AppState;
  /** Why it is down. */
  reason?: string;
}

/** The ports that an app may listen on, from the strongest evidence to the weakest. */
export interface ExpectedPorts {
  /** Those that it listened on when it was last ready. */
  seen: number[];
  /** The service's `ports` and `expose`. */
  declared: number[];
  /** The image's `EXPOSE`. A worker often shares its image with a server, so these may never open. */
  exposed: number[];
  /** The network namespace is shared, so a port that is not declared may be another program's. */
  isShared: boolean;
}

export interface Evidence {
  now: Observation;
  /** The last observation in which this run of the app was ready. */
  lastReady: Observation | undefined;
  ports: ExpectedPorts;
  /** For how long the app has run. */
  upMs: number;
  /** The time since files last arrived. Infinite once the app has become ready after them. */
  sinceSyncMs: number;
  /** For how long its processes and sockets have stayed the same. */
  stableMs: number;
  /** For how long it has also printed nothing and used next to no CPU. */
  idleMs: number;
}

export const limitsMs = {
  /** A worker is ready once it has stayed up this long. */
  worker: 2000,
  /** The same for one whose image exposes a port. */
  exposedWorker: 5000,
  /** A reloader acts on a change, and starts the next process, within this time. */
  reload: 2000,
  /** A new process behind a socket that never closed has got through its imports after this long. */
  inheritedSocket: 1000,
  /** An app that listens and is still busy is ready after this long. */
  loading: 5000,
  /** An app that listens on only some of its ports, or on others, is ready after this long. */
  otherPorts: 10_000,
  /** An app that does not listen is down once it has been idle this long. */
  idle: 60_000,
  /** The same under a reloader, which outlives a crash. */
  idleUnderReloader: 10_000,
};

/** Debuggers listen before the app has started. */
const debuggerPorts = [9229, 5678, 5005, 2345];
/** Ports from here up are usually picked by the kernel, and differ from run to run. */
const firstEphemeralPort = 32_768;

const ready: Verdict = { app: 'ready' };
const starting: Verdict = { app: 'starting' };

export function declaredPortsOf({ ports = [], expose = [] }: Service): number[] {
  const exposed = expose.flatMap(expandExposed).filter((entry) => /^\d+(\/tcp)?$/.test(entry));
  const published = ports.filter(({ protocol = 'tcp' }) => protocol === 'tcp').map(({ target }) => target);
  return [...new Set([...exposed.map((entry) => Number.parseInt(entry, 10)), ...published])].filter(isAppPort);
}

function isAppPort(port: number): boolean {
  return !debuggerPorts.includes(port);
}

/** The open ports that say something about the app. Declared ones outrank the others. */
export function openPorts({ sockets }: Observation, { declared, isShared }: ExpectedPorts): number[] {
  const all = [...sockets.keys()];
  const wanted = all.filter((port) => declared.includes(port));
  return wanted.length > 0 || isShared ? wanted : all.filter((port) => isAppPort(port) && port < firstEphemeralPort);
}

/** Whether a process that belonged to the ready app has ended since. */
export function hasReloaded({ now, lastReady }: Pick<Evidence, 'now' | 'lastReady'>): boolean {
  return lastReady?.processes.some((pid) => !now.processes.includes(pid)) ?? false;
}

/** What a reloader's processes show, which neither a port nor a health check would. Undefined if nothing. */
export function judgeReload(evidence: Evidence): Verdict | undefined {
  const { now, lastReady, ports, sinceSyncMs, stableMs } = evidence;
  if (!now.hasReloader || !lastReady) return undefined;
  if (!hasReloaded(evidence)) return sinceSyncMs < limitsMs.reload ? starting : undefined;
  const open = openPorts(now, ports);
  if (open.some((port) => now.sockets.get(port) !== lastReady.sockets.get(port))) return undefined;
  if (now.processes.length >= lastReady.processes.length) {
    const settleMs = ports.seen.length > 0 ? limitsMs.inheritedSocket : limitsMs.worker;
    const isStillLoading = now.isBusy && stableMs < limitsMs.loading;
    return stableMs < settleMs || isStillLoading ? starting : undefined;
  }
  if (Math.min(stableMs, sinceSyncMs) < limitsMs.reload) return starting;
  return { app: 'down', reason: 'its process has exited, and the reloader is waiting for a change' };
}

/** A server such as gunicorn listens before its workers have loaded the code, which may still crash them. */
function isLoading({ now, lastReady, stableMs, upMs }: Evidence): boolean {
  return !lastReady && now.isBusy && stableMs < limitsMs.loading && upMs < limitsMs.idle;
}

/** The state of an app that has no health check. */
export function judgePorts(evidence: Evidence): Verdict {
  const { now, ports, upMs, stableMs, idleMs } = evidence;
  const open = openPorts(now, ports);
  const expected = ports.seen.length > 0 ? ports.seen : ports.declared;
  if (open.length > 0) return stableMs >= waitForPortsMs(open, ports) && !isLoading(evidence) ? ready : starting;
  if (expected.length === 0) {
    const briefMs = ports.exposed.length > 0 ? limitsMs.exposedWorker : limitsMs.worker;
    return upMs >= briefMs ? ready : starting;
  }
  const patienceMs = now.hasReloader ? limitsMs.idleUnderReloader : limitsMs.idle;
  return idleMs < patienceMs ? starting : { app: 'down', reason: `nothing listens on port ${expected.join(' or ')}` };
}

/** How long to wait for more ports than these. A save may have moved the app to another port, or closed one for good. */
function waitForPortsMs(open: number[], { seen, declared }: ExpectedPorts): number {
  const isOpen = (port: number): boolean => open.includes(port);
  const isComplete = seen.length > 0 ? seen.every(isOpen) : declared.length === 0 || declared.some(isOpen);
  if (isComplete) return 0;
  return seen.length > 0 && open.length >= seen.length ? limitsMs.worker : limitsMs.otherPorts;
}
