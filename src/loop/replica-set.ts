import type { ContainerDetails } from '../engine/engine.ts';
import { Replica, type ReplicaScope } from './replica.ts';

/** A service's containers, and the records that are kept for as long as they exist. */
export class ReplicaSet {
  readonly #replicas = new Map<string, Replica>();

  constructor(private readonly scope: ReplicaScope) {}

  get all(): Replica[] {
    return [...this.#replicas.values()];
  }

  get(id: string): Replica | undefined {
    return this.#replicas.get(id);
  }

  set(details: ContainerDetails): Replica {
    const known = this.#replicas.get(details.Id);
    known?.update(details);
    const replica = known ?? new Replica(this.scope, details);
    this.#replicas.set(details.Id, replica);
    return replica;
  }

  drop(id: string): void {
    const { context, service } = this.scope;
    this.#replicas.get(id)?.mirror.close();
    this.#replicas.delete(id);
    context.state.forgetContainer(service, id);
    this.pruneRecords();
  }

  pruneRecords(): void {
    const { context, service } = this.scope;
    context.state.prune(
      service,
      this.all.map(({ mirror }) => mirror.target),
    );
  }
}
