import type { FollowUp } from '../../events/actions.ts';
import type { ActionEvent } from '../../events/events.ts';
import { type Explanation, explanationOf } from '../../events/failure.ts';
import { type Cause, mergeCauses } from '../service/cause.ts';
import type { SyncedContainer } from '../service/synced-container.ts';
import { RuleCommand } from './command.ts';
import type { ContainerChange, Job, JobHandler, JobKind, JobScope, Outcome, RequestOptions } from './job.ts';
import { Rebuild } from './rebuild.ts';
import { Restart } from './restart.ts';
import { Start } from './start.ts';
import { Stop } from './stop.ts';

interface JobRow {
  create(scope: JobScope): JobHandler;
  /** The follow-up that it carries out. Without one, it runs only on request. */
  followUp?: FollowUp;
  /** Its name in `action` events. Without one, only a failure is reported. */
  event?: ActionEvent['action'];
  /** It does not start while one of these runs. */
  waitsFor: JobKind[];
  /** Rules do not start it until these have succeeded. */
  needs?: JobKind[];
  /** A running rebuild makes it unnecessary, because the new container has a new process. */
  isReplacedByRebuild?: boolean;
}

/** The jobs that start or end processes. One of them runs at a time. */
export const processJobs: JobKind[] = ['rebuild', 'stop', 'restart', 'start'];

/** Every kind of job, in the order in which they get their turn. */
const table = {
  rebuild: { create: (scope) => new Rebuild(scope), followUp: 'rebuild', event: 'rebuild', waitsFor: ['stop'] },
  stop: { create: (scope) => new Stop(scope), waitsFor: processJobs },
  'before-restart': {
    create: (scope) => new RuleCommand(scope, 'before-restart'),
    followUp: 'restart',
    event: 'exec',
    waitsFor: processJobs,
    isReplacedByRebuild: true,
  },
  restart: {
    create: (scope) => new Restart(scope),
    followUp: 'restart',
    event: 'restart',
    waitsFor: processJobs,
    needs: ['before-restart'],
    isReplacedByRebuild: true,
  },
  start: {
    create: (scope) => new Start(scope),
    followUp: 'restart',
    event: 'restart',
    waitsFor: processJobs,
    isReplacedByRebuild: true,
  },
  exec: { create: (scope) => new RuleCommand(scope, 'exec'), followUp: 'exec', event: 'exec', waitsFor: processJobs },
} satisfies Record<JobKind, JobRow>;

const rows: Record<JobKind, JobRow> = table;
export const allJobs = Object.keys(table) as JobKind[];

type Handlers = { [Kind in JobKind]: ReturnType<(typeof table)[Kind]['create']> & JobHandler };

/** The jobs that the user can ask for. */
export type RequestedJob = 'rebuild' | 'restart' | 'start' | 'stop';

/** How long to wait before a job that lost the engine is due again. */
const engineLossPauseMs = 1000;

/** Starts one service's jobs when they are due, and reports them. */
export class Jobs {
  readonly #handlers: Handlers;
  readonly #running = new Map<JobKind, { job: Job; abort: AbortController; ended: Promise<void> }>();
  /** The changes that each kind of job has yet to act on. */
  readonly #causes = new Map<JobKind, Cause>();
  /** Of a restart, a start and a stop, the one requested last counts. */
  #request: { kind: JobKind; options: RequestOptions } | undefined;

  constructor(private readonly scope: Omit<JobScope, 'waitFor' | 'cancel'>) {
    const full: JobScope = {
      ...scope,
      waitFor: (kinds) => this.waitFor(kinds),
      cancel: (kind) => this.#running.get(kind)?.abort.abort(),
    };
    this.#handlers = Object.fromEntries(allJobs.map((kind) => [kind, rows[kind].create(full)])) as Handlers;
  }

  get rebuild(): Rebuild {
    return this.#handlers.rebuild;
  }

