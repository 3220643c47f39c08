import { SerialQueue } from '../../async/serial-queue.ts';
import { type Explanation, explanationOf } from '../../events/failure.ts';
import type { Notices } from '../../events/notices.ts';
import type { Container } from '../../platform/platform.ts';
import { hostPathOf, type Rule } from '../../rules/rule.ts';
import { Ran } from '../../state/ran.ts';
import { ContainerSync, type Delivered } from '../../sync/container-sync.ts';
import type { Origin } from '../../sync/desired-state.ts';
import type { HostFiles } from '../../sync/host-files.ts';
import { shown } from '../../sync/reports.ts';
import { prepareBinds } from '../../sync-binds/prepare.ts';
import type { HostTree } from '../../watch/host-tree.ts';
import type { Context } from '../context.ts';
import { ranAtFirst } from '../machine/owed.ts';
import { type FollowUp, type LoopEvent, neverRan } from '../machine/state.ts';
import type { ImageRecords } from './image-records.ts';
import { followUpOf } from './rule-facts.ts';

/** Most failures to reach a container come from one that is just stopping, and are over before this many tries. */
const triesBeforeError = 3;

/** In a container's record, beside the rules: the process that the restart rules' signatures are about. */
const runKey = 'run';
/** The same, for the process that files from beneath this root reached with no restart to follow. */
const unreadKey = ({ root }: Rule): string => `unread ${root}`;

/** The same, for a rebuild rule's files as the container itself has made them. */
const madeKey = ({ key }: Rule): string => `made ${key}`;

function emptiedByRestart({ target }: Rule): Explanation {
  return {
    message: `a restart empties the tmpfs at ${target}, so the process starts before the files of its sync+restart rule are back`,
    hint: 'use an ordinary volume there, or have the command wait for the files',
  };
}

/** What the containers of one service share. */
export interface ServiceScope {
  service: string;
  context: Context;
  images: ImageRecords;
  notices: Notices;
  /** Execs are owed to the service, even where its containers are replaced. */
  execs: Ran;
  tell(event: LoopEvent): void;
  wake(): void;
}

export interface Round {
  files: HostFiles;
  /** Compare, and send nothing. */
  isPaused: boolean;
  /** The first catch-up, which `initial_sync: false` turns off. */
  atStart: boolean;
  /** Host paths that came from a container, and whose delivery calls for nothing. */
  fetched: ReadonlySet<string>;
  onPending(): void;
}

/** One container of a service: its files, and what they tell the service's machine. */
export class SyncedContainer {
  readonly mirror: ContainerSync;
  readonly #ran: Ran;
  readonly #queue = new SerialQueue();
  readonly #knownRules = new Set<string>();
  #outage: { error: Explanation; tries: number } | undefined;
  #catchUps = 0;
  #isKnown = false;
  #hasCaughtUp = false;
  #mustOverwrite = false;

  /** `isOld` is for one that was there before devwatch. */
  constructor(
    private readonly scope: ServiceScope,
    public container: Container,
    private readonly isOld: boolean,
  ) {
    const { context, service, notices, images, wake } = scope;
    this.#ran = new Ran(context.state.storeOf(service), 'container', container.id);
    this.mirror = new ContainerSync(container, {
      state: context.state,
      emit: context.emit,
      notices,
      projectDir: context.project.dir,
      image: async () => images.learn(container).then(() => images.factsOf(container.imageId)),
      isReadOnly: context.isReadOnly,
      onWork: wake,
      beforeCatchUp: prepareBinds,
    });
  }

  /** Whether its image has been looked at, so that what it is owed is known. */
  get isKnown(): boolean {
    return this.#isKnown;
  }

  /** A one-off container whose command has ended. Nothing is sent to it, and what it made can still be read. */
  get isSpent(): boolean {
    return Boolean(this.container.isOneOff) && this.container.phase === 'exited';
  }

  get isBusy(): boolean {
    return this.#catchUps > 0;
  }

  /** What waits for a crashed container to run is not on its way, and must not hide the crash. */
  get pending(): number {
    return this.mirror.pending - (this.container.ending === 'crashed' ? this.mirror.postponed : 0);
  }

  /** Why the last catch-up could not reach it. */
  get outage(): Explanation | undefined {
    return this.#outage?.error;
  }

  get errors(): Explanation[] {
    if (this.isSpent) return [];
    const lasting = this.#outage && this.#outage.tries >= triesBeforeError ? [this.#outage.error] : [];
    return [...lasting, ...this.mirror.errors];
  }

