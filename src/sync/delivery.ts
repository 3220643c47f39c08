import { type Explanation, explanationOf } from '../report/failure.ts';
import { type Content, type Kind, sameContent } from '../watch/entry.ts';
import type { Access } from './access.ts';
import type { Changes, Removal, Write } from './diff.ts';
import type { Ledger } from './ledger.ts';
import { holdsMount, type Mount, mountAt } from './mounts.ts';
import { foldersAbove, foldersOn, isBeneath } from './paths.ts';
import { causeOf, type Placement, partsOf, place, readOnlyObstacle, replacementObstacle } from './placement.ts';
import type { Places } from './places.ts';
import { isRefusal, type Route } from './route.ts';
import type { Origin, Wanted } from './wanted.ts';

export interface DeliveryContext {
  route: Route;
  access: Access;
  wanted: Wanted;
  mounts: Mount[];
  places: Places;
  ledger: Ledger;
  held: Map<string, Content>;
  onBytes(count: number): void;
}

/** Splitting a refused batch to find the paths at fault stops after this many tries. */
const mostSplits = 48;

/** Each takes the engine tens of milliseconds, and the shell of a running container does them all at once. */
const mostDeletesWhileStopped = 100;

/** Carries out one set of changes in one container, and keeps what is known of it true at every step. */
export class Delivery {
  readonly written: Write[] = [];
  readonly removed: Removal[] = [];
  readonly failed = new Map<string, Explanation>();
  /** Paths that changed on the host again while they were being sent. */
  readonly overtaken: (Origin & { path: string })[] = [];
  /** Deletes that wait for the container to start. */
  readonly postponed: Removal[] = [];
  readonly skippedMounts = new Set<Mount>();
  #splitsLeft = mostSplits;

  constructor(private readonly context: DeliveryContext) {}

  /** Rejects where the container cannot be reached. What it refuses ends up in `failed`. */
  async carryOut({ removals, writes }: Changes): Promise<void> {
    const { isLive, lacksShell } = this.context.access;
    const waits = !isLive && !lacksShell && removals.length > mostDeletesWhileStopped;
    const replaced = new Set(waits ? writes.map(({ path }) => path) : []);
    const isUrgent = ({ path }: Removal): boolean => !waits || replaced.has(path);
    for (const removal of removals) if (!isUrgent(removal)) this.postponed.push(removal);
    if (removals.some(isUrgent)) await this.#isolate(removals.filter(isUrgent), (some) => this.#remove(some));
    // Whatever failed to give way is still there, and may be a link that leads anywhere.
    const stuck = [...this.failed.keys()];
    const free = writes.filter(({ path }) => {
      const obstacle = stuck.find((top) => path === top || isBeneath(path, top));
      if (obstacle) this.failed.set(path, this.failed.get(obstacle) as Explanation);
      return !obstacle;
    });
    for (const part of partsOf(free)) await this.#isolate(part, (some) => this.#write(some));
  }

