import type { ImageView } from '../rules/image-view.ts';
import type { Baseline, Built } from '../state/baseline.ts';
import { snapshotIn } from '../state/digest-cache.ts';
import type { Ancestor, PathRecord } from '../state/file-record.ts';
import type { Store } from '../state/store.ts';
import { type OldJournal, readOldJournal } from '../state/version-one.ts';
import { type Entry, type Kind, sameBytes } from '../watch/entry.ts';
import type { HostTree } from '../watch/host-tree.ts';
import { parentOf, type Snapshot } from '../watch/snapshot.ts';
import { type Evidence, inferAncestor } from './decide/infer-ancestor.ts';
import type { PathFacts } from './decide/plan.ts';
import { type DesiredState, hostPathOfOrigin, type Origin } from './desired-state.ts';
import type { Observation } from './observe.ts';
import { folderOf } from './paths.ts';
import type { Records } from './records.ts';
import type { Target, TargetMount } from './target.ts';
import type { ContainerEntry } from './transport/transport.ts';

export interface ImageFacts {
  createdMs: number;
  baseline: Baseline | undefined;
  view: ImageView | undefined;
}

export interface AncestorFinderScope {
  target: Target;
  desired: DesiredState;
  records: Records;
  store: Store;
  image(): Promise<ImageFacts>;
}

/** A container that has never run and is this young was made just now, so nobody has copied files into it. */
const justMadeMs = 30_000;

/** A rename changes a folder's change time and not its modification time, and leaves its files' times alone. */
function lastChangeMs({ tree, relative }: Origin): number {
  let latest = tree.snapshot.get(relative)?.ctimeMs ?? 0;
  for (let up = parentOf(relative); up !== undefined; up = parentOf(up)) {
    const folder = tree.snapshot.get(up);
    if (folder && folder.ctimeMs > folder.mtimeMs) latest = Math.max(latest, folder.ctimeMs);
  }
  return latest;
}

/** An equal file may have been synced by another tool, so only a rewritten one shows exactly what the build was given. */
function deducedFrom({ host, held }: Ancestor, source: string): Built {
  const isRewritten = held.kind !== 'folder' && host !== undefined && !sameBytes(host, held);
  return { content: isRewritten ? host : held, isExact: isRewritten, source };
}

/** What can be found out about paths that have no record: from the image, and from records of format version 1. */
export class AncestorFinder {
  /** For an image without a baseline: what this container shows of the host's files in it. */
  readonly deduced: Baseline['contents'] = new Map();
  readonly #oldJournals = new Map<TargetMount, OldJournal | undefined>();
  readonly #oldSnapshots = new Map<HostTree, Snapshot>();
  #image: Promise<ImageFacts> | undefined;
  #changedPaths: Promise<Set<string> | undefined> | undefined;

  constructor(private readonly scope: AncestorFinderScope) {}

