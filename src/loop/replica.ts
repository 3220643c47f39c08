import { type ContainerDetails, isLive, isLostEngine } from '../engine/engine.ts';
import { type Explanation, explanationOf } from '../report/failure.ts';
import type { Rule } from '../rules/rule.ts';
import { replicaOf } from '../stack/labels.ts';
import { Journal } from '../state/journal.ts';
import type { Store } from '../state/store.ts';
import type { Delivery } from '../sync/delivery.ts';
import { Mirror } from '../sync/mirror.ts';
import type { Origin } from '../sync/wanted.ts';
import type { HostTree } from '../watch/host-tree.ts';
import type { Context } from './context.ts';
import type { ImageRecords } from './image-records.ts';
import { type Notices, progressOf, refusalsOf, syncEventOf } from './reports.ts';
import type { ServiceFiles } from './service-files.ts';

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
  execs: Journal;
  volumeJournal(identity: string): Journal;
}

export interface Round {
  files: ServiceFiles;
  /** Compare, and send nothing. */
  paused: boolean;
  /** The first catch-up, which `initial_sync: false` turns off. */
  atStart: boolean;
  /** Called once it is known what is pending. */
  onPending(): void;
}

/** One container of a watched service, and how far it is from the host. */
export class Replica {
  /** Why it could not be reached the last time, and how many times in a row that happened. */
  outage: { error: Explanation; count: number } | undefined;
  /** The paths that the build rewrote, as of the last survey. */
  rewritten: string[] = [];
  mirror: Mirror | undefined;
  readonly #journal: Journal;
  /** Changed on the host, and not yet delivered. */
  readonly #marked = new Map<string, Origin | undefined>();
  #survey: 'all' | 'tmpfs' | undefined = 'all';
  #since: { at: number; catchUp: boolean } | undefined;
  #opening: Promise<Mirror> | undefined;
  #isOurStart = false;
  #isFirstRound = true;

  constructor(
    private readonly scope: ReplicaScope,
    public details: ContainerDetails,
  ) {
    this.#journal = new Journal(scope.store, 'container', details.Id);
  }

