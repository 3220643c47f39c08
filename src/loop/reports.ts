import path from 'node:path';
import type { Action, Emit, NoticeEvent, SyncEvent } from '../report/events.ts';
import type { Explanation } from '../report/failure.ts';
import { shownFrom } from '../rules/host.ts';
import type { Delivery } from '../sync/delivery.ts';
import type { Changes } from '../sync/diff.ts';
import { groupBy } from '../sync/paths.ts';
import { sizeOf } from '../sync/placement.ts';
import type { Origin } from '../sync/wanted.ts';
import type { HostTree } from '../watch/host-tree.ts';

const mostPathsListed = 100;
const actionsByWeight: Action[] = ['sync+restart', 'sync+exec'];

/** A host path as the user knows it: from the project's folder. */
export function shown(projectDir: string, { tree, relative }: Origin): string {
  return shownFrom(projectDir, path.join(tree.rule.writtenRoot, relative));
}

export function andMore(first: string, count: number): string {
  return count > 1 ? `${first} and ${count - 1} more` : first;
}

type SyncFacts = Pick<SyncEvent, 'service' | 'container' | 'catchUp' | 'ms'>;

export function syncEventOf(projectDir: string, delivery: Delivery, facts: SyncFacts): SyncEvent | undefined {
  const all = [...delivery.written, ...delivery.removed];
  if (all.length === 0) return undefined;
  // Folders come and go with their files, and are named only where there is no file.
  const filesOr = <T>(changes: T[], isFolder: (change: T) => boolean): T[] =>
    changes.every(isFolder) ? changes : changes.filter((change) => !isFolder(change));
  const written = filesOr(delivery.written, ({ entry }) => entry.kind === 'folder');
  const removed = filesOr(delivery.removed, ({ kind }) => kind === 'folder');
  const listed = (origins: Origin[]): string[] =>
    origins.slice(0, mostPathsListed).map((each) => shown(projectDir, each));
  return {
    type: 'sync',
    ...facts,
    action: actionsByWeight.find((action) => all.some(({ tree }) => tree.rule.action === action)) ?? 'sync',
    written: listed(written),
    removed: listed(removed),
    writtenCount: written.length,
    removedCount: removed.length,
    bytes: written.reduce((sum, write) => sum + sizeOf(write), 0),
  };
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
  return { message: `cannot read ${what}: ${reason}`, hint: "mend it, or add it to the rule's ignore list" };
}

const progressEveryMs = 200;

/** Reports a sync's progress, once it has lasted long enough to need it. */
export function progressOf(
  emit: Emit,
  service: string,
  subject: string,
  changes: Changes,
): { add(bytes: number): void; end(): void } {
  const total = changes.writes.reduce((sum, write) => sum + sizeOf(write), 0);
  let [current, next, isShown] = [0, performance.now() + progressEveryMs, false];
  const report = (done: boolean): void =>
    emit({ type: 'progress', service, task: 'sync', subject, current: Math.min(current, total), total, done });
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

/** Says each thing once, for as long as it holds. */
export class Notices {
  readonly #said = new Set<string>();
  #standing = new Set<string>();

  constructor(
    private readonly emit: Emit,
    private readonly service: string,
  ) {}

  once(level: NoticeEvent['level'], explanation: Explanation): void {
    if (this.#said.has(explanation.message)) return;
    this.#said.add(explanation.message);
    this.emit({ type: 'notice', level, service: this.service, ...explanation });
  }

  /** The errors that hold now. One that went away is said again when it returns. */
  stand(errors: Explanation[]): void {
    for (const error of errors.filter(({ message }) => !this.#standing.has(message))) {
      this.emit({ type: 'notice', level: 'error', service: this.service, ...error });
    }
    this.#standing = new Set(errors.map(({ message }) => message));
  }
}
