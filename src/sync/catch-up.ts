import type { Explanation } from '../events/failure.ts';
import type { Protector } from '../protect/protector.ts';
import type { PathRecord } from '../state/file-record.ts';
import { largeFileBytes } from '../watch/read.ts';
import { assess } from './assess.ts';
import type { Backlog, PathState } from './backlog.ts';
import { usersOf } from './databases/users.ts';
import {
  type ContainerCondition,
  databaseInUse,
  keepsChanging,
  obstacleTo,
  removalsToPostpone,
} from './decide/obstacles.ts';
import { type DatabaseChange, type Decision, isActive } from './decide/plan.ts';
import { Delivery, isAsPlanned, sizeOf, writeOf } from './delivery.ts';
import type { Origin } from './desired-state.ts';
import type { InspectScope } from './inspect.ts';
import { holdsMount } from './mounts.ts';
import { groupBy, isBeneath } from './paths.ts';
import type { Target, TargetMount } from './target.ts';
import type { Transfers } from './transfers.ts';
import type { Outcome, Owner, Staged } from './transport/transport.ts';

export interface Progress {
  add(bytes: number): void;
  end(): void;
}

export interface CatchUpScope extends InspectScope, ContainerCondition {
  /** The container has had its last sync before a start, so its app may open a database at any moment. */
  isAboutToStart: boolean;
  backlog: Backlog;
  protector: Protector;
  /** Absent where large files are to arrive before the catch-up ends. */
  transfers: Transfers | undefined;
  /** Compare, and send nothing. */
  isDry: boolean;
  skips(origin: Origin): boolean;
  owner(): Promise<Owner>;
  progressOf(totalBytes: number): Progress;
  /** Called once it is known what is pending. */
  onPending(): void;
}

/** A path that is not as expected is looked at again, and after this many rounds left for later. */
const mostRounds = 5;
/** The first two rounds check a batch of paths together. From the third on, each path is checked separately. */
const sharedRounds = 2;

/** Whether sync-back takes care of a file that the container has changed. */
function comesBack(origin: Origin | undefined): boolean {
  return origin !== undefined && (origin.tree.rule.isTwoWay || origin.tree.rule.syncsBack(origin.relative, false));
}

/** Whether a path is a parent or a child of `other`, or a part of the same database, and so changes along with it. */
function changesAlongWith({ facts, partOf }: Decision, other: Decision): boolean {
  const { path } = other.facts;
  return isBeneath(path, facts.path) || isBeneath(facts.path, path) || (!!partOf && partOf === (other.partOf ?? path));
}

/** Makes some paths of one container equal to the host's as far as it can, and leaves each one's state in the backlog. */
export class CatchUp {
  /** What was carried out. */
  readonly done: Decision[] = [];
  /** Host paths that changed again while they were being sent. */
  readonly overtaken: Origin[] = [];
  readonly skippedMounts = new Set<TargetMount>();
  /** The containers that have a database open which the host's version is to replace. */
  readonly databaseUsers: Target[] = [];

  constructor(private readonly scope: CatchUpScope) {}

  /** Gives the decisions of the first round. If it rejects, whatever needed doing is still in the backlog. */
  async run(paths: string[], mayAssume: boolean): Promise<Decision[]> {
    const { backlog } = this.scope;
    let first: Decision[] | undefined;
    let work = paths;
    const isUnsettled = (path: string): boolean => (backlog.get(path)?.kind ?? 'saved') !== 'saved';
    for (let round = 0; round < mostRounds && work.length > 0; round++) {
      const { decisions, skipped } = await assess(
        work,
        { mayAssume: mayAssume && round === 0, isUnsettled },
        this.scope,
      );
      first ??= decisions;
      for (const mount of skipped) this.skippedMounts.add(mount);
      const possible = await this.#spareOpenDatabases(decisions);
      for (const path of work) backlog.set(path, undefined);
      const ready = this.#recordAndSelectReady(possible);
      if (backlog.pending > 0 && round === 0) this.scope.onPending();
      work = ready.length > 0 ? await this.#deliver(ready, round >= sharedRounds) : [];
    }
    for (const path of work) backlog.set(path, { kind: 'failed', cause: keepsChanging, isDue: false });
    return first ?? [];
  }

