import { Failure } from '../events/failure.ts';
import { compareContainers } from './comparison.ts';
import type { HookTarget } from './containers/hooks.ts';
import {
  createReplica,
  removeReplica,
  replacedNamePrefix,
  replaceReplica,
  report,
  restartDependent,
  restartReplica,
  startReplica,
} from './containers/lifecycle.ts';
import { type PreStart, preStartOf } from './containers/pre-start.ts';
import { DependencyWaits } from './dependencies.ts';
import { planReplicas } from './plan.ts';
import { isUp, listReplicas, type Replica } from './replica.ts';
import type { Images } from './resources/images.ts';
import { ensureNetwork } from './resources/networks.ts';
import { ensureVolume, volumeKeysOf } from './resources/volumes.ts';
import type { StackScope } from './scope.ts';
import { containerName, dependenciesOf, namespaceOwners, referencedServices, replicaCount } from './service.ts';
import { networkKeysOf } from './spec/endpoints.ts';
import type { Blueprint } from './spec/spec.ts';
import { together } from './together.ts';

/** `restarted` means that a running process was replaced by a new one. */
export type RolloutOutcome = 'untouched' | 'started' | 'restarted';

/** Runs a task once the earlier ones on the same service have ended. */
export type InTurn = <Result>(service: string, task: () => Promise<Result>) => Promise<Result>;

/** What a rollout does to its targets. */
export type Goal =
  | { kind: 'up'; finishedJobs: Set<string>; prune: boolean; forced: string[] }
  | { kind: 'recreate'; force: boolean; prune: boolean }
  | { kind: 'restart'; chooses(replica: Replica): boolean; noDeps?: boolean };

/** One pass over the dependency graph: it acts on its targets, and then restarts the dependents that need it. */
export class Rollout {
  readonly #outcomes = new Map<string, Promise<RolloutOutcome>>();
  readonly #waits: DependencyWaits;
  readonly #networkIds = new Map<string, string>();
  /** Containers that were moved to a replaced network, and so have new addresses. */
  readonly #moved = new Set<string>();

  constructor(
    private readonly scope: StackScope,
    private readonly images: Images,
    private readonly inTurn: InTurn,
    private readonly targets: string[],
    private readonly goal: Goal,
    private readonly cancel: AbortSignal = new AbortController().signal,
  ) {
    this.#waits = new DependencyWaits(scope);
  }