  /** The paths that may have come from the host into file systems that the service has not scanned before. */
  async candidates(): Promise<[path: string, Kind][]> {
    const { records } = this.scope;
    const unscanned = records.mounts.filter((mount) => mount.type !== 'bind' && this.#isFirstScan(mount));
    if (unscanned.length === 0) return [];
    const built = [...((await this.imageFacts()).baseline?.contents ?? [])];
    const earlier = [...new Set(unscanned.map((mount) => this.#oldJournal(mount)))].flatMap((old) => [
      ...(old?.paths ?? []),
    ]);
    return [
      ...built.map(([path, { content }]): [string, Kind] => [path, content.kind]),
      ...earlier.map(([path, { kind }]): [string, Kind] => [path, kind]),
    ];
  }

  /** Whether a link that has no record came from the host. */
  async isHostsLink({ path, mount, seen }: Observation & { seen: ContainerEntry }): Promise<boolean> {
    if (this.scope.desired.originsOf(path).length === 0 || !this.#isFirstScan(mount)) return false;
    if (this.#oldJournal(mount)?.paths.get(path)?.kind === 'link') return true;
    const { baseline, view } = await this.imageFacts();
    const built = baseline?.contents.get(path);
    if (!built || built.isExact) return built !== undefined && sameBytes(built.content, seen);
    return this.scope.desired.originsOf(path).some((origin) => view?.copies(hostPathOfOrigin(origin), path));
  }

  /** Gives a record to each of these for which an ancestor can be shown. */
  async complete(all: PathFacts[]): Promise<void> {
    const unrecorded = all.filter(({ seen, record, former, isFollowed }) => seen && !record && !former && !isFollowed);
    if (unrecorded.length === 0) return;
    const image = await this.imageFacts();
    const holders = new Set<string>();
    for (const facts of unrecorded.sort((a, b) => (a.path < b.path ? 1 : -1))) {
      facts.record = await this.#recordFor(facts, facts.seen as ContainerEntry, image, holders);
    }
  }

  async #recordFor(
    facts: PathFacts,
    seen: ContainerEntry,
    image: ImageFacts,
    holders: Set<string>,
  ): Promise<PathRecord | undefined> {
    const { target, desired } = this.scope;
    const { path, mount, want } = facts;
    const isFolder = seen.kind === 'folder';
    const built = image.baseline?.contents.get(path);
    const old = this.#isFirstScan(mount) ? this.#oldJournal(mount)?.paths.get(path) : undefined;
    const origin = want ?? this.#lostOrigin(path, isFolder ? 'folder' : 'file', built, image, old !== undefined);
    const isPlain = [want?.entry, built?.content].some(
      (each) => each && sameBytes(each, seen) && each.mode === seen.mode,
    );
    // Such as /tmp and /etc, which a rule for / has in common with every image.
    const isSystemFolder = isFolder && folderOf(path) === '/';
    const evidence: Evidence = {
      host: want?.entry,
      seen,
      built,
      earlier: old && { kind: old.kind, host: origin && this.#oldEntry(origin) },
      isFirstScan: this.#isFirstScan(mount),
      isFromThisImage: mount.volume
        ? Date.parse(mount.volume.created) >= image.createdMs - (image.createdMs % 1000)
        : mount.type === 'root',
      isInVolume: mount.type === 'volume',
      isUntouched: !isFolder && (await this.isUntouched(facts, seen, isPlain)),
      holdsCopied: holders.has(path) && !isSystemFolder,
      imageCreatedMs: image.createdMs,
      hostChangedMs: () => (origin ? lastChangeMs(origin) : 0),
      isCopied: () => !!origin && !isSystemFolder && !!image.view?.copies(hostPathOfOrigin(origin), path, isFolder),
      mayBeRewritten: () => !!origin && !!image.view?.mayRewrite(hostPathOfOrigin(origin), path),
    };
    const inferred = inferAncestor(evidence);
    if (!inferred) return undefined;
    const { ancestor, isFromHost } = inferred;
    if (!origin || !isFromHost || old?.isLeft) return { claims: [], ancestor };
    const source = desired.sourceOf(origin);
    if (!old) holders.add(folderOf(path));
    if (!image.baseline) this.deduced.set(path, deducedFrom(ancestor, source));
    return { claims: [{ service: target.service, source }], ancestor };
  }

  /** Which source a path came from that the host now lacks. Where rules overlap, the wrong one would delete it. */
  #lostOrigin(
    path: string,
    kind: Kind,
    built: Built | undefined,
    image: ImageFacts,
    isOld: boolean,
  ): Origin | undefined {
    const { desired } = this.scope;
    const lacked = desired.lackedAt(path, kind);
    const recorded = isOld ? lacked.find((origin) => this.#oldEntry(origin)) : undefined;
    if (recorded || built?.source)
      return recorded ?? lacked.find((origin) => desired.sourceOf(origin) === built?.source);
    if (desired.originsOf(path).length === 1) return lacked[0];
    return lacked.find((origin) => image.view?.copies(hostPathOfOrigin(origin), path, kind === 'folder'));
  }

  /** Whether it is provably the image's. Where its content `isPlain` to tell, the engine is spared its list of changes. */
  async isUntouched({ real, mount }: Observation, { ctimeMs }: ContainerEntry, isPlain = false): Promise<boolean> {
    const { target } = this.scope;
    if (mount.type !== 'root') return false;
    // Some tools cut the time to seconds.
    if (ctimeMs !== undefined) return ctimeMs + (ctimeMs % 1000 === 0 ? 1000 : 0) <= target.createdMs;
    if (target.phase === 'created' && Math.abs(Date.now() - target.createdMs) < justMadeMs) return true;
    if (isPlain) return false;
    this.#changedPaths ??= target.archive?.changedPaths().catch(() => undefined);
    return (await this.#changedPaths)?.has(real) === false;
  }

  #isFirstScan(mount: TargetMount): boolean {
    return !this.scope.records.of(mount).hasScanned(this.scope.target.service);
  }

  imageFacts(): Promise<ImageFacts> {
    this.#image ??= this.scope.image();
    return this.#image;
  }

  #oldJournal(mount: TargetMount): OldJournal | undefined {
    const { store, target, records } = this.scope;
    const { volume, path } = mount;
    const key = volume ? mount : (records.mounts.at(-1) as TargetMount);
    if (!this.#oldJournals.has(key)) {
      const name = volume ? `${volume.name} ${volume.created} ${path}` : target.id;
      this.#oldJournals.set(key, readOldJournal(store, volume ? 'volume' : 'container', name));
    }
    return this.#oldJournals.get(key);
  }

  #oldEntry({ tree, relative }: Origin): Entry | undefined {
    if (!this.#oldSnapshots.has(tree)) {
      const record = this.scope.store.read('host', tree.rule.key);
      this.#oldSnapshots.set(tree, snapshotIn(record?.version === 1 ? record : undefined));
    }
    return this.#oldSnapshots.get(tree)?.get(relative);
  }
}
