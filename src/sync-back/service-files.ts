import type { Clock } from '../async/clock.ts';
import type { Project } from '../compose/model.ts';
import { restarts } from '../events/actions.ts';
import type { Emit } from '../events/events.ts';
import type { Explanation } from '../events/failure.ts';
import { andMore, type Notices } from '../events/notices.ts';
import { Protector } from '../protect/protector.ts';
import type { CopyReason } from '../state/copy-manifest.ts';
import type { ProjectState } from '../state/project-state.ts';
import type { ContainerSync } from '../sync/container-sync.ts';
import type { HostFiles } from '../sync/host-files.ts';
import { groupBy } from '../sync/paths.ts';
import type { HostTree } from '../watch/host-tree.ts';
import { type BringOptions, bring } from './bring.ts';
import type { Change, Offer } from './change.ts';
import { type ChangesOptions, ContainerChanges } from './container-changes.ts';
import { Counterparts } from './counterparts.ts';
import type { HostOutcome } from './host-writer.ts';
import { whileReplacing } from './interrupted.ts';
import { isMassDelete } from './mass-delete.ts';
import type { Selection } from './selections.ts';
import { clearDownloads, clearDrafts } from './staging.ts';

/** What sync-back needs from the owner of a service. */
export interface SyncBackScope {
  service: string;
  emit: Emit;
  notices: Notices;
  clock: Clock;
  state: ProjectState;
  project(): Project;
  host(): HostFiles;
  /** With the one-off containers. */
  containers(): ContainerSync[];
  isReplica(container: ContainerSync): boolean;
  /**
   * Runs a task that writes to the host, between two syncs. What it marks in the host's files is scanned before the next
   * sync. The paths that it gives back set off no restart, command or rebuild in this service.
   */
  betweenSyncs(task: () => Promise<string[]>): Promise<void>;
  /** Makes a rule's restart due, because a command has changed this file and the running app has not read it. */
  requireRestart(tree: HostTree, source: string): void;
  /** Publishes the service's status again. */
  onChange(): void;
}

type How = Omit<BringOptions, 'downloads' | 'projectSources' | 'betweenSyncs'> & { emit?: Emit };

const mostListed = 100;

/** One service's files on both sides, with the steps that every kind of sync-back shares. */
export class ServiceFiles {
  /** For each two-way rule: the last source file that came back, and when. */
  readonly #lastBrought = new WeakMap<HostTree, { source: string; timeMs: number }>();
  #counterparts: Counterparts | undefined;
  #hasClearedLeftovers = false;

  constructor(readonly scope: SyncBackScope) {}

  get host(): HostFiles {
    return this.scope.host();
  }

  get containers(): ContainerSync[] {
    return this.scope.containers();
  }

  /** A new object after each reload of the rules. */
  get counterparts(): Counterparts {
    const { host, scope } = this;
    if (this.#counterparts?.files !== host) this.#counterparts = new Counterparts(host, scope.project(), scope.service);
    return this.#counterparts;
  }

  isReplica(container: ContainerSync): boolean {
    return this.scope.isReplica(container);
  }

  changesOf(
    container: ContainerSync,
    select: Selection,
    isWholeCopy?: ChangesOptions['isWholeCopy'],
  ): ContainerChanges {
    const { state, service, clock } = this.scope;
    const [{ counterparts }, store] = [this, state.storeOf(service)];
    return new ContainerChanges(container, {
      counterparts,
      select,
      isWholeCopy,
      store,
      clock,
      isReplica: this.isReplica(container),
    });
  }

  /** Keeps copies of the host's files. */
  protector(reason: CopyReason, emit = this.scope.emit): Protector {
    const { state, service } = this.scope;
    return new Protector({ copies: state.copies, emit, service, reason, origin: { kind: 'host', name: 'host' } });
  }

  /** Takes in the host's latest changes, so that a decision is not made on an old snapshot. */
  rescan(): Promise<void> {
    return this.scope.betweenSyncs(async () => []);
  }

  /** Removes the staging files that a killed run has left. It does so once. */
  clearLeftovers(): void {
    if (this.#hasClearedLeftovers || !this.host.isScanned) return;
    this.#hasClearedLeftovers = true;
    clearDownloads(this.scope.state.downloads);
    clearDrafts(this.host.trees);
  }

  /** Drops the deletes among a container's changes if they are a mass delete, and has those files sent to it again. */
  withoutMassDelete(
    changes: Change[],
    container: ContainerSync,
    earlier: number,
    warn: (notice: Explanation) => void,
  ): Change[] {
    const refused = new Set<Change>();
    for (const [tree, some] of groupBy(changes, ({ counterpart }) => counterpart.tree)) {
      const deletes = some.filter(({ state }) => state === 'deleted');
      if (deletes.length === 0) continue;
      const syncedCount = [...tree.snapshot.entries()].filter(([, { kind }]) => kind !== 'folder').length;
      if (isMassDelete(some, syncedCount, earlier)) for (const change of deletes) refused.add(change);
    }
    const [first] = refused;
    if (!first) return changes;
    container.resend([...refused].map(({ path }) => path));
    warn({
      message: `${container.target.name} has lost ${andMore(first.counterpart.source, refused.size)} at once, so the host keeps them and they are sent again`,
      hint: 'if you meant to delete them, do so on the host',
    });
    return changes.filter((change) => !refused.has(change));
  }

  /** Restarts the app for what `--sync-back` has brought since a command began. Doing so earlier could end the command. */
  restartForChangesSince(startedMs: number): void {
    for (const tree of this.host.trees.filter(({ rule }) => restarts(rule))) {
      const last = this.#lastBrought.get(tree);
      if (last && last.timeMs >= startedMs) this.scope.requireRestart(tree, last.source);
    }
  }

  /** Brings offers to the host. Automatic sync-back from a replica triggers no follow-up. Anything else counts as a save. */
  async bring(offers: Offer[], { emit = this.scope.emit, ...how }: How): Promise<Map<Offer, HostOutcome>> {
    const { state, project, betweenSyncs, service } = this.scope;
    if (offers.length > 0) this.clearLeftovers();
    const databases = offers.flatMap(({ source, changes }) => (changes[0].kind === 'database' ? source : []));
    const outcomes = await bring(offers, {
      ...how,
      downloads: state.downloads,
      projectSources: project().sources,
      betweenSyncs: (holder, write) =>
        betweenSyncs(async () => {
          const written = await whileReplacing(databases, state.storeOf(service), write);
          for (const file of written) this.host.mark(file);
          return holder.isReplica && !how.isAsked ? written : [];
        }),
    });
    const done = offers.filter((offer) => outcomes.get(offer)?.kind === 'done');
    for (const { source, changes } of how.isAsked ? [] : done) {
      const [{ kind, counterpart }] = changes;
      if (counterpart.tree.rule.isTwoWay && kind !== 'database' && !source.endsWith('.log'))
        this.#lastBrought.set(counterpart.tree, { source, timeMs: Date.now() });
    }
    for (const [container, some] of groupBy(done, ({ changes }) => changes[0].holder.name)) {
      const [written = [], removed = []] = [false, true].map((is) =>
        some.filter(({ state }) => (state === 'deleted') === is).map(({ source }) => source),
      );
      const deletes = removed.length > 0 ? { removed: removed.slice(0, mostListed), removedCount: removed.length } : {};
      emit({
        type: 'fetch',
        service,
        container,
        written: written.slice(0, mostListed),
        writtenCount: written.length,
        ...deletes,
      });
    }
    return outcomes;
  }
}
