import type { Explanation } from '../../events/failure.ts';
import { localHost } from '../../host/paths.ts';
import type { Container } from '../../platform/platform.ts';
import { Ran } from '../../state/ran.ts';
import type { ContainerSync } from '../../sync/container-sync.ts';
import { type Round, type ServiceScope, SyncedContainer } from './synced-container.ts';

/** For how long one container's catch-up may keep the next save from the others. */
const patienceMs = 250;

/** In a container's record: the folder of the watcher that took it over, which outranks the one that made it. */
const checkoutKey = 'checkout';

/** How a container came to be known. A watcher's start takes over what another checkout has made. */
export type Arrival = 'new' | 'old' | 'taken over';

/** How long to wait before another try, given how many have failed in a row and how long the last one took. */
export function backoffMs(failures: number, lastTryMs = 0): number {
  return Math.max(Math.min(50 * 3 ** (failures - 1), 5000), Math.min(lastTryMs * 4, 60_000));
}

/** A service's containers, and the rounds in which they are caught up. */
export class Containers {
  /** Why some of them cannot be seen now. */
  unseen: Explanation[] = [];
  /** More of them are about to run. */
  isStarting = false;
  readonly #synced = new Map<string, SyncedContainer>();
  readonly #foreign = new Map<string, Explanation>();
  #retry: { timer?: NodeJS.Timeout; failures: number } = { failures: 0 };

  constructor(private readonly scope: ServiceScope) {}

  /** With the one-off containers. */
  get all(): SyncedContainer[] {
    return [...this.#synced.values()];
  }

  get replicas(): SyncedContainer[] {
    return this.all.filter(({ container }) => !container.isOneOff);
  }

  get mirrors(): ContainerSync[] {
    return this.replicas.map(({ mirror }) => mirror);
  }

  get hasCrashed(): boolean {
    return this.replicas.some(({ container }) => container.ending === 'crashed');
  }

  /** Whether files are on their way to a replica. */
  get isReceiving(): boolean {
    return this.replicas.some(({ isBusy, mirror }) => isBusy || mirror.isTransferring);
  }

  /** The same, or a replica has yet to be read or reached. */
  get isBehind(): boolean {
    return this.isReceiving || this.replicas.some(({ outage, mirror }) => outage || mirror.needsFullScan);
  }

  /** One for each container that belongs to another checkout. */
  get foreign(): Explanation[] {
    return [...this.#foreign.values()];
  }

  get errors(): Explanation[] {
    return [...this.foreign, ...this.unseen, ...this.replicas.flatMap(({ errors }) => errors)];
  }

  get(id: string): SyncedContainer | undefined {
    return this.#synced.get(id);
  }

  isLeftAlone(id: string): boolean {
    return this.#foreign.has(id) || this.#synced.get(id)?.container.ending === 'stopped';
  }

  /** Gives the container where it is new and ours. */
  set(container: Container, arrival: Arrival): SyncedContainer | undefined {
    const { id, isOneOff, startedAt: run, phase, ending, exitCode, imageId } = container;
    const known = this.#synced.get(id);
    if (!known && !this.#isOurs(container, arrival)) return undefined;
    const synced = known ?? new SyncedContainer(this.scope, container, arrival !== 'new');
    known?.update(container);
    this.#synced.set(id, synced);
    if (!isOneOff) this.scope.tell({ type: 'container', id, run, phase, ending, exitCode, imageId });
    return known ? undefined : synced;
  }

  /** Its records stay for a while, since a container on a lost node may come back. */
  drop(id: string): void {
    this.#foreign.delete(id);
    this.#synced.get(id)?.mirror.close();
    if (!this.#synced.delete(id)) return;
    this.scope.tell({ type: 'removed', id });
    this.pruneRecords();
  }

  pruneRecords(): void {
    const { context, service } = this.scope;
    context.state.prune(
      service,
      this.all.map(({ container }) => container),
    );
  }

  /** Catches them up at once. One that lags behind others goes on by itself, and joins a later round. */
  async catchUp(round: Round): Promise<void> {
    const start = performance.now();
    const idle = this.all.filter(({ isBusy }) => !isBusy);
    const all = Promise.all(idle.map((each) => each.catchUp(round))).then(() => this.#planRetry(start));
    const isLate = await new Promise<boolean>((resolve) => {
      const timer = setInterval(() => this.#synced.size > 1 && resolve(true), patienceMs);
      void all.then(() => resolve(false)).finally(() => clearInterval(timer));
    });
    if (isLate) for (const each of idle) void each.finish().then(this.scope.wake);
  }

  close(): void {
    clearTimeout(this.#retry.timer);
    for (const { mirror } of this.all) mirror.close();
  }

  #isOurs({ id, name, projectFolder, isOneOff }: Container, arrival: Arrival): boolean {
    if (projectFolder === undefined || this.scope.context.role === 'builds') return true;
    const { context, service, notices } = this.scope;
    const { dir } = context.project;
    const record = new Ran(context.state.storeOf(service), 'container', id);
    const folder = record.get(checkoutKey) ?? projectFolder;
    if (folder === dir || localHost.realPath(folder) === localHost.realPath(dir)) return true;
    if (isOneOff) return false;
    if (arrival === 'taken over') {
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

  #planRetry(start: number): void {
    const { context, wake } = this.scope;
    const retry = this.#retry;
    if (this.all.some(({ outage }) => outage)) void context.deployment.refresh().catch(() => {});
    if (!this.all.some(({ outage, errors }) => outage || errors.length > 0)) retry.failures = 0;
    else if (!retry.timer && !context.signal.aborted) {
      const again = (): void => {
        retry.timer = undefined;
        for (const { mirror } of this.all) mirror.retryFailed();
        wake();
      };
      retry.timer = setTimeout(again, backoffMs(++retry.failures, performance.now() - start)).unref();
    }
  }
}
