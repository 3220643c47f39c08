import type { Timer } from '../../async/clock.ts';
import type { Explanation } from '../../events/failure.ts';
import { realPath } from '../../host/paths.ts';
import type { Container } from '../../platform/platform.ts';
import { LastRunStore } from '../../state/ran.ts';
import type { ServiceScope } from './scope.ts';
import { SyncedContainer, type SyncOptions } from './synced-container.ts';

/** How long one slow container may keep the next save from the others. */
const slowSyncMs = 250;

/** A key of a container's stored record: the folder of the watcher that took it over from another checkout. */
const checkoutKey = 'checkout';

/**
 * How a container became known: it appeared during this run, it existed before, or it existed before a watcher
 * started. A watcher takes those over, even from another checkout of the project.
 */
export type Discovery = 'new' | 'existing' | 'taken over';

/** How long to wait before a retry, given the number of failures in a row and how long the last try took. */
function backoffMs(failures: number, lastTryMs: number): number {
  return Math.max(Math.min(50 * 3 ** (failures - 1), 5000), Math.min(lastTryMs * 4, 60_000));
}

/** A service's containers. */
export class Containers {
  /** Why some containers cannot be seen now, as on a lost Swarm node. */
  unreachable: Explanation[] = [];
  /** True while the platform is about to start more containers. */
  areMoreStarting = false;
  readonly #synced = new Map<string, SyncedContainer>();
  readonly #foreign = new Map<string, Explanation>();
  #retry: Timer | undefined;
  #failuresInARow = 0;

  constructor(private readonly scope: ServiceScope) {}

  /** The replicas and the one-off containers. */
  get all(): SyncedContainer[] {
    return [...this.#synced.values()];
  }

  get replicas(): SyncedContainer[] {
    return this.all.filter(({ container }) => !container.isOneOff);
  }

  /** The first replica that has crashed. */
  get crashed(): SyncedContainer | undefined {
    return this.replicas.find(({ ending }) => ending === 'crashed');
  }

  get isStarting(): boolean {
    return this.areMoreStarting || this.replicas.some(({ container }) => container.isHeld);
  }

  /** Whether files are on their way to a replica. */
  get isReceiving(): boolean {
    return this.replicas.some(({ isSyncing, files }) => isSyncing || files.isTransferring);
  }

  /** Whether files are on their way to a replica, or one has yet to be reached or compared. */
  get isBehind(): boolean {
    return this.isReceiving || this.replicas.some(({ outage, files }) => outage || files.needsFullScan);
  }

  /** One error for each container that belongs to another checkout. */
  get foreign(): Explanation[] {
    return [...this.#foreign.values()];
  }

  get errors(): Explanation[] {
    return [...this.foreign, ...this.unreachable, ...this.replicas.flatMap(({ errors }) => errors)];
  }

  get(id: string): SyncedContainer | undefined {
    return this.#synced.get(id);
  }

  /** Whether only the user may start or replace a container: it was stopped on purpose, or is another checkout's. */
  isLeftAlone(id: string): boolean {
    return this.#foreign.has(id) || this.#synced.get(id)?.ending === 'stopped';
  }

  /** Gives nothing if the container belongs to another checkout. */
  add(container: Container, discovery: Discovery): SyncedContainer | undefined {
    if (this.#isOurs(container, discovery))
      this.#synced.set(container.id, new SyncedContainer(this.scope, container, discovery !== 'new'));
    return this.get(container.id);
  }

  /** The container's stored records stay for a while, because one on a lost node may come back. */
  remove(id: string): void {
    const synced = this.get(id);
    this.#foreign.delete(id);
    if (!synced) return;
    synced.interruptions++;
    synced.files.close();
    this.#synced.delete(id);
    this.pruneRecords();
  }

  pruneRecords(): void {
    const containers = this.all.map(({ container }) => container);
    this.scope.context.state.prune(this.scope.name, containers);
  }

  /** Syncs all containers at once. If there are several, a slow one goes on in the background and joins a later cycle. */
  async sync(options: SyncOptions): Promise<void> {
    const { context, wake } = this.scope;
    const start = context.clock.now();
    const idle = this.all.filter(({ isSyncing }) => !isSyncing);
    const syncs = Promise.all(idle.map((each) => each.sync(options))).then(() => this.#scheduleRetry(start));
    let timer: Timer | undefined;
    const tooSlow = new Promise<true>((resolve) => {
      const check = (): void => {
        if (this.#synced.size > 1) resolve(true);
        else timer = context.clock.after(slowSyncMs, check);
      };
      timer = context.clock.after(slowSyncMs, check);
    });
    if (await Promise.race([syncs, tooSlow])) for (const each of idle) void each.finish().then(wake);
    timer?.cancel();
  }

  /** Waits for the running syncs and for large uploads. Resolves to false if there was nothing to wait for. */
  async finish(): Promise<boolean> {
    return (await Promise.all(this.all.map((each) => each.finish()))).includes(true);
  }

  close(): void {
    this.#retry?.cancel();
    for (const { files } of this.all) files.close();
  }

  #isOurs({ id, name, projectFolder, isOneOff }: Container, discovery: Discovery): boolean {
    const { context, notices } = this.scope;
    // A command that removes containers does so whoever made them, so their files need the same protection.
    if (projectFolder === undefined || context.mode === 'stack') return true;
    const { dir } = context.project;
    const record = new LastRunStore(context.state.storeOf(this.scope.name), 'container', id);
    const folder = record.get(checkoutKey) ?? projectFolder;
    if (folder === dir || realPath(folder) === realPath(dir)) return true;
    if (isOneOff) return false;
    if (discovery === 'taken over') {
      record.set(checkoutKey, dir);
      notices.once('info', { message: `taking over its containers from the project in ${folder}` });
      return true;
    }
    this.#foreign.set(id, {
      message: `${name} belongs to the project in ${folder}, and is left alone`,
      hint: 'start devwatch here to take it over, or give one of the two another name with  -p NAME',
    });
    return false;
  }

  #scheduleRetry(start: number): void {
    const { context, wake } = this.scope;
    if (this.all.some(({ outage }) => outage)) void context.deployment.refresh().catch(() => {});
    if (!this.all.some(({ outage, errors }) => outage || errors.length > 0)) this.#failuresInARow = 0;
    else if (!this.#retry && !context.signal.aborted) {
      const retry = (): void => {
        this.#retry = undefined;
        for (const { files } of this.all) files.retryFailed();
        wake();
      };
      const waitMs = backoffMs(++this.#failuresInARow, context.clock.now() - start);
      this.#retry = context.clock.after(waitMs, retry, { unref: true });
    }
  }
}
