import { type Engine, isLive, isLostEngine } from '../engine/engine.ts';
import type { ActionEvent } from '../report/events.ts';
import { type Explanation, explanationOf } from '../report/failure.ts';
import { andMore } from '../report/notices.ts';
import { runHook } from '../stack/hooks.ts';
import type { TreeChanges } from '../sync/host-files.ts';
import { shown } from '../sync/reports.ts';
import type { HostTree } from '../watch/host-tree.ts';
import type { Context } from './context.ts';
import type { ImageRecords } from './image-records.ts';
import { type FollowUp, plan } from './plan.ts';
import { executes, type Replica, restarts } from './replica.ts';

export interface FollowUpScope {
  service: string;
  context: Context;
  images: ImageRecords;
  trees(): HostTree[];
  replicas(): Replica[];
  /** The containers are on the project's latest image and settings. */
  onRebuilt(): void;
  /** Something has started or ended. `retry` is set where the engine was out of reach. */
  onProgress(retry: boolean): void;
}

type Outcome = 'done' | 'failed' | 'cancelled' | 'unreachable';

function answers(engine: Engine): Promise<boolean> {
  return engine.ping().then(
    () => true,
    () => false,
  );
}

/** The rebuilds, restarts and execs of one service. They run beside its syncs and never hold one up. */
export class FollowUps {
  readonly #running = new Map<FollowUp, Promise<unknown>>();
  readonly #failures = new Map<FollowUp, Explanation>();
  readonly #requested = new Set<'rebuild' | 'restart'>();
  readonly #causes = new Map<HostTree, { first: string; count: number }>();
  #build: AbortController | undefined;
  /** The files and images that the last rebuild started from. It is not tried twice for the same ones. */
  #tried: string | undefined;
  /** Whether the running rebuild began after the last change that calls for a restart. */
  #isRestartCovered = false;

  constructor(private readonly scope: FollowUpScope) {}

  get isBuilding(): boolean {
    return this.#running.has('rebuild');
  }

  get failure(): Explanation | undefined {
    return this.#failures.values().next().value;
  }

  /** What is running or still owed. */
  get awaited(): FollowUp | undefined {
    const [running] = this.#running.keys();
    if (running) return running;
    if (this.staleTrees().length > 0) return 'rebuild';
    return this.#owed(restarts).length > 0 ? 'restart' : this.#owed(executes).length > 0 ? 'exec' : undefined;
  }