  update(container: Container): void {
    const { startedAt, phase } = this.container;
    this.container = container;
    this.mirror.update(container);
    // What failed before says nothing of a container in another state.
    if (this.#outage && (startedAt !== container.startedAt || phase !== container.phase)) this.#outage.tries = 0;
  }

  /** Reads it afresh. With `overwrite`, the next catch-up also replaces what only the container has changed. */
  requestFullScan(overwrite = false): void {
    this.#mustOverwrite ||= overwrite;
    this.mirror.requestFullScan();
    this.mirror.retryFailed();
  }

  /** A container that made a rebuild rule's files, as by an install, needs no rebuild for them. Its successor does. */
  needsRebuild(tree: HostTree): boolean {
    return (
      this.scope.images.isStale(this.container.imageId, tree) && this.#ran.get(madeKey(tree.rule)) !== tree.signature()
    );
  }

  noteMade(tree: HostTree): void {
    this.#ran.set(madeKey(tree.rule), tree.signature());
  }

  remember(rule: string, signature: string, isExec: boolean): void {
    this.#ran.set(rule, signature);
    if (isExec) this.scope.execs.set(rule, signature);
    else this.#ran.set(runKey, this.container.startedAt);
  }

  /** Brings it as near to the host as it will go. Never rejects: a failure ends up in `outage`. */
  catchUp(round: Round): Promise<void> {
    this.#catchUps++;
    return this.#queue.run(async () => {
      try {
        await this.#catchUp(round);
        this.#outage = undefined;
      } catch (error) {
        const explanation = explanationOf(error);
        const message = `cannot reach ${this.container.name}: ${explanation.message}`;
        this.#outage = { error: { ...explanation, message }, tries: (this.#outage?.tries ?? 0) + 1 };
      }
      this.#catchUps--;
    });
  }

  /** Resolves when nothing is on its way to it. False where nothing was. */
  async finish(): Promise<boolean> {
    const wasBusy = this.isBusy || this.mirror.isTransferring;
    await this.#queue.run(async () => {});
    await this.mirror.finishTransfers();
    return wasBusy;
  }

  /** Runs a task while no sync of this container does. */
  exclusively(task: () => Promise<void>): Promise<void> {
    return this.#queue.run(task);
  }

  async #catchUp({ files, isPaused, atStart, fetched, onPending }: Round): Promise<void> {
    if (this.isSpent) return;
    if (files.trees.length > 0) await this.scope.images.learn(this.container);
    if (!this.container.isOneOff) this.#meetRules(files.trees, atStart);
    this.#isKnown = true;
    const mode = isPaused ? 'compare' : this.#mustOverwrite ? 'overwrite' : 'send';
    const delivered = await this.mirror.catchUp(files, { mode, atStart, onPending });
    if (isPaused) return;
    if (mode === 'overwrite') this.#mustOverwrite = false;
    const isSaved = ({ tree, relative }: Origin): boolean => !fetched.has(hostPathOf(tree.rule, relative));
    const paths = fetched.size > 0 ? delivered.paths.filter(isSaved) : delivered.paths;
    if (!this.container.isOneOff) await this.#tellOf({ ...delivered, paths });
    this.#hasCaughtUp = true;
  }

  #meetRules(trees: HostTree[], atStart: boolean): void {
    const { container } = this;
    const ran = new Map<string, string>();
    const isSameRun = (this.#ran.get(runKey) ?? container.startedAt) === container.startedAt;
    for (const tree of trees.filter(({ rule }) => !this.#knownRules.has(rule.key))) {
      const { rule } = tree;
      const followUp = followUpOf(rule);
      const isSkipped = !this.#isKnown && atStart && rule.initialSync === false;
      if (followUp === 'rebuild' && isSkipped) this.scope.images.assumeFresh(container.imageId, tree);
      if (followUp !== 'restart' && followUp !== 'exec') continue;
      const own = this.#ran.get(rule.key);
      const signature = ranAtFirst({
        followUp,
        signature: tree.signature(),
        recorded: followUp === 'exec' ? (own ?? this.#inheritedExec(tree)) : isSameRun ? own : undefined,
        isRunning: container.phase === 'running' || container.phase === 'paused',
        isSkipped,
        hasUnreadEdits: () => own !== tree.signature() && this.#hasUnreadEdits(tree),
      });
      ran.set(rule.key, signature);
      this.remember(rule.key, signature, followUp === 'exec');
    }
    this.#knownRules.clear();
    for (const { rule } of trees) this.#knownRules.add(rule.key);
    if (ran.size > 0) this.scope.tell({ type: 'met', id: container.id, ran });
  }

  /** What a command did outside a volume went with the container that ran it, also where the files did not. */
  #inheritedExec(tree: HostTree): string | undefined {
    const recorded = this.scope.execs.get(tree.rule.key);
    return recorded !== undefined && this.scope.images.isOlderThan(this.container.imageId, tree) ? neverRan : recorded;
  }

  #hasUnreadEdits(tree: HostTree): boolean {
    const { startedAt } = this.container;
    if (this.#ran.get(unreadKey(tree.rule)) === startedAt) return true;
    // One that has only just appeared is not judged by age, since its host's clock may be behind.
    return (this.isOld || this.#isKnown) && tree.hasChangedSince(Date.parse(startedAt));
  }

  /** Files that reach a running app call for their rule's follow-up, even where the host's have not changed. */
  async #tellOf({ paths, wasRunning }: Delivered): Promise<void> {
    if (!paths[0]) return;
    const { id, startedAt } = this.container;
    const rulesOf = (some: Delivered['paths']): Rule[] => [...new Set(some.map(({ tree }) => tree.rule))];
    // A restart would only empty a tmpfs again.
    const lasting = rulesOf(paths.filter(({ isInMemory }) => !isInMemory));
    for (const rule of rulesOf(paths.filter(({ isInMemory }) => isInMemory))) {
      if (followUpOf(rule) === 'restart') this.scope.notices.once('warning', emptiedByRestart(rule));
    }
    const restarting = lasting.filter((rule) => followUpOf(rule) === 'restart');
    const owes = new Map<string, FollowUp>();
    for (const rule of rulesOf(paths)) if (followUpOf(rule) === 'exec') owes.set(rule.key, 'exec');
    // Someone may have started it while the files were on their way.
    if (wasRunning || (restarting.length > 0 && (await this.container.current())?.phase === 'running')) {
      for (const rule of lasting) {
        if (restarting.includes(rule)) owes.set(rule.key, 'restart');
        else this.#ran.set(unreadKey(rule), startedAt);
      }
    }
    const cause = { first: shown(this.scope.context.project.dir, paths[0]), count: paths.length };
    if (owes.size > 0 || (!wasRunning && lasting.length > 0))
      this.scope.tell({ type: 'delivered', id, owes, cause, isFirst: !this.#hasCaughtUp });
  }
}
