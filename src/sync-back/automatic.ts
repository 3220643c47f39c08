// Brings files back by itself, for `x-sync-back` and `--sync-back`. It decides when to look and what to do about failures.
import type { Timer } from '../async/clock.ts';
import { SerialQueue } from '../async/serial-queue.ts';
import type { Explanation } from '../events/failure.ts';
import { andMore } from '../events/notices.ts';
import type { Protector } from '../protect/protector.ts';
import type { ContainerSync } from '../sync/container-sync.ts';
import { directions } from '../sync/decide/reconcile.ts';
import { syncsBackAtAll } from '../sync/existing-files.ts';
import { groupBy } from '../sync/paths.ts';
import { type Change, type Offer, offersIn } from './change.ts';
import type { ContainerChanges } from './container-changes.ts';
import { GitIgnore } from './git-ignore.ts';
import type { HostOutcome } from './host-writer.ts';
import { DeleteGuard } from './mass-delete.ts';
import { Pace } from './pace.ts';
import { automatic, isTwoWay } from './selections.ts';
import type { ServiceFiles } from './service-files.ts';

const failureRetryMs = 2000;
/** The host's files that are replaced within this long share one copy and one notice. */
const sharedCopyMs = 60 * 60 * 1000;

interface Watched {
  changes: ContainerChanges;
  pace: Pace;
  /** The run of a stopped container that has been read. Nothing changes in it until it starts again. */
  readRun?: string;
}

export class AutomaticSyncBack {
  /** How many files are on their way to the host, or have failed to get there. */
  pending = 0;
  errors: Explanation[] = [];
  readonly #queue = new SerialQueue();
  readonly #deletes: DeleteGuard;
  /** By host path: the version that this run last wrote there. Replacing that loses nothing of the user's. */
  readonly #written = new Map<string, string | undefined>();
  #watched = new WeakMap<ContainerSync, Watched>();
  #settings: { counterparts: unknown; gitIgnore: GitIgnore; checkedAt: number } | undefined;
  #sharedCopy: { protector: Protector; until: number } | undefined;
  #retryAt = Number.POSITIVE_INFINITY;
  #timer: Timer | undefined;
  #isStopped = false;

  constructor(private readonly service: ServiceFiles) {
    this.#deletes = new DeleteGuard(service.scope.clock);
  }

  get isWanted(): boolean {
    return this.service.host.desired.trees.some(({ rule }) => syncsBackAtAll(rule));
  }

  /** Looks at every file now, and goes on looking for as long as a rule asks for sync-back. Never rejects. */
  poll(isThorough = true): Promise<void> {
    return this.#queue.run(async () => {
      this.#timer?.cancel();
      if (this.#isStopped || !this.isWanted) return this.#setStatus(0, []);
      const { clock } = this.service.scope;
      const containers = this.service.containers.filter((each) => this.#isReady(each));
      // A container that cannot be reached is reported by the sync, and is asked again at the next poll.
      await this.#round(containers, isThorough).catch(() => {
        this.#retryAt = clock.now() + failureRetryMs;
      });
      const delays = containers.map((container) => this.#watch(container).pace.delayMs);
      if (!this.#isStopped) this.#timer = clock.after(Math.min(Pace.slowestMs, ...delays), () => void this.poll(false));
    });
  }

  /** Brings what this container has made now, as before it is removed. */
  drain(container: ContainerSync): Promise<void> {
    return this.#queue.run(() => (this.isWanted ? this.#round([container], true) : Promise.resolve()));
  }

  setStopped(isStopped: boolean): void {
    this.#isStopped = isStopped;
    this.#timer?.cancel();
  }

