import fs from 'node:fs';
import type { Clock } from '../async/clock.ts';
import { modeInContainer } from '../host/files.ts';
import { isDependency } from '../protect/disposable.ts';
import { fetchedAncestor, type PathRecord } from '../state/file-record.ts';
import type { Store } from '../state/store.ts';
import type { ContainerSync } from '../sync/container-sync.ts';
import { type InspectScope, locate } from '../sync/inspect.ts';
import { mountAt } from '../sync/mounts.ts';
import { isStagingPath } from '../sync/paths.ts';
import type { ContainerEntry } from '../sync/transport/transport.ts';
import type { Change, ChangeHolder } from './change.ts';
import { hostPathAt } from './counterparts.ts';
import { downloadChanges } from './download.ts';
import { type FoundChange, findChanges, type Search } from './find-changes.ts';
import type { HostUpdate } from './host-writer.ts';
import { listCandidates, type ScanFilter, Scanner } from './scanner.ts';
import type { Selection } from './selections.ts';
import type { Staging } from './staging.ts';

export interface ChangesOptions extends Pick<Search, 'counterparts' | 'isWholeCopy'> {
  select: Selection;
  isReplica: boolean;
  store: Store;
  clock: Pick<Clock, 'now'>;
}

const kernelFolder = /^\/(proc|sys|dev)(\/|$)/;

/** What one container has changed among the selected files. Each look after the first costs only what is new. */
export class ContainerChanges implements ChangeHolder {
  readonly name: string;
  readonly service: string;
  readonly isReplica: boolean;
  #scanner: Scanner | undefined;
  #scope: InspectScope | undefined;
  /** The paths that the last look found changed or could not judge, with what it saw there. */
  #unsettled = new Map<string, ContainerEntry | undefined>();
  #found = new Map<Change, FoundChange>();

  constructor(
    readonly container: ContainerSync,
    private readonly options: ChangesOptions,
  ) {
    ({ name: this.name, service: this.service } = container.target);
    this.isReplica = options.isReplica;
  }

  /** False if every look has to read all the files, because the container is stopped or has no shell. */
  get isIncremental(): boolean {
    return this.#scope?.transport.stamps !== undefined;
  }

