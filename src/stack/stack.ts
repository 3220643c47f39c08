import type { Project } from '../compose/model.ts';
import type { Engine } from '../engine/engine.ts';
import type { Emit } from '../report/events.ts';
import { type BuildPolicy, Images } from './images.ts';
import { finishedJobs } from './plan.ts';
import { waitFor } from './readiness.ts';
import { listReplicas } from './replica.ts';
import { type Goal, type InTurn, Rollout } from './rollout.ts';
import type { Scope, StackHooks } from './scope.ts';
import { isJob, replicaCount } from './service.ts';
import { assertSupported, ignoredIn } from './support.ts';
import { removeInOrder, takeDown, warnOfOrphans } from './teardown.ts';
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
  readonly #scope: Scope;
  readonly #images: Images;

  constructor(engine: Engine, project: Project, emit: Emit, hooks: StackHooks = {}) {
    const said = new Set<string>();
    const warn: Scope['warn'] = (explanation, service) => {
      if (!said.has(explanation.message)) emit({ type: 'notice', level: 'warning', service, ...explanation });
      said.add(explanation.message);
    };
    this.#scope = { engine, project, emit, hooks, warn };
    this.#images = new Images(this.#scope);
  }

  async up({ build, wait, signal, prune, only }: UpOptions): Promise<void> {
    const scope = this.#scope;
    const { project, engine } = scope;
    const targets = Object.keys(project.services).filter((name) => only?.includes(name) ?? true);
    for (const name of targets) assertSupported(project, name, engine.info);
    for (const name of targets) for (const ignored of ignoredIn(project, name, engine.info)) scope.warn(ignored, name);

    const [replicas] = await Promise.all([listReplicas(scope), this.#images.ensure(targets, build, signal)]);
    if (!only) warnOfOrphans(scope, replicas);
    await this.#roll(targets, { kind: 'up', finishedJobs: finishedJobs(project, replicas) }, signal);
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
   * it. False where there was none to replace. The signal ends the wait of dependents, never a replacement.
   */
  async recreate(
    service: string,
    options: { force?: boolean; prune: boolean; signal?: AbortSignal },
  ): Promise<boolean> {
    assertSupported(this.#scope.project, service, this.#scope.engine.info);
    const touched = await this.#roll([service], { kind: 'recreate', force: options.force ?? false }, options.signal);
    if (options.prune) await this.#images.prune();
    return touched;
  }

  async restart(service: string, signal?: AbortSignal): Promise<void> {
    await this.#roll([service], { kind: 'restart' }, signal);
  }

  /** Removes the containers of services that a reload dropped. */
  async remove(services: string[]): Promise<void> {
    const replicas = await listReplicas(this.#scope);
    await removeInOrder(
      this.#scope,
      replicas.filter(({ service }) => services.includes(service)),
    );
  }

  down({ volumes }: { volumes: boolean }): Promise<void> {
    return takeDown(this.#scope, volumes);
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
