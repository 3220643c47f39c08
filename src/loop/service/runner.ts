import { setTimeout as sleep } from 'node:timers/promises';
import { type Explanation, explanationOf } from '../../events/failure.ts';
import { runHook } from '../../stack/containers/hooks.ts';
import type { HostFiles } from '../../sync/host-files.ts';
import type { Context } from '../context.ts';
import { advance } from '../machine/advance.ts';
import {
  type Debt,
  type Effect,
  initialState,
  type Job,
  type JobKind,
  type JobOutcome,
  type LoopEvent,
  type RebuildJob,
} from '../machine/state.ts';
import type { SyncedContainer } from './synced-container.ts';

/** Before a job that lost the platform is owed again. */
const unreachablePauseMs = 1000;

export interface RunnerScope {
  service: string;
  context: Context;
  files(): HostFiles;
  container(id: string): SyncedContainer | undefined;
  onExec(): void;
  afterExec(): void;
  onEnded(): void;
}

/** Holds a service's machine, and carries out its effects. Jobs run beside the syncs and never hold one up. */
export class Runner {
  #state = initialState();
  readonly #running = new Map<JobKind, { ended: Promise<void>; start: number }>();
  #build: AbortController | undefined;

  constructor(private readonly scope: RunnerScope) {}

  get state(): Readonly<ReturnType<typeof initialState>> {
    return this.#state;
  }

  tell(event: LoopEvent): void {
    const { state, effects } = advance(this.#state, event);
    this.#state = state;
    for (const effect of effects) this.#apply(effect);
  }

  /** Resolves when those of these jobs that are running have ended. False where there was none. */
  async finish(actions: JobKind[]): Promise<boolean> {
    const running = actions.flatMap((action) => this.#running.get(action)?.ended ?? []);
    await Promise.all(running);
    return running.length > 0;
  }

  #apply(effect: Effect): void {
    if (effect.type === 'cancel build') this.#build?.abort();
    else if (effect.type === 'remember')
      this.scope.container(effect.id)?.remember(effect.rule, effect.signature, effect.isExec);
    else if (effect.type === 'report') this.#report(effect.job, effect.phase, effect.error);
    else {
      this.#report(effect.job, 'started');
      this.#running.set(effect.job.action, { start: performance.now(), ended: this.#run(effect.job) });
    }
  }

  #report({ action, cause }: Job, phase: 'started' | 'done' | 'failed' | 'cancelled', error?: Explanation): void {
    const { context, service } = this.scope;
    const start = this.#running.get(action)?.start;
    const ms = start && Math.round(performance.now() - start);
    if (action !== 'stop')
      context.emit({
        type: 'action',
        service,
        action: action === 'start' ? 'restart' : action,
        phase,
        cause,
        ms,
        error,
      });
    else if (error) context.emit({ type: 'notice', level: 'error', service, ...error });
  }

  async #run(job: Job): Promise<void> {
    const { context, onEnded } = this.scope;
    const cancel = new AbortController();
    const signal = AbortSignal.any([cancel.signal, context.signal]);
    if (job.action === 'rebuild') this.#build = cancel;
    const outcome = await this.#perform(job, signal).catch(async (error): Promise<JobOutcome> => {
      if (signal.aborted) return { kind: 'cancelled' };
      if (await context.deployment.isReachable()) return { kind: 'failed', error: explanationOf(error) };
      await sleep(unreachablePauseMs);
      return { kind: 'unreachable', error: explanationOf(error) };
    });
    // Until the platform's events arrive, a container that was replaced still seems to be owed something.
    const isPlainExec = job.action === 'exec' && outcome.kind === 'done' && !outcome.errors?.length;
    if (!isPlainExec) await context.deployment.refresh().catch(() => {});
    this.tell({ type: 'ended', action: job.action, outcome });
    this.#running.delete(job.action);
    onEnded();
  }

  async #perform(job: Job, signal: AbortSignal): Promise<JobOutcome> {
    const { context, service } = this.scope;
    const { deployment } = context;
    if (job.action === 'rebuild') return this.#rebuild(job, signal);
    if (job.action === 'exec') return this.#exec(job.debts, signal);
    if (job.action === 'stop') await deployment.stop([service]);
    else if (job.action === 'restart') await deployment.restart(service, { force: job.force, late: job.late, signal });
    else if (this.#state.containers.size > 0) await deployment.start(service, { only: job.only, signal });
    else await deployment.up({ build: 'missing', only: [service], signal });
    return { kind: 'done' };
  }

  async #rebuild({ demand, isByRule }: RebuildJob, signal: AbortSignal): Promise<JobOutcome> {
    const { context, service } = this.scope;
    const { deployment, prune } = context;
    const force = demand?.kind === 'requested';
    const isOrigin = isByRule || force || demand?.kind === 'built on';
    const id = isOrigin || demand?.kind === 'same build' ? await deployment.build(service, signal) : undefined;
    signal.throwIfAborted();
    this.tell({ type: 'built' });
    await this.finish(['restart', 'start', 'stop']);
    const isImageOnly = this.#state.isImageOnly;
    const result = isImageOnly ? 'replaced' : await deployment.replace(service, { force, prune, signal });
    if (result !== 'unchanged') context.passOn(service, { id, isOrigin });
    const notes = {
      unchanged: 'the image is unchanged, so the container stays',
      down: 'it was taken down, and stays so',
    };
    if (result !== 'replaced') context.emit({ type: 'notice', level: 'info', service, message: notes[result] });
    return { kind: result === 'down' ? 'down' : 'done' };
  }

  /** Rules take turns, and a rule's command runs in all of its containers at once. */
  async #exec(debts: Debt[], signal: AbortSignal): Promise<JobOutcome> {
    const { context, service, files, container, onExec } = this.scope;
    const errors: (Debt & { error: Explanation })[] = [];
    onExec();
    for (const { rule } of files().trees) {
      const path = ['services', service, 'develop', 'watch', rule.index, 'exec'];
      const run = async (debt: Debt): Promise<void> => {
        const synced = container(debt.id);
        if (!rule.exec) return;
        if (!synced) return void errors.push({ ...debt, error: { message: 'its container is gone' } });
        await runHook(synced.container, rule.exec, context.emit, signal).catch((cause) => {
          const { message, ...rest } = explanationOf(cause);
          const error = {
            ...rest,
            message: `develop.watch[${rule.index}].exec: ${message}`,
            place: context.project.placeOf(path),
          };
          errors.push({ ...debt, error });
        });
        if (!signal.aborted) this.scope.afterExec();
      };
      await Promise.all(debts.filter((debt) => debt.rule === rule.key).map(run));
    }
    signal.throwIfAborted();
    if (errors[0] && !(await context.deployment.isReachable())) throw new Error(errors[0].error.message);
    return { kind: 'done', errors };
  }
}
