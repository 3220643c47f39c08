import type { Project } from '../compose/model.ts';
import { mapValues } from '../compose/resolve/normalise.ts';
import { goDuration } from '../compose/units.ts';
import type { Engine } from '../engine/engine.ts';
import type { Emit } from '../events/events.ts';
import { waitFor } from './containers/conditions.ts';
import { stopReplica } from './containers/lifecycle.ts';
import { DependencyWaits } from './dependencies.ts';
import { finishedJobs } from './plan.ts';
import { isUp, listReplicas, type Replica } from './replica.ts';
import { type BuildPolicy, Images } from './resources/images.ts';
import { type Goal, type InTurn, Rollout } from './rollout.ts';
import type { StackHooks, StackScope } from './scope.ts';
import { isJob, replicaCount } from './service.ts';
import { assertSupported, ignoredIn } from './spec/support.ts';
import { type DownOptions, inReverseOrder, removeOrphans, takeDown, warnOfOrphans } from './teardown.ts';
import { together } from './together.ts';

export type { StackHooks };

interface UpOptions {
  build: BuildPolicy;
  /** Return only when every service is running or healthy, and every job has finished. */
  wait?: boolean;
  signal?: AbortSignal;
  /** Remove the images that builds replace. */
  prune?: boolean;
  /** Bring up only these. The others are left alone, unless they must restart with them. */
  only?: string[];
  /** Replace these services' containers even where they are up to date. */
  forceRecreate?: string[];
  removeOrphans?: boolean;
}

export interface StopOptions {
  /** Seconds to wait for each container to stop, in place of its `stop_grace_period`. */
  timeout?: number;
}

function withStopTimeout(scope: StackScope, timeout: number | undefined): StackScope {
  if (timeout === undefined) return scope;
  const change = (services: Project['services']): Project['services'] =>
    mapValues(services, (service) => ({ ...service, stop_grace_period: goDuration(timeout * 1e9) }));
  const { project } = scope;
  const [services, disabledServices] = [change(project.services), change(project.disabledServices)];
  return { ...scope, project: { ...project, services, disabledServices } };
}

/** A reload makes a new `Stack` while the last one may still be at work, so they queue together. */
const turnsByEngine = new WeakMap<Engine, Map<string, Promise<unknown>>>();

/** A project's networks, volumes, images and containers on one engine. */
export class Stack {
  readonly #scope: StackScope;
  readonly #images: Images;

  constructor(engine: Engine, project: Project, emit: Emit, hooks: StackHooks = {}) {
    const warned = new Set<string>();
    const warn: StackScope['warn'] = (explanation, service) => {
      if (!warned.has(explanation.message)) emit({ type: 'notice', level: 'warning', service, ...explanation });
      warned.add(explanation.message);
    };
    this.#scope = { engine, project, emit, hooks, warn };
    this.#images = new Images(this.#scope);
  }

  async up(options: UpOptions): Promise<void> {
    const { build, wait, signal, prune = false, only, forceRecreate: forced = [] } = options;
    const scope = this.#scope;
    const { project, engine } = scope;
    let targets = Object.keys(project.services).filter((name) => only?.includes(name) ?? true);
    for (const name of targets) assertSupported(project, name, engine.info);
    for (const name of targets) for (const ignored of ignoredIn(project, name, engine.info)) scope.warn(ignored, name);

    const [replicas, hasBuilt] = await Promise.all([listReplicas(scope), this.#images.ensure(targets, build, signal)]);
    if (options.removeOrphans) await removeOrphans(scope);
    else if (!only) warnOfOrphans(scope, replicas);
    if (hasBuilt && replicas.some(isUp)) {
      // A service that the user stopped or removed during the builds stays down.
      const now = await listReplicas(scope);
      const wasUp = (name: string): boolean => replicas.some((replica) => replica.service === name && isUp(replica));
      targets = targets.filter((name) => !wasUp(name) || !this.#isDown(name, now));
    }
    await this.#roll(targets, { kind: 'up', finishedJobs: finishedJobs(project, replicas), prune, forced }, signal);
    if (prune) await this.#images.prune();
    if (!wait) return;
    await together(
      targets.filter((name) => replicaCount(project.services[name] ?? {}) > 0),
      (name, inner) => waitFor(scope, name, isJob(project, name) ? 'service_completed_successfully' : 'ready', inner),
      signal,
    );
  }

  /** Builds a service's image, and returns its id. Rejects with the signal's reason when cancelled. */
  build(service: string, signal?: AbortSignal): Promise<string> {
    return this.#images.build(service, signal);
  }

  /**
   * Replaces the containers that are not on the service's image and settings, then restarts the dependents that follow
   * it. Without `force`, a service that is down stays so. The signal ends the wait of dependents, never a replacement.
   */
  async recreate(
    service: string,
    options: { force?: boolean; prune: boolean; signal?: AbortSignal },
  ): Promise<'replaced' | 'unchanged' | 'down'> {
    const scope = this.#scope;
    const { force = false, prune, signal } = options;
    assertSupported(scope.project, service, scope.engine.info);
    // This is queued, because a restart that is under way looks like a stop.
    const isDown =
      !force && (await this.#inTurn(service, async () => this.#isDown(service, await listReplicas(scope))));
    const touched = !isDown && (await this.#roll([service], { kind: 'recreate', force, prune }, signal));
    if (prune) await this.#images.prune();
    return isDown ? 'down' : touched ? 'replaced' : 'unchanged';
  }

  /** Restarts the replicas that `chooses` takes, whatever their state, and then the dependents that follow them. */
  async restart(
    service: string,
    signal?: AbortSignal,
    chooses = (_replica: Replica): boolean => true,
    { timeout, noDeps }: StopOptions & { noDeps?: boolean } = {},
  ): Promise<void> {
    const scope = withStopTimeout(this.#scope, timeout);
    await new Rollout(scope, this.#images, this.#inTurn, [service], { kind: 'restart', chooses, noDeps }, signal).run();
  }

  waitForDependencies(service: string, signal: AbortSignal): Promise<void> {
    return new DependencyWaits(this.#scope).before(service, signal);
  }

  /** Stops the services, and keeps their containers and volumes. They need not be in the project any more. */
  async stop(services: string[], { timeout }: StopOptions = {}): Promise<void> {
    const scope = withStopTimeout(this.#scope, timeout);
    const own = async (service: string): Promise<Replica[]> =>
      (await listReplicas(scope, service)).filter(({ id }) => !scope.hooks.isLeftAlone?.(service, id));
    const replicas = await Promise.all(services.map((service) => this.#inTurn(service, () => own(service))));
    await inReverseOrder(scope, replicas.flat(), (replica) => stopReplica(scope, replica));
  }

  down(options: DownOptions): Promise<void> {
    return takeDown(withStopTimeout(this.#scope, options.timeout), options);
  }

  #isDown(name: string, replicas: Replica[]): boolean {
    return replicas.every(({ service, id }) => service !== name || this.#scope.hooks.isLeftAlone?.(name, id));
  }

  #roll(targets: string[], goal: Goal, signal?: AbortSignal): Promise<boolean> {
    return new Rollout(this.#scope, this.#images, this.#inTurn, targets, goal, signal).run();
  }

  readonly #inTurn: InTurn = (key, task) => {
    const { engine } = this.#scope;
    const turns = turnsByEngine.get(engine) ?? new Map<string, Promise<unknown>>();
    const turn = (turns.get(key) ?? Promise.resolve()).then(task, task);
    turnsByEngine.set(engine, turns.set(key, turn));
    return turn;
  };
}
