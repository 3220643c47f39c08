import type { Project } from '../compose/model.ts';
import type { Engine } from '../engine/engine.ts';
import type { Emit } from '../events/events.ts';
import { stopReplica } from './containers/lifecycle.ts';
import { waitFor } from './containers/readiness.ts';
import { finishedJobs } from './plan.ts';
import { isUp, listReplicas, type Replica } from './replica.ts';
import { type BuildPolicy, Images } from './resources/images.ts';
import { type Goal, type InTurn, Rollout } from './rollout.ts';
import type { StackHooks, StackScope } from './scope.ts';
import { isJob, replicaCount } from './service.ts';
import { assertSupported, ignoredIn } from './spec/support.ts';
import { inReverseOrder, takeDown, warnOfOrphans } from './teardown.ts';
import { together } from './together.ts';

export type { StackHooks };

interface UpOptions {
  build: BuildPolicy;
  /** Return only when every service is running or healthy, and every job has finished. */
  wait?: boolean;
  signal?: AbortSignal;
  /** Remove the images that builds replace. */
  prune?: boolean;
  /** Converge just these, and leave the rest alone unless they must follow. */
  only?: string[];
}

/** A reload makes a new `Stack` while the last one may still be at work, so they queue together. */
const turnsByEngine = new WeakMap<Engine, Map<string, Promise<unknown>>>();

/** A project's networks, volumes, images and containers on one engine. */
export class Stack {
  readonly #scope: StackScope;
  readonly #images: Images;

  constructor(engine: Engine, project: Project, emit: Emit, hooks: StackHooks = {}) {
    const said = new Set<string>();
    const warn: StackScope['warn'] = (explanation, service) => {
      if (!said.has(explanation.message)) emit({ type: 'notice', level: 'warning', service, ...explanation });
      said.add(explanation.message);
    };
    this.#scope = { engine, project, emit, hooks, warn };
    this.#images = new Images(this.#scope);
  }

  async up({ build, wait, signal, prune = false, only }: UpOptions): Promise<void> {
    const scope = this.#scope;
    const { project, engine } = scope;
    let targets = Object.keys(project.services).filter((name) => only?.includes(name) ?? true);
    for (const name of targets) assertSupported(project, name, engine.info);
    for (const name of targets) for (const ignored of ignoredIn(project, name, engine.info)) scope.warn(ignored, name);

    const [replicas, hasBuilt] = await Promise.all([listReplicas(scope), this.#images.ensure(targets, build, signal)]);
    if (!only) warnOfOrphans(scope, replicas);
    if (hasBuilt && replicas.some(isUp)) {
      // What was taken down during the builds stays down.
      const now = await listReplicas(scope);
      const wasUp = (name: string): boolean => replicas.some((replica) => replica.service === name && isUp(replica));
      targets = targets.filter((name) => !wasUp(name) || !this.#isDown(name, now));
    }
    await this.#roll(targets, { kind: 'up', finishedJobs: finishedJobs(project, replicas), prune }, signal);
    if (prune) await this.#images.prune();
    if (!wait) return;
    await together(
      targets.filter((name) => replicaCount(project.services[name] ?? {}) > 0),
      (name, inner) => waitFor(scope, name, isJob(project, name) ? 'service_completed_successfully' : 'ready', inner),
      signal,
    );
  }

  /** Gives the image's id. Rejects with the signal's reason when cancelled. */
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
    // Asked in turn, since a restart of ours looks like a stop until it is over.
    const isDown =
      !force && (await this.#inTurn(service, async () => this.#isDown(service, await listReplicas(scope))));
    const touched = !isDown && (await this.#roll([service], { kind: 'recreate', force, prune }, signal));
    if (prune) await this.#images.prune();
    return isDown ? 'down' : touched ? 'replaced' : 'unchanged';
  }

  /** Restarts the replicas that `chooses` takes, whatever their state, and then the dependents that follow them. */
  async restart(service: string, signal?: AbortSignal, chooses = (_replica: Replica): boolean => true): Promise<void> {
    await this.#roll([service], { kind: 'restart', chooses }, signal);
  }

  /** Keeps their containers and volumes. They may have left the project. */
  async stop(services: string[]): Promise<void> {
    const scope = this.#scope;
    const own = async (service: string): Promise<Replica[]> =>
      (await listReplicas(scope, service)).filter(({ id }) => !scope.hooks.isLeftAlone?.(service, id));
    const replicas = await Promise.all(services.map((service) => this.#inTurn(service, () => own(service))));
    await inReverseOrder(scope, replicas.flat(), (replica) => stopReplica(scope, replica));
  }

  down({ volumes }: { volumes: boolean }): Promise<void> {
    return takeDown(this.#scope, volumes);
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
