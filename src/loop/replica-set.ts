import type { ContainerDetails } from '../engine/engine.ts';
import { Journal } from '../state/journal.ts';
import { Replica, type ReplicaScope } from './replica.ts';

/** A service's containers, and the records that are kept for as long as they exist. */
export class ReplicaSet {
  readonly #replicas = new Map<string, Replica>();
  readonly #volumes = new Map<string, Journal>();

  constructor(private readonly scope: Omit<ReplicaScope, 'volumeJournal'>) {}

  get all(): Replica[] {
    return [...this.#replicas.values()];
  }

  get(id: string): Replica | undefined {
    return this.#replicas.get(id);
  }

  set(details: ContainerDetails): Replica {
    const known = this.#replicas.get(details.Id);
    known?.update(details);
    const replica = known ?? new Replica({ ...this.scope, volumeJournal: this.#volumeJournal }, details);
    this.#replicas.set(details.Id, replica);
    return replica;
  }

  drop(id: string): void {
    const { store } = this.scope;
    this.#replicas.get(id)?.close();
    this.#replicas.delete(id);
    store.remove('container', id);
    this.pruneRecords();
  }

  pruneRecords(): void {
    const { store } = this.scope;
    const images = this.all.map(({ details }) => details.Image);
    const mounts = this.all.flatMap(({ mirror }) => mirror?.mounts ?? []);
    const volumes = mounts.flatMap(({ identity }) => identity ?? []);
    store.prune('container', [...this.#replicas.keys()]);
    store.prune('image', images);
    store.prune('volume', volumes);
  }

  /** Replicas that share a volume share its journal. */
  readonly #volumeJournal = (identity: string): Journal => {
    const journal = this.#volumes.get(identity) ?? new Journal(this.scope.store, 'volume', identity);
    this.#volumes.set(identity, journal);
    return journal;
  };
}