  noteChanges({ tree, changes }: TreeChanges): void {
    const { rule } = tree;
    const named = changes.some(({ kind }) => kind !== 'folder')
      ? changes.filter(({ kind }) => kind !== 'folder')
      : changes;
    if (rule.action === 'sync' || !named[0]) return;
    const first = shown(this.scope.context.project.dir, { tree, relative: named[0].relative });
    const before = this.#causes.get(tree);
    const isSameFile = before?.first === first && named.length === 1;
    this.#causes.set(tree, {
      first: before?.first ?? first,
      count: (before?.count ?? 0) + (isSameFile ? 0 : named.length),
    });
    if (restarts(rule)) this.#isRestartCovered = false;
    if (rule.action === 'rebuild') this.cancelBuild();
  }

  request(action: 'rebuild' | 'restart'): void {
    this.#requested.add(action);
    if (action === 'rebuild') this.cancelBuild();
  }

  /** What a build was started for has changed, so a failure of the last one says nothing any more. */
  cancelBuild(): void {
    this.#tried = undefined;
    this.#failures.delete('rebuild');
    this.#build?.abort();
  }

  /** False where the last build did not fail. */
  forgetFailedBuild(): boolean {
    if (this.isBuilding || !this.#failures.has('rebuild')) return false;
    this.cancelBuild();
    return true;
  }

  /** A container has started, which mends a failed restart. */
  noteStart(): void {
    this.#failures.delete('restart');
  }

  /** Starts what is due. `byRules` says which kinds the rules may set off now; a request always counts. */
  advance(byRules: FollowUp[]): void {
    const stale = byRules.includes('rebuild') && this.#tried !== this.#rebuildState() ? this.staleTrees() : [];
    const toRestart = byRules.includes('restart') ? this.#owed(restarts) : [];
    const toExec = byRules.includes('exec') ? this.#owed(executes) : [];
    const due = plan({
      running: new Set(this.#running.keys()),
      requested: this.#requested,
      owed: { rebuild: stale.length > 0, restart: toRestart.length > 0, exec: toExec.length > 0 },
      isReplacing: this.isBuilding && !this.#build,
      isRestartCovered: this.#isRestartCovered,
    });
    for (const followUp of due) {
      const task = {
        rebuild: () => this.#rebuild(stale),
        restart: () => this.#restart(toRestart),
        exec: () => this.#exec(toExec),
      }[followUp]();
      const running = task.then(async (outcome) => {
        // Until the engine's events arrive, a container that was replaced still seems to be owed something.
        if (followUp !== 'exec') await this.scope.context.refreshContainers().catch(() => {});
        this.#running.delete(followUp);
        this.scope.onProgress(outcome === 'unreachable');
      });
      this.#running.set(followUp, running);
    }
  }

  /** Resolves when those of these kinds that are running have ended. False where there was none. */
  async finish(kinds: FollowUp[]): Promise<boolean> {
    const running = kinds.flatMap((kind) => this.#running.get(kind) ?? []);
    await Promise.all(running);
    return running.length > 0;
  }

  staleTrees(): HostTree[] {
    const { images, trees, replicas } = this.scope;
    const known = replicas().filter((replica) => replica.isKnown);
    return trees().filter(
      (tree) => tree.rule.action === 'rebuild' && known.some(({ details }) => images.isStale(details.Image, tree)),
    );
  }

  #rebuildState(): string {
    const { trees, replicas } = this.scope;
    const signatures = trees().flatMap((tree) => (tree.rule.action === 'rebuild' ? [tree.signature()] : []));
    return [...signatures, ...new Set(replicas().map(({ details }) => details.Image))].join();
  }

  #debtors(tree: HostTree): Replica[] {
    const canRun = ({ details }: Replica): boolean =>
      executes(tree.rule) ? isLive(details) : details.State.Status !== 'created';
    return this.scope.replicas().filter((replica) => canRun(replica) && !replica.outage && replica.owes(tree));
  }

  #owed(calls: typeof restarts): HostTree[] {
    return this.scope.trees().filter((tree) => calls(tree.rule) && this.#debtors(tree).length > 0);
  }

  #takeCause(trees: HostTree[], isRequested = false): string {
    const causes = trees.flatMap((tree) => this.#causes.get(tree) ?? []);
    for (const tree of trees) this.#causes.delete(tree);
    if (isRequested) return 'requested';
    const count = causes.reduce((sum, cause) => sum + cause.count, 0);
    return causes[0] ? andMore(causes[0].first, count) : 'catch-up';
  }

  async #rebuild(trees: HostTree[]): Promise<Outcome> {
    const { context, service } = this.scope;
    const force = this.#requested.delete('rebuild');
    const build = new AbortController();
    const signal = AbortSignal.any([build.signal, context.signal]);
    this.#build = build;
    this.#tried = this.#rebuildState();
    this.#isRestartCovered = true;
    const outcome = await this.#perform('rebuild', this.#takeCause(trees, force), signal, async () => {
      await context.stack.build(service, signal);
      signal.throwIfAborted();
      this.#build = undefined;
      await this.finish(['restart']);
      if (
        (await context.stack.recreate(service, { force, prune: context.prune, signal: context.signal })) !== 'unchanged'
      )
        return;
      context.emit({
        type: 'notice',
        level: 'info',
        service,
        message: 'the image is unchanged, so the container stays',
      });
    });
    this.#build = undefined;
    if (outcome === 'done') this.scope.onRebuilt();
    if (outcome === 'unreachable') this.#tried = undefined;
    if (outcome === 'cancelled' && force) this.#requested.add('rebuild');
    return outcome;
  }

  async #restart(trees: HostTree[]): Promise<Outcome> {
    const { context, service } = this.scope;
    const cause = this.#takeCause(trees, this.#requested.delete('restart'));
    const debts = trees.flatMap((tree) => this.#debtors(tree).map((replica) => ({ replica, tree })));
    // Noted first, so that a change during the restart is owed another, and one that fails is not repeated.
    for (const { replica, tree } of debts) replica.noteRan(tree);
    const outcome = await this.#perform('restart', cause, context.signal, () =>
      context.stack.restart(service, context.signal),
    );
    if (outcome === 'unreachable' || outcome === 'cancelled')
      for (const { replica, tree } of debts) replica.noteRan(tree, '');
    return outcome;
  }

  async #exec(trees: HostTree[]): Promise<Outcome> {
    const { context } = this.scope;
    const debts = trees.map((tree) => ({ tree, replicas: this.#debtors(tree) }));
    for (const { tree, replicas } of debts) for (const replica of replicas) replica.noteRan(tree);
    const outcome = await this.#perform('exec', this.#takeCause(trees), context.signal, async () => {
      const results: PromiseSettledResult<unknown>[] = [];
      for (const { tree, replicas } of debts) {
        const run = ({ mirror }: Replica): unknown =>
          tree.rule.exec && runHook(mirror.target, tree.rule.exec, context.emit, context.signal);
        results.push(...(await Promise.allSettled(replicas.map(run))));
      }
      for (const result of results) if (result.status === 'rejected') throw result.reason;
    });
    if (outcome === 'unreachable' || outcome === 'cancelled') {
      for (const { tree, replicas } of debts) for (const replica of replicas) replica.noteRan(tree, '');
    }
    return outcome;
  }

  async #perform(action: FollowUp, cause: string, signal: AbortSignal, task: () => Promise<void>): Promise<Outcome> {
    const { context, service } = this.scope;
    const start = performance.now();
    const report = (phase: ActionEvent['phase'], error?: Explanation): void => {
      const ms = phase === 'started' ? undefined : Math.round(performance.now() - start);
      context.emit({ type: 'action', service, action, phase, cause, ms, error });
    };
    this.#failures.delete(action);
    report('started');
    try {
      await task();
      report('done');
      return 'done';
    } catch (error) {
      if (signal.aborted) {
        report('cancelled');
        return 'cancelled';
      }
      this.#failures.set(action, explanationOf(error));
      report('failed', explanationOf(error));
      // A build through buildx reports a lost engine as a failure of its own.
      const isThere = !isLostEngine(error) && (await answers(context.engine));
      return isThere ? 'failed' : 'unreachable';
    }
  }
}