  /** A database is never replaced under a process that has it open. */
  async #spareOpenDatabases(decisions: Decision[]): Promise<Decision[]> {
    const { target, isDry, skips, isAboutToStart } = this.scope;
    const refusals = new Map<DatabaseChange | undefined, Explanation>();
    for (const database of isDry ? [] : groupBy(decisions.filter(isActive), (each) => each.database).keys()) {
      const file = database?.existing.find(({ seen }) => seen?.kind === 'file');
      if (!database || !file || (database.origin && skips(database.origin))) continue;
      const real = file.real.slice(0, file.real.length - (file.path.length - database.path.length));
      const users = isAboutToStart ? [target] : await usersOf(target, file.mount, real);
      this.databaseUsers.push(...users);
      if (users.length > 0)
        refusals.set(
          database,
          databaseInUse(
            database.path,
            users.map(({ name }) => name),
          ),
        );
    }
    return decisions.map((decision) => {
      const { facts, database } = decision;
      const cause = refusals.get(database);
      if (!cause || !database) return decision;
      const action: Decision['action'] =
        facts.path === (database.main ?? database.path) ? { kind: 'refuse', cause } : { kind: 'none' };
      return { facts, action, origin: decision.origin ?? database.origin, record: facts.record };
    });
  }

  /** The state in which a decision leaves its path, or `ready` if it can be carried out now. */
  #stateOf(decision: Decision, isPostponed: boolean): PathState | 'ready' | undefined {
    const { isDry, skips, mounts } = this.scope;
    const { action, origin, facts } = decision;
    if (action.kind === 'none' || action.kind === 'release' || (origin && skips(origin))) return undefined;
    if (action.kind === 'leave')
      return comesBack(origin) && !action.database ? undefined : { kind: 'left', database: action.database };
    if (action.kind === 'remove' && holdsMount(mounts, facts.real)) return undefined;
    if (isDry) return { kind: 'unsure' };
    const cause = action.kind === 'refuse' ? action.cause : obstacleTo(decision, this.scope);
    if (cause === 'later' || isPostponed) return { kind: 'postponed' };
    return cause ? { kind: 'failed', cause, isDue: false } : 'ready';
  }

  /** Records what needs no action, and gives what can be carried out now. */
  #recordAndSelectReady(decisions: Decision[]): Decision[] {
    const { backlog, records, skips } = this.scope;
    const postponed = removalsToPostpone(decisions, this.scope);
    const skipped = decisions.filter((decision) => isActive(decision) && decision.origin && skips(decision.origin));
    const ready: Decision[] = [];
    const settled: Parameters<typeof records.update>[0] = [];
    for (const decision of decisions) {
      const { facts, origin } = decision;
      const isMoot = !origin && skipped.some((other) => changesAlongWith(decision, other));
      const state = isMoot ? undefined : this.#stateOf(decision, postponed.has(decision));
      if (origin) backlog.set(facts.path, state === 'ready' ? { kind: 'unsure' } : state);
      if (state === 'ready') ready.push(decision);
      else settled.push(...this.#settle(decision));
    }
    records.update(settled);
    return ready;
  }

  /** For a decision that is not carried out: gives the change to its record, if there is one. */
  #settle(decision: Decision): [string, PathRecord | undefined][] {
    const { records } = this.scope;
    const { facts, action } = decision;
    for (const { source } of action.kind === 'release' ? action.others : []) {
      for (const tell of records.of(facts.mount).sharers) tell(source);
    }
    const record = isActive(decision) ? facts.record : decision.record;
    return record === records.get(facts.real, facts.mount) ? [] : [[facts.real, record]];
  }

  /** Gives the paths for another round. */
  async #deliver(ready: Decision[], isRetry: boolean): Promise<string[]> {
    const { transport, records, knownFolders, protector, backlog, progressOf } = this.scope;
    const owner = await this.scope.owner();
    const staged = new Map<string, Staged>();
    const now: Decision[] = [];
    for (const decision of ready) {
      const taken = sizeOf(decision) > largeFileBytes ? await this.#transfer(decision, owner) : undefined;
      if (taken === 'running') backlog.set(decision.facts.path, { kind: 'postponed' });
      else now.push(decision);
      if (taken && taken !== 'running') staged.set(decision.facts.path, taken);
    }
    const progress = progressOf(now.reduce((sum, each) => sum + (staged.has(each.facts.path) ? 0 : sizeOf(each)), 0));
    const delivery = new Delivery(now, {
      transport,
      records,
      knownFolders,
      protector,
      owner,
      isRetry,
      staged,
      onBytes: progress.add,
    });
    const results = await delivery.carryOut().finally(progress.end);
    const again = new Set(results.flatMap(([decision, outcome]) => this.#note(decision, outcome)));
    for (const [{ facts }, { kind }] of results) if (kind !== 'unexpected') again.delete(facts.path);
    for (const path of again) backlog.mark(path, 'unsure');
    return [...again];
  }

  async #transfer(decision: Decision, owner: Owner): Promise<Staged | 'running' | undefined> {
    const { transfers, transport, progressOf } = this.scope;
    const { path, real, mount, want, seen } = decision.facts;
    const { stage } = transport;
    if (!transfers || !stage || seen?.kind === 'folder' || decision.database) return undefined;
    const write = writeOf(decision, { path, real, expected: seen, isAlone: true });
    return transfers.take(path, `${real} ${write.content.mode} ${want?.entry.digest}`, transport, () => {
      const progress = progressOf(write.size);
      return stage({ mount, owner, writes: [write], isShared: false, onBytes: progress.add }).finally(progress.end);
    });
  }

  /** Puts an outcome in the backlog, and gives the paths that it calls for another look at. */
  #note(decision: Decision, outcome: Outcome): string[] {
    const { backlog, policy } = this.scope;
    const { action, facts, origin } = decision;
    if (outcome.kind === 'unexpected') return [facts.path];
    if (outcome.kind === 'refused') {
      if (origin) backlog.set(facts.path, this.#stateAfterRefusal(decision, outcome.cause));
      return [];
    }
    const isOvertaken = !isAsPlanned(decision, outcome);
    backlog.set(facts.path, isOvertaken ? { kind: 'unsure' } : undefined);
    if (isOvertaken && origin) this.overtaken.push(origin);
    if (outcome.kind !== 'done') return [];
    this.done.push(decision);
    // If the app had removed a folder, everything that was in it has to be sent again too.
    const isRemade =
      action.kind === 'write' && facts.record?.ancestor?.held.kind === 'folder' && facts.seen?.kind !== 'folder';
    return isRemade && origin ? [...policy.desired.pathsFrom(origin)] : [];
  }

  /** Not every engine can delete in a stopped container, but the container's shell can once it runs. */
  #stateAfterRefusal({ action }: Decision, cause: Explanation): PathState {
    const { isRunning, lacksShell } = this.scope;
    const waits = action.kind === 'remove' && !isRunning && !lacksShell;
    return waits ? { kind: 'postponed' } : { kind: 'failed', cause, isDue: false };
  }
}
