import type {
  ActionEvent,
  ChangesEvent,
  ContainerEvent,
  FetchEvent,
  ProgressEvent,
  StatusEvent,
  SyncEvent,
} from '../events/events.ts';
import { printable } from './text.ts';

export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString('en-US')} ${noun}${amount === 1 ? '' : 's'}`;
}

export function formatBytes(bytes: number): string {
  const units = ['B', 'kB', 'MB', 'GB', 'TB'];
  let amount = bytes;
  let unit = 0;
  for (; amount >= 999.5 && unit < units.length - 1; unit++) amount /= 1000;
  return `${amount.toFixed(unit > 0 && amount < 9.95 ? 1 : 0)} ${units[unit]}`;
}

export function formatDuration(ms: number): string {
  if (ms < 999.5) return `${Math.round(ms)} ms`;
  if (ms < 59_950) return `${(ms / 1000).toFixed(1)} s`;
  const seconds = Math.round(ms / 1000);
  return `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
}

/** The local time of day, such as "09:30:00". */
export function formatClock(at: number): string {
  return new Date(at).toTimeString().slice(0, 8);
}

export type FileList = Pick<SyncEvent, 'written' | 'writtenCount' | 'removed' | 'removedCount'>;

/** The first `most` files of a batch, then a count of the rest. */
export function describeFiles(batch: FileList, most: number): string[] {
  const names = [...batch.written.map(printable), ...batch.removed.map((name) => `${printable(name)} (deleted)`)];
  const total = batch.writtenCount + batch.removedCount;
  if (total === 0) return ['no changes'];
  if (total <= most && names.length === total) return names;
  const shown = names.slice(0, Math.max(1, most - 1));
  const deletedShown = Math.max(0, shown.length - batch.written.length);
  const deleted = batch.removedCount - deletedShown;
  const rest = `+${(total - shown.length).toLocaleString('en-US')} more`;
  return [...shown, deleted > 0 ? `${rest} (${deleted.toLocaleString('en-US')} deleted)` : rest];
}

const outcomes = { done: 'done in', failed: 'failed after', cancelled: 'cancelled after' };

/** Such as "rebuild done in 1.2 s". */
export function describePhase(what: string, { phase, ms }: Pick<ActionEvent, 'phase' | 'ms'>): string {
  if (phase === 'started' || ms === undefined) return `${what} ${phase}`;
  return `${what} ${outcomes[phase]} ${formatDuration(ms)}`;
}

/** Whether a container exited with a code that a stop causes. That is expected during a restart or a rebuild. */
export function looksStopped({ state, exitCode = 0 }: ContainerEvent): boolean {
  return state === 'exited' && [0, 137, 143].includes(exitCode);
}

/** Such as "app ready 120 ms after the save". */
export function describeApp({ app, appReason, readyMs }: StatusEvent): string {
  if (app === 'ready' && readyMs !== undefined) return `app ready ${formatDuration(readyMs)} after the save`;
  return app === 'down' && appReason ? `app down: ${printable(appReason)}` : `app ${app}`;
}

export function describeProgress({ current, total }: ProgressEvent): string {
  return total > 0 ? `${formatBytes(current)} of ${formatBytes(total)}` : formatBytes(current);
}

/** Such as "8080→80". A port that is published on both IPv4 and IPv6 appears once. */
export function describePorts(ports: ContainerEvent['ports']): string[] {
  const described = ports.map(
    ({ published, target, protocol }) => `${published}→${target}${protocol === 'tcp' ? '' : `/${protocol}`}`,
  );
  return [...new Set(described)];
}

export function describeChangedInside(files: number): string {
  return `${count(files, 'file')} changed in the container`;
}

/** Such as "@worker1", to follow a container's name where there are several hosts. */
export function atNode(node: string | undefined): string {
  return node === undefined ? '' : `@${printable(node)}`;
}

/** One line for each file that a container added or changed. */
export function describeChanges({ files, count: total }: ChangesEvent): string[] {
  const lines = files.map(({ state, hostPath }) => `${state.padEnd(8)} ${printable(hostPath)}`);
  return total > files.length ? [...lines, `+${(total - files.length).toLocaleString('en-US')} more`] : lines;
}

/** The files that came back to the host, as a batch. */
export function fetchedFiles({ written, writtenCount, removed = [], removedCount = 0 }: FetchEvent): FileList {
  return { written, writtenCount, removed, removedCount };
}
