import fs, { type Stats } from 'node:fs';
import type { Engine } from '../engine/engine.ts';
import type { Emit } from '../report/events.ts';
import { Stack, type StackHooks } from '../stack/stack.ts';
import { ProjectState } from '../state/project-state.ts';
import type { HostOptions } from '../watch/host-tree.ts';
import { ContainerFeed, type FeedListener } from './container-feed.ts';
import type { Context } from './context.ts';
import type { Setup } from './setup.ts';
import { Worker } from './worker.ts';

export interface CrewOptions {
  engine: Engine;
  emit: Emit;
  env: NodeJS.ProcessEnv;
  signal: AbortSignal;
  /** `builds` only records what is built, `read` compares containers, and `write` catches them up. */
  role: 'builds' | 'read' | 'write';
  debounceMs?: number;
  prune?: boolean;
  onFolder?: HostOptions['onFolder'];
  /** Told what the workers are told. */
  listener?: FeedListener;
}

/** A worker for each service of a project, wired to the stack and to the engine's containers. */
export class Crew {
  readonly workers = new Map<string, Worker>();
  readonly feed: ContainerFeed;
  readonly context: Context;
  readonly #hooks: StackHooks;
  #definitions: Setup['definitions'];

  constructor({ project, rules, definitions }: Setup, options: CrewOptions) {
    this.#definitions = definitions;
    const { engine, emit, signal, role, listener } = options;
    this.#hooks = {
      aroundBuild: (service, build) => {
        const worker = this.workers.get(service);
        return worker ? worker.images.record(build, () => worker.look()) : build();
      },
      isImageCurrent: async (service, imageId) => this.workers.get(service)?.images.isCurrent(imageId) ?? false,
      beforeStart: async (service, id) => (role === 'write' ? this.workers.get(service)?.beforeStart(id) : undefined),
    };
    this.feed = new ContainerFeed(engine, project.name, (event) => this.#isOurs(event) && emit(event), {
      onContainer: (service, details) => {
        this.workers.get(service)?.setContainer(details);
        listener?.onContainer(service, details);
      },
      onRemoved: (service, id) => {
        this.workers.get(service)?.dropContainer(id);
        listener?.onRemoved(service, id);
      },
      onConnection: (isLost) => {
        for (const worker of this.workers.values()) worker.resurvey();
        listener?.onConnection(isLost);
      },
    });
    this.context = {
      project,
      stack: new Stack(engine, project, emit, this.#hooks),
      engine,
      emit,
      signal,
      host: { platform: process.platform, onFolder: options.onFolder, isOwnOutput: ownOutputTest() },
      debounceMs: options.debounceMs,
      prune: options.prune ?? true,
      readOnly: role === 'read',
      isLeaderRestarting: (service) =>
        Object.entries(this.context.project.services[service]?.depends_on ?? {}).some(
          ([leader, { restart }]) => restart && this.workers.get(leader)?.isRestartComing,
        ),
      isEngineLost: () => this.feed.isLost,
      state: stateOf(project.name, options),
      refreshContainers: () => this.feed.refresh(),
    };
    for (const [service, own] of rules) this.workers.set(service, new Worker(service, own, this.context));
  }

  /** Takes a reloaded project. */
  async configure({ project, rules, definitions }: Setup): Promise<void> {
    const { context } = this;
    const before = this.#definitions;
    this.#definitions = definitions;
    context.project = project;
    context.stack = new Stack(context.engine, project, context.emit, this.#hooks);
    for (const [service, worker] of this.workers) {
      if (rules.has(service)) continue;
      worker.close();
      this.workers.delete(service);
    }
    await Promise.all(
      [...rules].map(([service, own]) => {
        const worker = this.workers.get(service);
        if (worker) return before.get(service) === definitions.get(service) ? undefined : worker.configure(own);
        this.workers.set(service, new Worker(service, own, context));
        return this.feed.replay(service);
      }),
    );
  }

  each<T>(task: (worker: Worker) => T, services?: string[]): Promise<Awaited<T>[]> {
    const chosen = [...this.workers.values()].filter(({ service }) => services?.includes(service) ?? true);
    return Promise.all(chosen.map(task));
  }

  close(): void {
    for (const worker of this.workers.values()) worker.close();
  }

  /** The end of a container is news even where its service has just left the project. */
  #isOurs(event: Parameters<Emit>[0]): boolean {
    return event.type !== 'container' || event.state === 'removed' || this.workers.has(event.service);
  }
}

function ownOutputTest(): (stats: Stats) => boolean {
  const outputs = [1, 2].map((fd) => fs.fstatSync(fd)).filter((stats) => stats.isFile());
  return ({ dev, ino }) => outputs.some((output) => output.ino === ino && output.dev === dev);
}

function stateOf(projectName: string, { engine, env, emit, role }: CrewOptions): ProjectState {
  let isSaid = false;
  const onError = (error: Error): void => {
    const hint =
      'files deleted while devwatch is off will stay in the containers; set XDG_STATE_HOME to a writable folder';
    if (!isSaid)
      emit({ type: 'notice', level: 'warning', message: `cannot keep the state cache: ${error.message}`, hint });
    isSaid = true;
  };
  return new ProjectState(env, projectName, engine.info.id, role === 'read' ? undefined : onError);
}
