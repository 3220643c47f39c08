import type { Explanation } from '../events/failure.ts';
import type { ContainerSync } from '../sync/container-sync.ts';
import { protectContainer } from '../sync/removal/container.ts';
import { AutomaticSyncBack } from './automatic.ts';
import type { ContainerChanges } from './container-changes.ts';
import type { Counterparts } from './counterparts.ts';
import { madeByCommand } from './selections.ts';
import { ServiceFiles, type SyncBackScope } from './service-files.ts';

/** The way from one service's containers back to the host. `requests.ts` has what commands ask of it. */
export class SyncBack {
  readonly files: ServiceFiles;
  readonly #automatic: AutomaticSyncBack;
  /** Kept between commands, so that each look costs only what is new. */
  readonly #commandChanges = new WeakMap<ContainerSync, { counterparts: Counterparts; changes: ContainerChanges }>();
  #isPaused = false;
  #isClosed = false;

  constructor(scope: SyncBackScope) {
    this.files = new ServiceFiles(scope);
    this.#automatic = new AutomaticSyncBack(this.files);
  }

  get pending(): number {
    return this.#automatic.pending;
  }

  get errors(): Explanation[] {
    return this.#automatic.errors;
  }

  /** Brings back what is due now, and goes on doing so for as long as a rule asks for it. Never rejects. */
  poll(): Promise<void> {
    return this.#automatic.poll();
  }

  setPaused(isPaused: boolean): void {
    this.#isPaused = isPaused;
    this.#automatic.setStopped(isPaused || this.#isClosed);
    void this.poll();
  }

  close(): void {
    this.#isClosed = true;
    this.#automatic.setStopped(true);
  }

  /** Brings back what the rules ask for from one container, without waiting for the next poll. */
  async drain(container: ContainerSync): Promise<void> {
    if (!this.#isPaused) await this.#automatic.drain(container);
  }

  /** What a command could have changed in this container. */
  commandChangesOf(container: ContainerSync): ContainerChanges {
    const { counterparts } = this.files;
    const known = this.#commandChanges.get(container);
    if (known?.counterparts === counterparts) return known.changes;
    const changes = this.files.changesOf(container, madeByCommand);
    this.#commandChanges.set(container, { counterparts, changes });
    return changes;
  }

  /**
   * Brings back what the rules ask for, and keeps a copy of all else that only this container holds. Resolves to false
   * if something could not be kept.
   */
  async beforeRemove(container: ContainerSync): Promise<boolean> {
    const { scope, host } = this.files;
    const target = await container.target.current();
    if (!target?.archive) return true;
    container.update(target);
    // Whatever fails to come back is still in the container, and is kept with the rest.
    await this.drain(container).catch(() => {});
    const isOneOff = !scope.isReplica(container);
    return container.read(host, (opened) =>
      protectContainer(opened, { copies: scope.state.copies, emit: scope.emit, isOneOff, withVolumes: isOneOff }),
    );
  }
}