  get name(): string {
    return this.details.Name.replace(/^\//, '');
  }

  /** Whether its first round has run, so that what it is owed is known. */
  get isKnown(): boolean {
    return !this.#isFirstRound;
  }

  get needsSurvey(): boolean {
    return this.#survey !== undefined;
  }

  get pending(): number {
    return (this.mirror?.pending.size ?? 0) + (this.mirror?.failed.size ?? 0);
  }

  /** The first two failures to reach it are not shown: most come from a container that is just stopping. */
  get errors(): Explanation[] {
    const refusals = this.mirror ? refusalsOf(this.name, this.mirror.failed) : [];
    return this.outage && this.outage.count > 2 ? [this.outage.error, ...refusals] : refusals;
  }

  update(details: ContainerDetails): void {
    const hasStarted = details.State.StartedAt !== this.details.State.StartedAt;
    const wasLive = isLive(this.details);
    this.details = details;
    this.mirror?.access.update(details);
    // What failed before says nothing of a container in another state.
    if (this.outage && (hasStarted || wasLive !== isLive(details))) this.outage.count = 0;
    if (!wasLive && isLive(details)) this.#survey ??= 'tmpfs';
    if (!hasStarted) return;
    // After a start of ours the files are as we left them. Reading them again would undo what an entrypoint writes.
    this.#survey = this.#isOurStart ? (this.#survey ?? 'tmpfs') : 'all';
    this.#isOurStart = false;
  }

  resurvey(): void {
    this.#survey = 'all';
  }

  mark(paths: [string, Origin][], at: number): void {
    for (const [path, origin] of paths) this.#marked.set(path, origin);
    if (paths.length > 0) this.#since ??= { at, catchUp: false };
  }

  retryFailed(): void {
    for (const path of this.mirror?.failed.keys() ?? []) this.#marked.set(path, this.#marked.get(path));
  }

  /** Whether the restart or exec of this tree's rule has yet to happen for the files as they are. */
  owes(tree: HostTree): boolean {
    const ran = this.#journal.ran.get(tree.rule.key);
    return ran !== undefined && ran !== tree.signature();
  }

  /** An empty signature leaves it owed. */
  noteRan(tree: HostTree, signature = tree.signature()): void {
    this.#journal.setRan(tree.rule.key, signature);
    if (executes(tree.rule)) this.scope.execs.setRan(tree.rule.key, signature);
  }

  expectStart(): void {
    this.#isOurStart = true;
  }

  close(): void {
    this.mirror?.access.close();
  }

  /** Brings it as near to the host as it will go. Never rejects: a failure ends up in `outage`. */
  async converge(round: Round): Promise<void> {
    try {
      await this.#converge(round);
      this.outage = undefined;
    } catch (error) {
      this.close();
      const explanation = explanationOf(error);
      const message = isLostEngine(error) ? explanation.message : `cannot reach ${this.name}: ${explanation.message}`;
      this.outage = { error: { ...explanation, message }, count: (this.outage?.count ?? 0) + 1 };
    }
  }

  async #converge(round: Round): Promise<void> {
    const { files } = round;
    const start = performance.now();
    const [mirror] = await Promise.all([
      files.wanted.isEmpty ? undefined : this.#open(),
      files.trees.length > 0 && this.scope.images.learn(this.details.Image),
    ]);
    this.#seedRan(round);
    const kind = this.#survey;
    this.#survey = undefined;
    if (!mirror) return;
    if (kind) {
      this.#since ??= { at: start, catchUp: true };
      await this.#runSurvey(mirror, kind, round);
    }
    for (const path of this.#marked.keys()) mirror.pending.add(path);
    const changes = mirror.changes(files.wanted);
    // Where rules share a target, only the change itself tells under which of them a file was deleted.
    for (const removal of changes.removals) Object.assign(removal, this.#marked.get(removal.path));
    if (!round.paused) this.#marked.clear();
    if (mirror.pending.size > 0) round.onPending();
    if (round.paused) {
      this.#since = undefined;
      return;
    }
    if (mirror.pending.size > 0) {
      const { context, service } = this.scope;
      const progress = progressOf(context.emit, service, this.name, changes);
      const wasLive = mirror.access.isLive;
      const delivery = await mirror.deliver(files.wanted, changes, progress.add).finally(progress.end);
      this.#report(delivery, start);
      for (const { tree, relative } of delivery.overtaken) files.markIn(tree, relative);
      await this.#noteOwed(delivery, mirror, wasLive);
      // A container that is being removed refuses everything, and that is no fault.
      if (delivery.failed.size > 0 && ((await this.#inspect())?.State.Status ?? 'removing') === 'removing')
        mirror.failed.clear();
    }
    this.#since = undefined;
  }

  /** Opens the way in ahead of the first round, which then finds out what went wrong. */
  async prepare(): Promise<void> {
    await this.#open()
      .then((mirror) => mirror.access.route())
      .catch(() => {});
  }

  async #open(): Promise<Mirror> {
    const { context, service, volumeJournal } = this.scope;
    const number = replicaOf(this.details.Config.Labels);
    this.#opening ??= Mirror.open({
      engine: context.engine,
      container: this.details,
      journal: this.#journal,
      volumeJournal,
      stagingName: context.readOnly ? undefined : `.devwatch-${service}-${number}`,
    });
    this.mirror = await this.#opening.catch((error) => {
      this.#opening = undefined;
      throw error;
    });
    this.mirror.access.update(this.details);
    return this.mirror;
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
      else if (!this.#journal.ran.has(rule.key)) {
        // Of files that are not synced, only their age tells whether the process has read them.
        const isBehind =
          atStart && rule.action === 'restart' && tree.hasChangedSince(Date.parse(this.details.State.StartedAt));
        this.noteRan(tree, isBehind ? '' : this.scope.execs.ran.get(rule.key));
      }
    }
    this.#isFirstRound = false;
  }

  async #runSurvey(mirror: Mirror, kind: 'all' | 'tmpfs', { files, atStart }: Round): Promise<void> {
    const { images, context, notices } = this.scope;
    try {
      const { rewritten, deduced } = await mirror.survey(files.wanted, () => images.factsOf(this.details.Image), {
        tmpfsOnly: kind === 'tmpfs',
        thorough: context.readOnly,
        skips: ({ tree }) => atStart && tree.rule.initialSync === false,
      });
      // Asked for now, so that the first save does not wait for it.
      if (!context.readOnly) await mirror.access.owner();
      if (kind === 'all') this.rewritten = rewritten;
      if (kind === 'all' && deduced) images.adopt(this.details.Image, deduced);
    } catch (error) {
      this.#survey = kind === 'all' ? kind : (this.#survey ?? kind);
      throw error;
    }
    if (mirror.access.lacksShell && !context.readOnly) {
      const message = 'the image has no shell, so files are written in place and deleted through the engine';
      notices.once('info', { message, hint: 'the app may see a file half-written for an instant' });
    }
  }

  #report(delivery: Delivery, start: number): void {
    const { context, service, notices } = this.scope;
    const { at, catchUp } = this.#since ?? { at: start, catchUp: false };
    const facts = { service, container: this.name, catchUp, ms: Math.round(performance.now() - at) };
    const event = syncEventOf(context.project.dir, delivery, facts);
    if (event) context.emit(event);
    for (const { path } of delivery.skippedMounts) {
      notices.once('info', {
        message: `${path} is a bind mount, so nothing is synced there: that would write to the host`,
      });
    }
  }

  /** Files that reach a running app call for their rule's action, even where the host's have not changed. */
  async #noteOwed({ written, removed }: Delivery, mirror: Mirror, wasLive: boolean): Promise<void> {
    const treesOf = (changes: (Origin & { path: string })[]): HostTree[] => [
      ...new Set(changes.map(({ tree }) => tree)),
    ];
    const all = [...written, ...removed];
    for (const tree of treesOf(all.filter(({ tree }) => executes(tree.rule)))) this.noteRan(tree, '');
    // A restart would only empty a tmpfs again.
    const restarting = treesOf(
      all.filter(({ tree, path }) => restarts(tree.rule) && mirror.mountTypeAt(path) !== 'tmpfs'),
    );
    if (restarting.length === 0) return;
    // Someone may have started it while the files were on their way.
    if (wasLive || (await this.#inspect())?.State.Running) for (const tree of restarting) this.noteRan(tree, '');
  }

  #inspect(): Promise<ContainerDetails | undefined> {
    return this.scope.context.engine.containers.inspect(this.details.Id);
  }
}
