import type { Clock } from '../async/clock.ts';
import { SerialQueue } from '../async/serial-queue.ts';
import type { Emit } from '../events/events.ts';
import type { Notices } from '../events/notices.ts';
import type { ProjectState } from '../state/project-state.ts';
import type { ContainerSync, HostView } from '../sync/container-sync.ts';
import { bring, type FoundChange, findOffers, type Mirrored } from './bring.ts';
import { changesAmong, listTargets, type Offer, outsideDependencies, type Selection } from './changes.ts';

export interface SyncBackScope {
  service: string;
  emit: Emit;
  notices: Notices;
  clock: Clock;
  state: ProjectState;
  projectDir: string;
  /** Publishes the service's status again. Call it when the number of pending files or the errors have changed. */
  onChange(): void;
  /** The service as it is, without a look at the host. */
  current(): Mirrored;
  /** Runs a task after a look at the host. The host paths that the task gives set off nothing in this service. */
  withFiles(task: (mirrored: Mirrored) => Promise<string[]>): Promise<void>;
  /** What a one-off container made is a save to the replicas, which do not run it yet. */
  isReplica(mirror: ContainerSync): boolean;
  /** The Compose and env files that the project was loaded from. */
  projectSources(): string[];
}

/** What a container's files and folders were like when they were last listed. */
interface Listing {
  files: HostView;
  run: string;
  paths: string[];
  stamps: string | undefined;
  /** Two listings in a row were the same, so nothing appeared between a listing and its stamps. */
  isSettled: boolean;
}

const mostListed = 100;
const pollMs = { least: 1000, most: 1500 };
/** The pause after a poll, in polls. Where every poll has to read the files, the pause has no upper bound. */
const restFactor = 50;

const syncsBack: Selection = ({ tree, relative }, isFolder) =>
  tree.rule.hasSyncBack && tree.rule.syncsBack(relative, isFolder);

/** Brings one service's files back to the host: by itself under `x-sync-back`, and the rest when asked. */
export class SyncBack {
  readonly #listings = new WeakMap<ContainerSync, Listing>();
  readonly #queue = new SerialQueue();
  #timer: NodeJS.Timeout | undefined;
  #isPaused = false;
  #isClosed = false;

  constructor(private readonly scope: SyncBackScope) {}

  /** Looks for files now, and from then on for as long as a rule has `x-sync-back`. Never rejects. */
  poll(): Promise<void> {
    return this.#queue.run(async () => {
      clearTimeout(this.#timer);
      const { files, mirrors } = this.scope.current();
      if (this.#isClosed || this.#isPaused || !files.desired.trees.some(({ rule }) => rule.hasSyncBack)) return;
      const start = performance.now();
      // A container that cannot be reached is reported by the sync, and asked again here.
      const ask = (mirror: ContainerSync): Promise<boolean> | false =>
        (!mirror.needsFullScan || mirror.target.phase === 'exited') && this.#hasNews(mirror, files).catch(() => false);
      const hasNews = (await Promise.all(mirrors.map(ask))).includes(true);
      const rest = Math.max(pollMs.least, (performance.now() - start) * restFactor);
      if (hasNews)
        await this.#bring(syncsBack, false).catch(() => mirrors.map((mirror) => this.#listings.delete(mirror)));
      const isCostly = mirrors.some(({ access }) => access.lacksShell);
      if (!this.#isClosed) this.#timer = setTimeout(() => this.poll(), isCostly ? rest : Math.min(rest, pollMs.most));
    });
  }

  /** Tells what the containers have added or changed. */
  async list(): Promise<void> {
    const { service, emit } = this.scope;
    await this.scope.withFiles(async (mirrored) => {
      const offers = await findOffers([mirrored], outsideDependencies);
      const files = offers.slice(0, mostListed).map(({ state, source }) => ({ state, hostPath: source }));
      emit({ type: 'changes', service, files, count: offers.length });
      return [];
    });
  }

  /** Brings all of that, but for what the host has changed too. */
  fetch(): Promise<void> {
    return this.#queue.run(() => this.#bring(outsideDependencies, true));
  }

  setPaused(isPaused: boolean): void {
    this.#isPaused = isPaused;
    void this.poll();
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
  }

  #hasNews(mirror: ContainerSync, files: HostView): Promise<boolean> {
    const known = this.#listings.get(mirror);
    const { phase, startedAt } = mirror.target;
    const run = `${phase} ${startedAt}`;
    const isSame = known?.isSettled && known.files === files && known.run === run;
    if (isSame && phase !== 'running') return Promise.resolve(false);
    return mirror.visit(files, async (scope) => {
      const { transport } = scope;
      if (isSame && transport.stamps && (await transport.stamps(known.paths)).join() === known.stamps) return false;
      const listed = await listTargets(scope, syncsBack);
      const paths = [...listed.folders, ...listed.files];
      const stamps = (await transport.stamps?.(paths))?.join();
      const changes = await changesAmong(listed.files, scope);
      this.#listings.set(mirror, {
        files,
        run,
        paths,
        stamps,
        isSettled: known?.run === run && known.stamps === stamps,
      });
      return changes.some(({ state }) => state !== 'conflict');
    });
  }

  #bring(select: Selection, isAsked: boolean): Promise<void> {
    const { service, emit, notices, projectSources } = this.scope;
    const refuse = ({ source }: Offer<FoundChange>, reason: string, hint?: string): void => {
      const explanation = { message: `${source} stays in the container: ${reason}`, hint };
      if (isAsked) emit({ type: 'notice', level: 'warning', service, ...explanation });
      else notices.once('warning', explanation);
    };
    return this.scope.withFiles(async (mirrored) => {
      const brought = new Map<string, Offer<FoundChange>>();
      const offers = await findOffers([mirrored], select);
      for (const offer of offers) {
        // Left to itself, the host's edit wins, and the sync keeps a copy of the container's.
        if (offer.state === 'conflict' && isAsked)
          refuse(offer, 'the host has changed it too', `take it with  devwatch fetch --force`);
        if (offer.state === 'conflict') continue;
        const bringing = await bring(offer, projectSources());
        if (bringing.kind === 'brought') brought.set(bringing.hostPath, offer);
        if (bringing.kind === 'refused') refuse(offer, bringing.cause.message, bringing.cause.hint);
      }
      const [first] = brought.values();
      const written = [...brought.values()].slice(0, mostListed).map(({ source }) => source);
      if (first)
        emit({
          type: 'fetch',
          service,
          container: first.all[0].mirror.target.name,
          written,
          writtenCount: brought.size,
        });
      if (isAsked && offers.length === 0) emit({ type: 'changes', service, files: [], count: 0 });
      return [...brought].flatMap(([file, { all }]) =>
        all.some(({ mirror }) => this.scope.isReplica(mirror)) ? [file] : [],
      );
    });
  }
}