  /** The changes that the last look found. */
  get changes(): Change[] {
    return [...this.#found.keys()];
  }

  /**
   * Looks at the container, and says whether anything was new. A look that is not thorough may miss a write in place.
   * With `recheck`, the known changes are judged again even if nothing is new.
   */
  look({ isThorough = true, recheck = true } = {}): Promise<boolean> {
    const { counterparts, isWholeCopy } = this.options;
    return this.container.read(counterparts.files, async (opened) => {
      const knownDigest = (path: string, stamp: string): string | undefined => {
        const seen = this.#unsettled.get(path);
        return seen?.stamp === stamp ? seen.digest : undefined;
      };
      const scope = { ...opened, knownDigest };
      try {
        const candidates = await this.#candidates(scope, isThorough);
        if (candidates.length === 0 && !recheck) return false;
        const paths = [...new Set([...candidates, ...this.#unsettled.keys()])];
        this.#remember(await findChanges(paths, { scope, counterparts, isWholeCopy }), paths, scope);
        return candidates.length > 0;
      } catch (error) {
        // The scanner has forgotten what it gave, so the next look starts afresh.
        this.#scanner = undefined;
        throw error;
      }
    });
  }

  async download(changes: Change[], staging: Staging, isAsked: boolean): Promise<Map<Change, HostUpdate[]>> {
    const { counterparts, store } = this.options;
    const found = changes.flatMap((change) => this.#found.get(change) ?? []);
    const updates = await this.container.read(counterparts.files, (scope) =>
      downloadChanges(found, { scope, staging, store, isAsked }),
    );
    return new Map(
      changes.flatMap((change) => {
        const own = updates.get(this.#found.get(change) as FoundChange);
        return own ? [[change, own]] : [];
      }),
    );
  }

  isCurrent(change: Change): boolean {
    const parts = this.#found.get(change)?.parts;
    return parts?.every(({ facts, record }) => this.#scope?.records.get(facts.real) === record) ?? false;
  }

  record(change: Change, updates: HostUpdate[]): void {
    const { path, counterpart } = change;
    const { records, knownFolders } = this.#scope as InspectScope;
    // A dependency folder that is fetched for an editor is not synced, and would only swell the record.
    if (counterpart.kind === 'ignored' && isDependency(counterpart.relative)) return;
    const top = hostPathAt(counterpart);
    const paths = updates.map((update) => path + hostPathAt(update).slice(top.length).replaceAll('\\', '/'));
    records.update(
      updates.map((update, index) => {
        const real = knownFolders.realOf(paths[index] ?? '');
        return [real, this.#recordFor(paths[index] ?? '', update, records.get(real))];
      }),
    );
    this.container.noteFetched([path, ...paths]);
  }

  /** Lets the host's version of these paths win: the next sync keeps a copy of the container's, and replaces it. */
  overrule(changes: Change[]): void {
    const { records, knownFolders } = this.#scope as InspectScope;
    const files = changes.filter(({ kind, counterpart }) => kind !== 'database' && counterpart.kind === 'synced');
    for (const real of files.map(({ path }) => knownFolders.realOf(path))) {
      const record = records.get(real);
      if (record?.ancestor)
        records.update([[real, { ...record, ancestor: { ...record.ancestor, host: undefined, stamp: undefined } }]]);
    }
    this.container.resend(files.map(({ path }) => path));
  }

  /** Both sides now have `after`, so it is their ancestor, and it is not sent back to where it came from. */
  #recordFor(path: string, update: HostUpdate, old: PathRecord | undefined): PathRecord | undefined {
    const { after, inContainer = after } = update;
    const stats = after && fs.lstatSync(hostPathAt(update), { throwIfNoEntry: false });
    if (!inContainer || (after && !stats)) return undefined;
    const { kind } = inContainer;
    const host = stats && { kind, digest: after.digest, mode: modeInContainer(kind, stats.mode) };
    const ancestor = fetchedAncestor(inContainer, host);
    const counterpart = this.options.counterparts.at(path, kind === 'folder');
    const others = old?.claims.filter(({ service }) => service !== this.service) ?? [];
    const own = host && counterpart?.kind === 'synced' ? [{ service: this.service, source: counterpart.source }] : [];
    return { claims: [...others, ...own], ancestor };
  }

  #remember(found: FoundChange[], paths: string[], { records }: InspectScope): void {
    this.#found = new Map(found.map((each) => [{ ...each, holder: this }, each]));
    const inFlight = paths.filter((path) => records.get(path)?.sending).map((path) => [path, undefined] as const);
    const parts = found.flatMap((each) => each.parts.map(({ facts }) => [facts.path, facts.seen] as const));
    this.#unsettled = new Map([...inFlight, ...parts.filter(([path]) => this.#takes(path, false))]);
  }

  #takes(path: string, isFolder: boolean): boolean {
    const { records, knownFolders } = this.#scope as InspectScope;
    const counterpart = this.options.counterparts.at(path, isFolder);
    if (!counterpart || kernelFolder.test(path) || isStagingPath(path)) return false;
    return (
      mountAt(records.mounts, knownFolders.realOf(path)).type !== 'bind' && this.options.select(counterpart, isFolder)
    );
  }

  async #candidates(scope: InspectScope, isThorough: boolean): Promise<string[]> {
    const { counterparts, clock, isWholeCopy } = this.options;
    const { transport, records } = scope;
    const filter: ScanFilter = { areas: counterparts.areas, takes: (path, isFolder) => this.#takes(path, isFolder) };
    this.#scope = scope;
    if (!this.#scanner || !transport.stamps)
      await locate(
        filter.areas.flatMap(({ path, isFolder }) => (isFolder ? path : [])),
        scope,
      );
    if (!transport.stamps) return listCandidates(scope, filter, isWholeCopy !== undefined);
    this.#scanner ??= new Scanner(filter, clock);
    const changed = await this.#scanner.scan(scope, transport.stamps, isThorough);
    const isAsRecorded = (path: string, stamp: string): boolean => {
      const ancestor = records.get(path)?.ancestor;
      return !isWholeCopy && ancestor?.stamp === stamp && ancestor.isProven;
    };
    return [...changed].flatMap(([path, stamp]) => (isAsRecorded(path, stamp) ? [] : path));
  }
}