  /** The follow-ups that are due or running, in the order of the table. */
  get pending(): FollowUp[] {
    return [...new Set(allJobs.flatMap((kind) => (this.#isPending(kind) && rows[kind].followUp) || []))];
  }

  /** The first failure that still matters, among all jobs or those of these kinds. */
  failure(kinds = allJobs): Explanation | undefined {
    return kinds.map((kind) => this.#handlers[kind].failure).find(Boolean);
  }

  /** Whether a requested start, restart or stop has yet to begin. */
  get hasRequest(): boolean {
    return this.#request !== undefined;
  }

  /** Whether a job is giving the service new processes right now. */
  get isRestarting(): boolean {
    return processJobs.some((kind) => kind !== 'stop' && this.#isBlocking(kind));
  }

  isRunning(kind: JobKind): boolean {
    return this.#running.has(kind);
  }

  /** The job starts in the next cycle. */
  request(kind: RequestedJob, options: RequestOptions = {}): void {
    if (kind === 'rebuild') this.rebuild.request();
    else this.#request = { kind, options };
    if (kind === 'stop') this.rebuild.withdrawRequest();
  }

  /** Files have changed under a rule with this follow-up. */
  noteChange(followUp: FollowUp | undefined, cause: Cause): void {
    for (const kind of allJobs) {
      this.#handlers[kind].onChange?.(followUp);
      if (followUp && rows[kind].followUp === followUp)
        this.#causes.set(kind, mergeCauses(this.#causes.get(kind), cause));
    }
  }

  noteContainer(replica: SyncedContainer, change: ContainerChange): void {
    for (const kind of allJobs) this.#handlers[kind].onContainer?.(replica, change);
  }

  retryFailed(): void {
    for (const kind of allJobs) this.#handlers[kind].retry?.();
  }

  /** Starts every job that is requested, or that is due and whose follow-up is in `allowed`. */
  startDue(allowed: readonly FollowUp[]): void {
    for (const kind of allJobs) {
      const handler = this.#handlers[kind];
      // An edit that was undone, or that another job has dealt with, must not be named as the cause of a later job.
      if (!handler.isDue) this.#causes.delete(kind);
      if (this.isRunning(kind) || rows[kind].waitsFor.some((other) => this.#isBlocking(other))) continue;
      const request = this.#request?.kind === kind ? this.#request.options : undefined;
      if (request) this.#request = undefined;
      const job = handler.next({ isAllowed: this.#isAllowed(kind, allowed), request, cause: this.#causes.get(kind) });
      if (!job) continue;
      this.#causes.delete(kind);
      const abort = new AbortController();
      this.#running.set(kind, { job, abort, ended: this.#run(kind, job, abort.signal) });
    }
  }

  /** Waits for the running jobs of these kinds. Resolves to false if there was none. */
  async waitFor(kinds: JobKind[]): Promise<boolean> {
    const running = kinds.flatMap((kind) => this.#running.get(kind)?.ended ?? []);
    await Promise.all(running);
    return running.length > 0;
  }

  #isPending(kind: JobKind): boolean {
    return this.isRunning(kind) || this.#handlers[kind].isDue;
  }

  #isBlocking(kind: JobKind): boolean {
    return this.isRunning(kind) && !this.#running.get(kind)?.job.isNonBlocking;
  }

  #isAllowed(kind: JobKind, allowed: readonly FollowUp[]): boolean {
    const { followUp, needs = [], isReplacedByRebuild } = rows[kind];
    if (!followUp || !allowed.includes(followUp) || (isReplacedByRebuild && this.rebuild.coversRestart)) return false;
    return needs.every((other) => !this.#isPending(other) && !this.#handlers[other].failure);
  }

  async #run(kind: JobKind, job: Job, cancel: AbortSignal): Promise<void> {
    const { context, name: service, wake } = this.scope;
    const { event: action } = rows[kind];
    const signal = AbortSignal.any([cancel, context.signal]);
    const start = context.clock.now();
    if (action) context.emit({ type: 'action', service, action, phase: 'started', cause: job.cause });
    const outcome = (await job.run(signal).catch((error) => this.#outcomeOf(error, signal))) ?? { kind: 'done' };
    // The platform's events come later. Without this, a replaced container would still seem to need the job.
    if (processJobs.includes(kind) || outcome.kind !== 'done') await context.deployment.refresh().catch(() => {});
    job.finish(outcome);
    if (this.#isBlocking(kind) && processJobs.includes(kind))
      for (const replica of this.scope.replicas()) replica.isStarting = false;
    this.#running.delete(kind);
    const error = 'error' in outcome ? outcome.error : undefined;
    const phase = outcome.kind === 'engine lost' ? 'failed' : outcome.kind;
    const ms = Math.round(context.clock.now() - start);
    if (action) context.emit({ type: 'action', service, action, phase, cause: job.cause, ms, error });
    else if (error) context.emit({ type: 'notice', level: 'error', service, ...error });
    wake();
  }

  async #outcomeOf(error: unknown, signal: AbortSignal): Promise<Outcome> {
    const { deployment, clock } = this.scope.context;
    if (signal.aborted) return { kind: 'cancelled' };
    if (await deployment.isReachable()) return { kind: 'failed', error: explanationOf(error) };
    await clock.sleep(engineLossPauseMs);
    return { kind: 'engine lost', error: explanationOf(error) };
  }
}
