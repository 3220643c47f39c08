import type { ContainerDetails, Engine } from '../engine/engine.ts';
import type { Explanation } from '../report/failure.ts';
import type { Journal } from '../state/journal.ts';
import type { Content } from '../watch/entry.ts';
import { Access } from './access.ts';
import { Delivery } from './delivery.ts';
import { type Changes, diff } from './diff.ts';
import { Ledger } from './ledger.ts';
import { type Mount, mountAt, mountsOf } from './mounts.ts';
import { foldersOn } from './paths.ts';
import { Places } from './places.ts';
import type { Route } from './route.ts';
import { type ImageFacts, type Survey, survey } from './survey.ts';
import type { Want, Wanted } from './wanted.ts';

export interface MirrorOptions {
  engine: Engine;
  container: ContainerDetails;
  journal: Journal;
  volumeJournal(identity: string): Journal;
  /** Without it the container is only read. */
  stagingName: string | undefined;
}

export interface CatchUp {
  /** Only what a start has emptied, where the rest is known. */
  tmpfsOnly?: boolean;
  thorough?: boolean;
  skips?(want: Want): boolean;
}

/** One container's copy of the host: what it holds, and which paths are still to be brought up to date. */
export class Mirror {
  readonly pending = new Set<string>();
  /** Paths that the container refused, and why. */
  readonly failed = new Map<string, Explanation>();
  readonly access: Access;
  readonly #ledger: Ledger;
  readonly #createdMs: number;
  readonly #places = new Places();
  readonly #held = new Map<string, Content>();

  private constructor(
    { engine, container, journal, volumeJournal, stagingName }: MirrorOptions,
    readonly mounts: Mount[],
  ) {
    this.access = new Access(engine, container, mounts, stagingName);
    this.#createdMs = Date.parse(container.Created);
    this.#ledger = new Ledger(journal, mounts, volumeJournal);
  }

  static async open(options: MirrorOptions): Promise<Mirror> {
    const { engine, container } = options;
    const names = container.Mounts.flatMap(({ Type, Name }) => (Type === 'volume' && Name ? [Name] : []));
    const volumes = await Promise.all(names.map(async (name) => [name, await engine.volumes.inspect(name)] as const));
    return new Mirror(options, mountsOf(container, new Map(volumes)));
  }

  /** Reads the container, and marks what differs as pending. */
  async survey(
    wanted: Wanted,
    image: () => ImageFacts,
    { tmpfsOnly, thorough = false, skips }: CatchUp,
  ): Promise<Survey> {
    const { mounts, access } = this;
    const covers = ({ type }: Mount): boolean => (type === 'tmpfs' ? access.isLive : !tmpfsOnly);
    if (tmpfsOnly) this.#places.forget(mounts.filter(covers).map(({ path }) => path));
    else this.#places.clear();
    const route = await access.route();
    const places = this.#places;
    if (!tmpfsOnly) await this.#locateMounts(route);
    const found = await survey({
      containerCreatedMs: this.#createdMs,
      route,
      wanted,
      ledger: this.#ledger,
      places,
      mounts,
      image,
      covers,
      thorough,
    });
    for (const path of this.#held.keys()) if (covers(mountAt(mounts, path))) this.#held.delete(path);
    for (const [path, content] of found.held) this.#held.set(path, content);
    for (const [path, want] of found.wants) if (!skips?.(want)) this.pending.add(path);
    return found;
  }

  /** A mount is where the image's links lead its path, and a write that ends there may be a write to the host. */
  async #locateMounts(route: Route): Promise<void> {
    const declared = this.mounts.flatMap((mount) => mount.declared ?? []);
    await this.#places.learn(route, foldersOn(declared, declared));
    for (const mount of this.mounts) if (mount.declared) mount.path = this.#places.realFolder(mount.declared);
  }

  holds(path: string): boolean {
    return this.#held.has(path);
  }

  mountTypeAt(path: string): Mount['type'] {
    return mountAt(this.mounts, this.#places.realOf(path)).type;
  }

  /** What the pending paths need. Those that need nothing stop being pending. */
  changes(wanted: Wanted): Changes {
    const changes = diff(
      { contentAt: (path) => this.#held.get(path), provenanceOf: (path) => this.#ledger.get(path) },
      wanted,
      this.pending,
    );
    const needy = new Set([...changes.removals, ...changes.writes].map(({ path }) => path));
    for (const path of this.pending) {
      if (needy.has(path)) continue;
      this.pending.delete(path);
      this.failed.delete(path);
    }
    return changes;
  }

  /** Where it rejects, the paths stay pending. */
  async deliver(wanted: Wanted, changes: Changes, onBytes: (count: number) => void): Promise<Delivery> {
    const { access, mounts } = this;
    const route = await access.route();
    const [places, ledger, held] = [this.#places, this.#ledger, this.#held];
    const delivery = new Delivery({ route, access, wanted, mounts, places, ledger, held, onBytes });
    await delivery.carryOut(changes);
    for (const { path } of [...changes.removals, ...changes.writes]) {
      this.pending.delete(path);
      this.failed.delete(path);
    }
    for (const { path } of [...delivery.overtaken, ...delivery.postponed]) this.pending.add(path);
    for (const [path, cause] of delivery.failed) this.failed.set(path, cause);
    return delivery;
  }
}
