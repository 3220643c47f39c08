import { type ContainerDetails, isLive, isLostEngine } from '../engine/engine.ts';
import { dockerTarget } from '../platform/docker-target.ts';
import { type Explanation, explanationOf } from '../report/failure.ts';
import type { Notices } from '../report/notices.ts';
import type { Rule } from '../rules/rule.ts';
import { replicaOf } from '../stack/labels.ts';
import { Ran } from '../state/ran.ts';
import type { Store } from '../state/store.ts';
import type { HostFiles } from '../sync/host-files.ts';
import { type CatchUpOptions, type Delivered, Mirror } from '../sync/mirror.ts';
import type { Target } from '../sync/target.ts';
import type { HostTree } from '../watch/host-tree.ts';
import type { Context } from './context.ts';
import type { ImageRecords } from './image-records.ts';

export function restarts({ action }: Rule): boolean {
  return action === 'restart' || action === 'sync+restart';
}

export function executes({ action }: Rule): boolean {
  return action === 'sync+exec';
}

/** What the replicas of one service share. */
export interface ReplicaScope {
  service: string;
  context: Context;
  store: Store;
  images: ImageRecords;
  notices: Notices;
  /** Of the execs, which are owed to the service even where its containers are replaced. */
  execs: Ran;
  onWork(): void;
}

export interface Round extends CatchUpOptions {
  files: HostFiles;
}

/** One container of a watched service, and how far it is from the host. */
export class Replica {
  /** Why it could not be reached the last time, and how many times in a row that happened. */
  outage: { error: Explanation; count: number } | undefined;
  readonly mirror: Mirror;
  readonly #ran: Ran;
  #isFirstRound = true;

  constructor(
    private readonly scope: ReplicaScope,
    public details: ContainerDetails,
  ) {
    const { store, context, notices, images, onWork } = scope;
    this.#ran = new Ran(store, 'container', details.Id);
    this.mirror = new Mirror(this.#target(), {
      state: context.state,
      emit: context.emit,
      notices,
      projectDir: context.project.dir,
      image: async () => images.learn(details.Image).then(() => images.factsOf(details.Image)),
      isReadOnly: context.readOnly,
      onWork,
    });
  }

  get name(): string {
    return this.details.Name.replace(/^\//, '');
  }

  /** Whether its first round has run, so that what it is owed is known. */
  get isKnown(): boolean {
    return !this.#isFirstRound;
  }

  /** The first two failures to reach it are not shown: most come from a container that is just stopping. */
  get errors(): Explanation[] {
    const refusals = this.mirror.errors;
    return this.outage && this.outage.count > 2 ? [this.outage.error, ...refusals] : refusals;
  }

  update(details: ContainerDetails): void {
    const hasStarted = details.State.StartedAt !== this.details.State.StartedAt;
    const wasLive = isLive(this.details);
    this.details = details;
    this.mirror.update(this.#target());
    // What failed before says nothing of a container in another state.
    if (this.outage && (hasStarted || wasLive !== isLive(details))) this.outage.count = 0;
  }

  /** Whether the restart or exec of this tree's rule has yet to happen for the files as they are. */
  owes(tree: HostTree): boolean {
    const ran = this.#ran.get(tree.rule.key);
    return ran !== undefined && ran !== tree.signature();
  }

  /** An empty signature leaves it owed. */
  noteRan(tree: HostTree, signature = tree.signature()): void {
    this.#ran.set(tree.rule.key, signature);
    if (executes(tree.rule)) this.scope.execs.set(tree.rule.key, signature);
  }

  /** Brings it as near to the host as it will go. Never rejects: a failure ends up in `outage`. */
  async converge(round: Round): Promise<void> {
    try {
      await this.#converge(round);
      this.outage = undefined;
    } catch (error) {
      const explanation = explanationOf(error);
      const message = isLostEngine(error) ? explanation.message : `cannot reach ${this.name}: ${explanation.message}`;
      this.outage = { error: { ...explanation, message }, count: (this.outage?.count ?? 0) + 1 };
    }
  }

  async #converge(round: Round): Promise<void> {
    const { files } = round;
    if (files.trees.length > 0) await this.scope.images.learn(this.details.Image);
    this.#seedRan(round);
    await this.#noteOwed(await this.mirror.catchUp(files, round));
  }

  #target(): Target {
    const { context, service } = this.scope;
    return dockerTarget(context.engine, this.details, { service, replica: replicaOf(this.details.Config.Labels) });
  }

  /** A container owes nothing for a rule that is new to it, and a stopped one reads its files when it starts. */
  #seedRan({ files, atStart }: Round): void {
    for (const tree of files.trees) {
      const { rule } = tree;
      const isExcused = this.#isFirstRound && atStart && rule.initialSync === false;
      if (rule.action === 'rebuild' && isExcused) this.scope.images.assumeFresh(this.details.Image, tree);
      if (!restarts(rule) && !executes(rule)) continue;
      const isAsleep = this.#isFirstRound && restarts(rule) && !isLive(this.details);
      if (isExcused || isAsleep) this.noteRan(tree);
      else if (this.#ran.get(rule.key) === undefined) {
        // Of files that are not synced, only their age tells whether the process has read them.
        const isBehind =
          atStart && rule.action === 'restart' && tree.hasChangedSince(Date.parse(this.details.State.StartedAt));
        this.noteRan(tree, isBehind ? '' : this.scope.execs.get(rule.key));
      }
    }
    this.#isFirstRound = false;
  }

  /** Files that reach a running app call for their rule's action, even where the host's have not changed. */
  async #noteOwed({ paths, wasRunning }: Delivered): Promise<void> {
    const treesOf = (some: Delivered['paths']): HostTree[] => [...new Set(some.map(({ tree }) => tree))];
    for (const tree of treesOf(paths.filter(({ tree }) => executes(tree.rule)))) this.noteRan(tree, '');
    // A restart would only empty a tmpfs again.
    const restarting = treesOf(paths.filter(({ tree, isOnTmpfs }) => restarts(tree.rule) && !isOnTmpfs));
    if (restarting.length === 0) return;
    // Someone may have started it while the files were on their way.
    const isRunning = wasRunning || (await this.mirror.target.current())?.phase === 'running';
    if (isRunning) for (const tree of restarting) this.noteRan(tree, '');
  }
}