  /** Returns whether any target was created, started or restarted. */
  async run(): Promise<boolean> {
    if (this.goal.kind !== 'restart') await this.#ensureResources();
    await together(Object.keys(this.scope.project.services), (name, signal) => this.#visit(name, signal), this.cancel);
    const outcomes = await Promise.all(this.targets.map((name) => this.#outcomes.get(name)));
    return outcomes.some((outcome) => outcome !== 'untouched');
  }

  async #ensureResources(): Promise<void> {
    const { scope } = this;
    const { services, networks, volumes } = scope.project;
    const targets = this.targets.map((name) => services[name] ?? {});
    const networkKeys = new Set(targets.flatMap(networkKeysOf));
    const volumeKeys = new Set(targets.flatMap(volumeKeysOf));
    await this.inTurn('bind volumes', async () => scope.hooks.binds?.beforeCreate(scope, this.targets, this.targets));
    const tasks = [
      ...Object.entries(networks)
        .filter(([key]) => networkKeys.has(key))
        .map(async ([key, network]) => {
          const { id, moved } = await this.inTurn(`network ${network.name}`, () => ensureNetwork(scope, key, network));
          this.#networkIds.set(network.name, id);
          for (const container of moved) this.#moved.add(container);
        }),
      ...Object.entries(volumes)
        .filter(([key]) => volumeKeys.has(key))
        .map(([key, volume]) => ensureVolume(scope, key, volume)),
    ];
    await together(tasks, (task) => task);
  }

  #visit(name: string, signal: AbortSignal): Promise<RolloutOutcome> {
    const outcome = this.#outcomes.get(name) ?? this.#act(name, signal);
    this.#outcomes.set(name, outcome);
    return outcome;
  }

  async #act(name: string, signal: AbortSignal): Promise<RolloutOutcome> {
    const { scope, goal } = this;
    const service = scope.project.services[name] ?? {};
    if (!this.targets.includes(name)) {
      if (goal.kind === 'restart' && goal.noDeps) return 'untouched';
      const changed = await this.#changedDependencies(name, signal);
      // Its dependency has already changed, so it is restarted even if some other service has failed.
      return changed.length > 0 ? this.#updateDependent(name, changed, this.cancel) : 'untouched';
    }
    if (goal.kind === 'restart') {
      return this.inTurn(name, async (): Promise<RolloutOutcome> => {
        const replicas = await listReplicas(scope, name);
        if (replicas.length === 0)
          throw new Failure(`${name} has no container to restart`, { hint: 'run  devwatch up' });
        const chosen = replicas.filter(goal.chooses);
        await this.#each(name, chosen, (replica) => restartReplica(scope, replica));
        return chosen.length > 0 ? 'restarted' : 'untouched';
      });
    }
    const referenced = referencedServices(service).filter((other) => other in scope.project.services);
    await Promise.all(referenced.map((other) => this.#visit(other, signal)));
    return this.#converge(name, goal, signal);
  }

  async #converge(
    name: string,
    goal: Exclude<Goal, { kind: 'restart' }>,
    signal: AbortSignal,
  ): Promise<RolloutOutcome> {
    const { scope } = this;
    const count = replicaCount(scope.project.services[name] ?? {});
    const isForced = goal.kind === 'up' ? goal.forced.includes(name) : goal.force;
    const dependencies = goal.kind === 'up' ? dependenciesOf(scope.project, name) : [];
    return this.inTurn(name, async (): Promise<RolloutOutcome> => {
      signal.throwIfAborted();
      const { blueprint, existing, current } = await compareContainers(scope, name, this.#networkIds);
      const isCurrent = (replica: Replica): boolean =>
        current.has(replica) && !this.#moved.has(replica.id) && !isForced;
      const plan = planReplicas(existing, isCurrent, goal.kind === 'up' || existing.length === 0 ? count : undefined);
      await together([...plan.leftovers, ...plan.surplus], (replica) => removeReplica(scope, replica));
      await together(plan.keep, (replica) => this.#restoreName(replica));
      const created: HookTarget[] = [];
      await together(plan.create, async (number) => created.push(await createReplica(scope, blueprint, number)));

      const mustRestart = (await this.#changedDependencies(name, signal)).length > 0;
      const isDue = (replica: Replica): boolean =>
        goal.kind === 'up' ? !isUp(replica) && !goal.finishedJobs.has(name) : replica.state === 'created';
      const toStart = [...plan.keep.filter(isDue), ...created];
      const toRestart = mustRestart ? plan.keep.filter(isUp) : [];
      if (goal.kind === 'up' && !mustRestart) {
        for (const replica of plan.keep.filter((kept) => !isDue(kept))) report(scope, replica, 'adopted');
      }
      if (toStart.length + toRestart.length + plan.replace.length === 0) return 'untouched';

      await this.#waits.before(name, signal, dependencies);
      const preStart = preStartOf(scope, blueprint, plan.keep.some(isUp), signal);
      await this.#each(name, plan.replace, (replica) => this.#replace(blueprint, replica, preStart));
      await this.#each(name, toRestart, (replica) => this.#restartDependent(replica));
      await this.#each(name, toStart, (replica) => startReplica(scope, blueprint, replica, preStart));
      return plan.replace.length + toRestart.length > 0 ? 'restarted' : 'started';
    });
  }

  /** Waits until the dependencies have been handled, and returns those whose change means that this service must restart. */
  async #changedDependencies(name: string, signal: AbortSignal): Promise<string[]> {
    const { project } = this.scope;
    const service = project.services[name] ?? {};
    const dependencies = dependenciesOf(project, name);
    const outcomes = await Promise.all(dependencies.map((other) => this.#visit(other, signal)));
    return dependencies.filter((other, index) =>
      // A shared namespace ends with its owner's process, whatever `restart` says.
      namespaceOwners(service).includes(other)
        ? outcomes[index] !== 'untouched'
        : outcomes[index] === 'restarted' && service.depends_on?.[other]?.restart,
    );
  }

  /** Restarts a dependent, or recreates it where it refers to a container that has been replaced. */
  async #updateDependent(name: string, changed: string[], signal: AbortSignal): Promise<RolloutOutcome> {
    const { scope } = this;
    const isDue = ({ id, finished, state }: Replica): boolean =>
      !finished && state !== 'created' && !scope.hooks.isLeftAlone?.(name, id);
    if (!(await listReplicas(scope, name)).some(isDue)) return 'untouched';
    await this.#waits.before(name, signal, changed);
    return this.inTurn(name, async (): Promise<RolloutOutcome> => {
      const refers = referencedServices(scope.project.services[name] ?? {}).some((other) => changed.includes(other));
      const found = refers ? await compareContainers(scope, name, this.#networkIds) : undefined;
      const replicas = (found?.existing ?? (await listReplicas(scope, name))).filter(isDue);
      const preStart = found && preStartOf(scope, found.blueprint, found.current.size > 0, signal);
      await this.#each(name, replicas, (replica) =>
        found && preStart && !found.current.has(replica)
          ? this.#replace(found.blueprint, replica, preStart)
          : this.#restartDependent(replica),
      );
      return 'restarted';
    });
  }

  async #replace(blueprint: Blueprint, replica: Replica, preStart: PreStart): Promise<void> {
    await replaceReplica(this.scope, blueprint, replica, preStart, this.goal.kind !== 'restart' && this.goal.prune);
    if (replica.imageId !== blueprint.image.Id) this.images.release(replica.imageId);
  }

  async #restartDependent(replica: Replica): Promise<void> {
    await restartDependent(this.scope, replica);
    report(this.scope, replica, 'started');
  }

  async #restoreName(replica: Replica): Promise<void> {
    const name = containerName(this.scope.project, replica.service, replica.replica);
    if (replica.name === name || !replacedNamePrefix.test(replica.name)) return;
    await this.scope.engine.containers.rename(replica.id, name);
    replica.name = name;
  }

  /** Handles replicas in parallel, or one by one if they publish ports, since engines race when picking from a range. */
  async #each<Item>(name: string, items: Item[], task: (item: Item) => Promise<void>): Promise<void> {
    if (!this.scope.project.services[name]?.ports?.length) return together(items, task);
    for (const item of items) await task(item);
  }
}