  /** A container is read once it is in sync. A one-off container from before this run may be of another branch. */
  #isReady(container: ContainerSync): boolean {
    const { phase, createdMs } = container.target;
    if (!this.service.isReplica(container) && createdMs < performance.timeOrigin) return false;
    return phase === 'exited' || (phase === 'running' && !container.needsFullScan);
  }

  /** What was scanned under other rules, or other ignore files, is forgotten. */
  #gitIgnore(): GitIgnore {
    const { counterparts, scope } = this.service;
    const now = scope.clock.now();
    const known = this.#settings;
    const isDue = known !== undefined && now - known.checkedAt > 2000;
    if (known && isDue) known.checkedAt = now;
    if (known?.counterparts === counterparts && !(isDue && known.gitIgnore.isOutdated)) return known.gitIgnore;
    this.#watched = new WeakMap();
    this.#settings = { counterparts, gitIgnore: new GitIgnore(scope.project().dir), checkedAt: now };
    return this.#settings.gitIgnore;
  }

  #watch(container: ContainerSync): Watched {
    const select = automatic(this.#gitIgnore());
    const watched = this.#watched.get(container) ?? {
      changes: this.service.changesOf(container, select),
      pace: new Pace(this.service.scope.clock),
    };
    this.#watched.set(container, watched);
    return watched;
  }

  /** Says whether the container has anything new. */
  async #look(container: ContainerSync, isForced: boolean, recheck: boolean): Promise<boolean> {
    const watched = this.#watch(container);
    const { phase, startedAt } = container.target;
    if (phase === 'exited' && watched.readRun === startedAt && !recheck) return false;
    const { changes, pace } = watched;
    const hasNews = await pace.run(
      isForced || recheck,
      (isThorough) => changes.look({ isThorough, recheck }),
      () => changes.isIncremental,
    );
    watched.readRun = phase === 'exited' ? startedAt : undefined;
    return hasNews;
  }

  async #round(containers: ContainerSync[], isForced: boolean): Promise<void> {
    const { service } = this;
    service.clearLeftovers();
    const isRetryDue = service.scope.clock.now() >= this.#retryAt;
    const recheck = isForced || isRetryDue;
    const news = await Promise.all(containers.map((container) => this.#look(container, isForced, recheck)));
    if (!recheck && !news.includes(true)) return;
    this.#retryAt = Number.POSITIVE_INFINITY;
    const changes = containers.flatMap((container) => this.#due(this.#watch(container).changes, isForced));
    const offers = offersIn(changes);
    if (offers.length > 1) this.#setStatus(offers.length, this.errors);
    const outcomes = new Map<Offer, HostOutcome>();
    try {
      for (const [isRoutine, some] of groupBy(
        offers,
        ({ state, changes }) => state !== 'deleted' && changes[0].kind !== 'database',
      )) {
        for (const entry of await this.#bring(some, isRoutine)) outcomes.set(...entry);
      }
    } finally {
      this.#report(outcomes);
    }
  }

  /** The changes of one container that are to go to the host now. */
  #due({ changes, container }: ContainerChanges, isForced: boolean): Change[] {
    const gitIgnore = this.#gitIgnore();
    const wanted = changes.filter(({ state, counterpart }) => {
      const direction = isTwoWay(counterpart, false, gitIgnore) ? directions.twoWay : directions.syncBack;
      return (direction.toHost as string[]).includes(state);
    });
    // While files keep disappearing, it is too early to tell a rename or a small delete from a mass delete.
    if (!isForced && !this.#deletes.hasSettled(container, wanted)) {
      this.#retryAt = 0;
      return [];
    }
    return this.service.withoutMassDelete(wanted, container, this.#deletes.recentCount, (notice) =>
      this.service.scope.notices.once('warning', notice),
    );
  }

  async #bring(offers: Offer[], isRoutine: boolean): Promise<Map<Offer, HostOutcome>> {
    const { service } = this;
    const now = service.scope.clock.now();
    if (!this.#sharedCopy || now > this.#sharedCopy.until)
      this.#sharedCopy = { protector: service.protector('sync-back'), until: now + sharedCopyMs };
    const protector = isRoutine ? this.#sharedCopy.protector : service.protector('sync-back');
    return service.bring(offers, {
      protector,
      isAsked: false,
      isExpendable: ({ source, before, after, database }) =>
        (!!after || !!database) && this.#written.get(source) === before?.digest,
      onDone: (updates) => {
        if (isRoutine) protector.commit();
        // A part of a database that stayed as it was may still be the user's own.
        for (const { source, before, after } of updates)
          if (before?.digest !== after?.digest) this.#written.set(source, after?.digest);
      },
    });
  }

  #report(outcomes: Map<Offer, HostOutcome>): void {
    const { notices, clock } = this.service.scope;
    const failures: { source: string; cause: Explanation }[] = [];
    for (const [{ source, state, changes }, outcome] of outcomes) {
      if (outcome.kind === 'done' && state === 'deleted') this.#deletes.noteDelete();
      if (outcome.kind === 'failed') failures.push({ source, cause: outcome.cause });
      if (outcome.kind === 'refused')
        notices.once('warning', {
          ...outcome.cause,
          message: `${source} stays in the container: ${outcome.cause.message}`,
        });
      if (outcome.kind === 'changed' && changes[0].kind === 'database') notices.once('info', busyDatabase(source));
      if (outcome.kind === 'failed' || outcome.kind === 'changed')
        this.#retryAt = Math.min(this.#retryAt, clock.now() + failureRetryMs);
    }
    const errors = [...groupBy(failures, ({ cause }) => cause.message).values()].flatMap(([first, ...rest]) =>
      first
        ? {
            ...first.cause,
            message: `cannot bring back ${andMore(first.source, rest.length + 1)}: ${first.cause.message}`,
          }
        : [],
    );
    this.#setStatus(failures.length, errors);
  }

  #setStatus(pending: number, errors: Explanation[]): void {
    if (pending + this.pending + errors.length + this.errors.length === 0) return;
    [this.pending, this.errors] = [pending, errors];
    this.service.scope.onChange();
  }
}

function busyDatabase(source: string): Explanation {
  return {
    message: `the database ${source} is being written to, so it comes back when it is quiet`,
    hint: `to have it now, run  devwatch fetch ${source}`,
  };
}
