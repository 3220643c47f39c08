import { largeFileBytes } from '../watch/read.ts';
import { type AssessScope, assess } from './assess.ts';
import type { Backlog, PathState } from './backlog.ts';
import { type Circumstances, keepsChanging, obstacleTo, removalsToPostpone } from './decide/obstacles.ts';
import { type Decision, losesDatabase } from './decide/plan.ts';
import { Delivery, sizeOf, writeOf } from './delivery.ts';
import type { Origin } from './desired-state.ts';
import type { Keeper } from './keeper.ts';
import { holdsMount } from './mounts.ts';
import type { TargetMount } from './target.ts';
import type { Transfers } from './transfers.ts';
import type { Outcome, Owner, Staged } from './transport/transport.ts';

export interface Progress {
  add(bytes: number): void;
  end(): void;
}

export interface CatchUpScope extends AssessScope, Circumstances {
  backlog: Backlog;
  keeper: Keeper;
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
/** The first round may act on the record alone, and the second on a look. From then on no path shares its check. */
const sharedRounds = 2;

const isActive = ({ action }: Decision): boolean => action.kind === 'write' || action.kind === 'remove';

/** Brings paths of one container as near to the host as they will go, and leaves each one's state in the backlog. */
export class CatchUp {
  /** What was carried out. */
  readonly done: Decision[] = [];
  /** Host paths that changed again while they were being sent. */
  readonly overtaken: Origin[] = [];
  readonly skippedMounts = new Set<TargetMount>();

  constructor(private readonly scope: CatchUpScope) {}

  /** Gives what was first decided. Where it rejects, whatever needed doing is still in the backlog. */
  async run(paths: string[], mayAssume: boolean): Promise<Decision[]> {
    const { backlog } = this.scope;
    let first: Decision[] | undefined;
    let work = paths;
    for (let round = 0; round < mostRounds && work.length > 0; round++) {
      const { decisions, skipped } = await assess(work, mayAssume && round === 0, this.scope);
      first ??= decisions;
      for (const mount of skipped) this.skippedMounts.add(mount);
      for (const path of work) backlog.set(path, undefined);
      const ready = this.#sort(decisions);
      if (backlog.pending > 0 && round === 0) this.scope.onPending();
      work = ready.length > 0 ? await this.#deliver(ready, round >= sharedRounds) : [];
    }
    for (const path of work) backlog.set(path, { kind: 'failed', cause: keepsChanging, isDue: false });
    return first ?? [];
  }

  /** Records what needs no action, and gives what can be carried out now. */
  #sort(decisions: Decision[]): Decision[] {
    const { backlog, records, isDry, skips, mounts } = this.scope;
    const postponed = removalsToPostpone(decisions, this.scope);
    const stateOf = (decision: Decision): PathState | 'ready' | undefined => {
      const { action, origin, facts } = decision;
      if (action.kind === 'none' || action.kind === 'release' || (origin && skips(origin))) return undefined;
      if (action.kind === 'leave')
        return origin?.tree.rule.syncsBack(origin.relative, false) ? undefined : { kind: 'left' };
      if (action.kind === 'remove' && holdsMount(mounts, facts.real)) return undefined;
      if (isDry) return { kind: 'unsure' };
      const cause = action.kind === 'refuse' ? action.cause : obstacleTo(decision, this.scope);
      if (cause === 'later' || postponed.has(decision)) return { kind: 'postponed' };
      return cause ? { kind: 'failed', cause, isDue: false } : 'ready';
    };
    const ready: Decision[] = [];
    const settled: Parameters<typeof records.update>[0] = [];
    const held = decisions.filter((decision) => isActive(decision) && decision.origin && skips(decision.origin));
    for (const decision of decisions) {
      const { facts, action, origin } = decision;
      // What no rule speaks of is only done for the sake of a path that one does.
      const isMoot =
        !origin &&
        held.some((other) => other.facts.path.startsWith(`${facts.path}/`) || other.facts.path === decision.partOf);
      const state = isMoot ? undefined : stateOf(decision);
      if (origin) backlog.set(facts.path, state === 'ready' ? { kind: 'unsure' } : state);
      if (state === 'ready') ready.push(decision);
      const record = isActive(decision) ? facts.record : decision.record;
      if (state !== 'ready' && record !== records.get(facts.real, facts.mount)) settled.push([facts.real, record]);
      if (action.kind !== 'release') continue;
      for (const tell of records.of(facts.mount).sharers) for (const { source } of action.others) tell(source);
    }
    records.update(settled);
    return ready;
  }

  /** Gives the paths for another round. */
  async #deliver(ready: Decision[], isRetry: boolean): Promise<string[]> {
    const { transport, records, places, keeper, backlog, progressOf } = this.scope;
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
      places,
      keeper,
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
    if (!transfers || !stage || seen?.kind === 'folder' || losesDatabase(decision)) return undefined;
    const write = writeOf(decision, { path, real, expected: seen, isAlone: true });
    return transfers.take(path, `${real} ${write.content.mode} ${want?.entry.digest}`, transport, () => {
      const progress = progressOf(write.size);
      return stage({ mount, owner, writes: [write], isShared: false, onBytes: progress.add }).finally(progress.end);
    });
  }

  /** Gives the paths that this outcome calls for a look at. */
  #note(decision: Decision, outcome: Outcome): string[] {
    const { backlog, policy, isRunning, lacksShell } = this.scope;
    const { action, facts, origin } = decision;
    if (outcome.kind === 'unexpected') return [facts.path];
    if (outcome.kind === 'refused') {
      // Not every engine can delete in a stopped container, but its shell will.
      const waits = action.kind === 'remove' && !isRunning && !lacksShell;
      if (origin)
        backlog.set(facts.path, waits ? { kind: 'postponed' } : { kind: 'failed', cause: outcome.cause, isDue: false });
      return [];
    }
    const asked = action.kind === 'write' ? action.host.digest : undefined;
    const isOvertaken =
      outcome.kind === 'overtaken' || (outcome.kind === 'done' && !!asked && (outcome.digest ?? asked) !== asked);
    backlog.set(facts.path, isOvertaken ? { kind: 'unsure' } : undefined);
    if (isOvertaken && origin) this.overtaken.push(origin);
    if (outcome.kind !== 'done') return [];
    this.done.push(decision);
    // The app has done away with a folder, and so with all that was in it.
    const isRemade =
      action.kind === 'write' && facts.record?.ancestor?.held.kind === 'folder' && facts.seen?.kind !== 'folder';
    return isRemade && origin ? [...policy.desired.pathsFrom(origin)] : [];
  }
}