  /** One path that cannot be delivered does not hold up the rest. */
  async #isolate<T extends { path: string }>(changes: T[], attempt: (some: T[]) => Promise<void>): Promise<void> {
    try {
      await attempt(changes);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      const paths = changes.map(({ path }) => path);
      this.context.places.forget([...foldersAbove(paths), ...paths]);
      if (changes.length === 1 || this.#splitsLeft-- <= 0) {
        for (const path of paths) this.failed.set(path, causeOf(explanationOf(error)));
        return;
      }
      await this.#isolate(changes.slice(0, changes.length >> 1), attempt);
      await this.#isolate(changes.slice(changes.length >> 1), attempt);
    }
  }

  /** Whether a mount can be changed now. Where it cannot, the paths are accounted for. */
  #admits(mount: Mount, paths: string[]): boolean {
    const { access } = this.context;
    let obstacle: Explanation | undefined;
    if (mount.type === 'bind') this.skippedMounts.add(mount);
    else if (!mount.writable) obstacle = readOnlyObstacle(mount);
    else if (mount.type !== 'tmpfs') return true;
    // A tmpfs exists only while the container runs, and is filled when it starts.
    else if (!access.isLive) return false;
    else if (!access.lacksShell) return true;
    else {
      const hint = 'use a volume in place of the tmpfs, or an image with a shell';
      obstacle = {
        message: `the tmpfs at ${mount.path} can be written only through a shell, which the image lacks`,
        hint,
      };
    }
    if (obstacle) for (const path of paths) this.failed.set(path, obstacle);
    return false;
  }

  async #remove(removals: Removal[]): Promise<void> {
    const { route, places, mounts, ledger, held } = this.context;
    await places.learn(route, foldersAbove(removals.map(({ path }) => path)));
    const settled: string[] = [];
    const doomed: (Removal & { real: string })[] = [];
    for (const removal of removals) {
      const { path, withContents } = removal;
      const real = places.realOf(path);
      const above = foldersAbove([path]);
      const obstacle = withContents ? replacementObstacle(mounts, real) : undefined;
      const isThere = above.every((folder) => places.exists(folder) && ledger.get(folder)?.kind !== 'link');
      if (!this.#admits(mountAt(mounts, real), [path])) continue;
      if (obstacle) this.failed.set(path, obstacle);
      else if (isThere && !holdsMount(mounts, real)) doomed.push({ ...removal, real });
      else settled.push(path);
    }
    if (doomed.length > 0) await route.remove(doomed);
    const paths = [...settled, ...doomed.map(({ path }) => path)];
    for (const top of doomed.filter(({ withContents }) => withContents)) {
      for (const [path] of ledger.entries()) if (isBeneath(path, top.path)) paths.push(path);
    }
    for (const path of paths) held.delete(path);
    places.forget(paths);
    const folders = doomed
      .filter(({ kind, withContents }) => kind === 'folder' && !withContents)
      .map(({ path }) => path);
    await places.learn(route, folders.sort());
    const left = new Set(folders.filter((folder) => places.exists(folder)));
    ledger.forget(paths.filter((path) => !left.has(path)));
    ledger.add(
      'left',
      [...left].map((path) => [path, 'folder']),
    );
    for (const removal of doomed) this.removed.push(removal);
  }

  async #write(writes: Write[]): Promise<void> {
    const { route, places, mounts, wanted, held } = this.context;
    const folders = writes.filter(({ entry }) => entry.kind === 'folder').map(({ path }) => path);
    const all = writes.map(({ path }) => path);
    await places.learn(route, foldersOn(all, folders));
    const isHeldFolder = (path: string): boolean => held.get(path)?.kind === 'folder';
    for (const placement of place(writes, { places, mounts, wanted, isHeldFolder })) {
      const paths = placement.writes.map(({ path }) => path);
      const isIdle = placement.items.length + placement.modes.length === 0 && placement.mount.type !== 'bind';
      if (isIdle || this.#admits(placement.mount, paths)) await this.#upload(placement);
    }
  }

  async #upload({ mount, writes, items, modes }: Placement): Promise<void> {
    const { route, access, places, ledger, held, onBytes } = this.context;
    const unknown = items.filter(({ path }) => !ledger.get(path)).map(({ path }) => path);
    // On record before it is sent, so that a kill in between cannot leave a file that is never deleted.
    ledger.add(
      'sent',
      [...items, ...modes].map(({ path, content }): [string, Kind] => [path, content.kind]),
    );
    for (const { path } of items) held.delete(path);
    const isEmpty = items.length + modes.length === 0;
    const packed = isEmpty
      ? undefined
      : await route.write({ mount, owner: await access.owner(), items, modes, onBytes }).catch((error) => {
          // What stands in the way, such as a folder of the container's own, has not become the host's.
          if (isRefusal(error)) ledger.forget(unknown);
          throw error;
        });
    places.forget(items.filter(({ content }) => content.kind !== 'folder').map(({ path }) => path));
    for (const { path, content } of items.filter((item) => item.content.kind === 'folder')) {
      places.add(path);
      held.set(path, content);
    }
    const touched = new Set([...items, ...modes].map(({ path }) => path));
    const found: [string, Kind][] = [];
    for (const write of writes) {
      const { path, entry } = write;
      const sent = entry.kind === 'folder' ? entry : packed?.contents.get(path);
      const error = packed?.unreadable.get(path);
      if (sent) held.set(path, sameContent(sent, entry) ? entry : sent);
      if (sent && touched.has(path)) this.written.push(write);
      else if (sent && ledger.get(path)?.how === 'left') found.push([path, 'folder']);
      if (error) this.failed.set(path, { message: error.message });
      else if (!sent || !sameContent(sent, entry)) this.overtaken.push(write);
    }
    ledger.add('found', found);
  }
}
