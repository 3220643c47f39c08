import path from 'node:path';
import { actions } from '../events/actions.ts';
import type { Action, Emit, ProgressEvent, SyncEvent } from '../events/events.ts';
import type { Explanation } from '../events/failure.ts';
import { andMore, type Notices } from '../events/notices.ts';
import { hasFileModes } from '../host/files.ts';
import { shownFrom } from '../host/paths.ts';
import type { HostTree } from '../watch/host-tree.ts';
import type { Backlog } from './backlog.ts';
import { type Decision, isRewritten } from './decide/plan.ts';
import { sizeOf } from './delivery.ts';
import type { Origin } from './desired-state.ts';
import { groupBy } from './paths.ts';
import type { TargetMount } from './target.ts';

const mostPathsListed = 100;
/** A batch under several rules is reported with the first of these actions that one of them has. */
const actionsByWeight = (Object.keys(actions) as Action[]).filter((each) => actions[each].followUp);

/** A host path as the user knows it: from the project's folder. */
export function shown(projectDir: string, { tree, relative }: Origin): string {
  return shownFrom(projectDir, path.join(tree.rule.writtenRoot, relative));
}

type SyncFacts = Pick<SyncEvent, 'service' | 'container' | 'node' | 'catchUp' | 'ms'>;

function isFolder({ action, facts }: Decision): boolean {
  return (action.kind === 'write' ? action.held : facts.seen)?.kind === 'folder';
}

export function syncEventOf(projectDir: string, done: Decision[], facts: SyncFacts): SyncEvent | undefined {
  const all = done.filter(({ origin }) => origin);
  if (all.length === 0) return undefined;
  // Folders come and go with their files, and are named only where there is no file.
  const named = (kind: 'write' | 'remove'): Decision[] => {
    const some = all.filter(({ action }) => action.kind === kind);
    return some.every(isFolder) ? some : some.filter((decision) => !isFolder(decision));
  };
  const [written, removed] = [named('write'), named('remove')];
  const listed = (some: Decision[]): string[] =>
    some.slice(0, mostPathsListed).map(({ origin }) => shown(projectDir, origin as Origin));
  return {
    type: 'sync',
    ...facts,
    action: actionsByWeight.find((action) => all.some(({ origin }) => origin?.tree.rule.action === action)) ?? 'sync',
    written: listed(written),
    removed: listed(removed),
    writtenCount: written.length,
    removedCount: removed.length,
    bytes: written.reduce((sum, write) => sum + sizeOf(write), 0),
  };
}

export interface FileDifference {
  /** `deleted` is gone from the host and still there. `rewritten` was changed by the build, and is no fault. */
  state: 'missing' | 'stale' | 'deleted' | 'rewritten';
  path: string;
  hostPath: string;
}

export function differencesIn(projectDir: string, decisions: Decision[]): FileDifference[] {
  const stateOf = (decision: Decision): FileDifference['state'] | undefined => {
    const { action, facts } = decision;
    if (action.kind === 'write' || action.kind === 'refuse') return facts.seen ? 'stale' : 'missing';
    if (action.kind === 'remove') return isFolder(decision) ? undefined : 'deleted';
    // Windows stores no modes, so a fetched file's mode in the container says nothing.
    return isRewritten(decision, hasFileModes()) ? 'rewritten' : undefined;
  };
  const differences = decisions.flatMap((decision) => {
    const [state, { origin, facts }] = [stateOf(decision), decision];
    return state && origin ? [{ state, path: facts.path, hostPath: shown(projectDir, origin) }] : [];
  });
  return differences.sort((a, b) => (a.path < b.path ? -1 : 1));
}

function changedInsideNotice(container: string, [first = '', ...rest]: string[]): Explanation {
  return {
    message: `${andMore(first, rest.length + 1)} changed in ${container} and not on the host, and stays as it is`,
    hint: "add it to the rule's ignore list, bring it here with  devwatch fetch , or overwrite it with  devwatch sync",
  };
}

function changedDatabaseNotice(container: string, database: string): Explanation {
  return {
    message: `the database ${database} has changed in ${container}, so all of it stays as it is, whatever the host has`,
    hint: "bring it here with  devwatch fetch , or replace it with the host's with  devwatch sync , which keeps a copy",
  };
}

/** Says what a user should know of a container's files, though nothing is wrong. */
export function reportOnce(
  notices: Notices,
  container: string,
  { backlog, skippedMounts, lacksShell }: { backlog: Backlog; skippedMounts: TargetMount[]; lacksShell: boolean },
): void {
  const left = groupBy(backlog.left, (path) => (backlog.get(path) as { database?: string }).database);
  for (const [database, paths] of left) {
    if (database) notices.once('warning', changedDatabaseNotice(container, database), `database ${database}`);
    else notices.once('warning', changedInsideNotice(container, paths), 'changed inside');
  }
  for (const { path } of skippedMounts) {
    notices.once('info', {
      message: `${path} is a bind mount, so nothing is synced there: that would write to the host`,
    });
  }
  if (lacksShell) {
    const message = 'the image has no shell, so files are written in place and deleted through the engine';
    notices.once('info', { message, hint: 'the app may see a file half-written for an instant' });
  }
}

/** One explanation for each cause, naming its first path. */
export function refusalsOf(container: string, failed: Map<string, Explanation>): Explanation[] {
  return [...groupBy(failed, ([, cause]) => cause.message).values()].map((group) => {
    const [first, cause] = group[0] as [string, Explanation];
    return {
      message: `cannot update ${andMore(first, group.length)} in ${container}: ${cause.message}`,
      hint: cause.hint,
    };
  });
}

export function unreadableIn(projectDir: string, tree: HostTree): Explanation | undefined {
  const [relative, reason] = tree.unreadable.entries().next().value ?? [];
  if (relative === undefined) return undefined;
  const what = andMore(shown(projectDir, { tree, relative }), tree.unreadable.size);
  return { message: `cannot read ${what}: ${reason}`, hint: "fix it, or add it to the rule's ignore list" };
}

const progressEveryMs = 200;

/** Reports a sync's progress, once it has lasted long enough to need it. */
export function progressOf(
  emit: Emit,
  service: string,
  subject: string,
  total: number,
  task: ProgressEvent['task'] = 'sync',
): { add(bytes: number): void; end(): void } {
  let [current, next, isShown] = [0, performance.now() + progressEveryMs, false];
  const report = (done: boolean): void =>
    emit({ type: 'progress', service, task, subject, current: Math.min(current, total), total, done });
  return {
    add(bytes): void {
      current += bytes;
      if (performance.now() < next) return;
      [next, isShown] = [performance.now() + progressEveryMs, true];
      report(false);
    },
    end(): void {
      if (isShown) report(true);
    },
  };
}
