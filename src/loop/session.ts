import type { Project } from '../compose/model.ts';
import { type Lock, lockProject } from '../control/lock.ts';
import { serveSyncRequests } from '../control/sync-request.ts';
import type { Engine } from '../engine/engine.ts';
import { Logs } from '../logs/logs.ts';
import type { Command, Terminal, TerminalSize } from '../report/commands.ts';
import type { Emit } from '../report/events.ts';
import { Failure } from '../report/failure.ts';
import { SerialQueue } from '../report/serial-queue.ts';
import { localHost } from '../rules/host.ts';
import { interestOf } from '../watch/interest.ts';
import { Watcher } from '../watch/watcher.ts';
import { Crew } from './crew.ts';
import { catchUp, newsOf } from './one-shot.ts';
import { allFollowUps } from './plan.ts';
import { Reloader } from './reloader.ts';
import type { Setup } from './setup.ts';
import { openTerminal } from './terminal.ts';

export interface SessionOptions {
  engine: Engine;
  emit: Emit;
  env: NodeJS.ProcessEnv;
  /** Reads the project's files again. */
  load(): Promise<Project>;
  up: boolean;
  prune: boolean;
  debounceMs: number | undefined;
  pollMs: number | undefined;
}

/** One run of the watcher: starts or adopts the stack, keeps it equal to the host, and follows its project files. */
export class Session {
  readonly #abort = new AbortController();
  readonly #crew: Crew;
  readonly #watcher: Watcher;
  readonly #logs: Logs;
  readonly #listeners = new Set<Emit>();
  /** The start and the reloads take turns. */
  readonly #lane = new SerialQueue();
  readonly #reloader: Reloader;
  readonly #warned = new Set<string>();
  #lock: Lock | undefined;
  #isFirstListing = true;

  constructor(
    setup: Setup,
    private readonly options: SessionOptions,
  ) {
    const { engine, env, debounceMs, prune, pollMs } = options;
    const { signal } = this.#abort;
    const emit = this.#emit;
    this.#listeners.add(options.emit);
    this.#logs = new Logs(engine, emit, signal);
    this.#watcher = new Watcher({
      pollMs,
      emit,
      onPath: (path) => this.#onPath(path),
      rescan: async () => {
        this.#reloader.note();
        await this.#crew.each((worker) => worker.rescan());
      },
    });
    this.#crew = new Crew(setup, {
      ...{ engine, emit, env, signal, debounceMs, prune },
      role: 'write',
      onFolder: (folder, stats) => this.#watcher.sawFolder(folder, stats),
      listener: {
        onContainer: (service, details) => {
          const definition = this.#setup.project.services[service];
          if (definition && definition.attach !== false) this.#logs.follow(service, details, this.#isFirstListing);
        },
        onRemoved: (_service, id) => this.#logs.forget(id),
        onConnection: (isLost) => {
          if (isLost) return;
          this.#logs.resumeAll();
          this.#reloader.retry();
        },
      },
    });
    this.#reloader = new Reloader(setup, {
      crew: this.#crew,
      lane: this.#lane,
      up: options.up,
      load: options.load,
      onSetup: async () => {
        await this.#follow();
        // Nothing was heard while the watches were renewed.
        await this.#crew.each((worker) => worker.rescan());
        await this.#warn();
      },
    });
  }

  /** Resolves when every container is caught up and watched. */
  start(): Promise<void> {
    return this.#lane.run(() => this.#start());
  }

  send(command: Exclude<Command, { type: 'quit' }>): void {
    const { type, service } = command;
    for (const worker of this.#crew.workers.values()) {
      if (service !== undefined && worker.service !== service) continue;
      if (type === 'pause' || type === 'resume') worker.setPaused(type === 'pause');
      else if (type === 'resync') void this.#resync(worker.service);
      else if (type === 'restart' || this.#setup.project.services[worker.service]?.build) worker.request(type);
      else if (service)
        this.#emit({ type: 'notice', level: 'info', service, message: 'it has no build section to rebuild from' });
    }
  }

  openShell(service: string, size: TerminalSize): Promise<Terminal> {
    const replicas = this.#crew.workers.get(service)?.replicas.all ?? [];
    const containers = replicas.map(({ details }) => details);
    return openTerminal(this.options.engine, service, containers, size, this.options.env.TERM);
  }

  /** Stops watching. Resolves when whatever was replacing a container has finished. */
  async stop(): Promise<void> {
    this.#abort.abort();
    this.#reloader.close();
    this.#crew.close();
    void this.#watcher.close();
    await Promise.all([
      this.#lane.run(async () => {}),
      this.#crew.each((worker) => worker.followUps.finish(['rebuild', 'restart'])),
    ]);
    this.#lock?.release();
  }

  /** A session that was refused its project must leave the stack to the one that has it. */
  async down(): Promise<void> {
    if (this.#lock) await this.#crew.context.stack.down({ volumes: false });
  }

  readonly #emit: Emit = (event) => {
    for (const listener of this.#listeners) listener(event);
  };

  #onPath(path: string): void {
    const { sources, dockerfiles } = this.#setup;
    for (const worker of this.#crew.workers.values()) {
      const isDockerfile = dockerfiles.get(worker.service) === path;
      if (isDockerfile) worker.retryBuild();
      if ((worker.mark(path) || isDockerfile) && worker.reloadFailure) this.#reloader.retry();
    }
    if (sources.concerns(path)) this.#reloader.note();
  }

  async #start(): Promise<void> {
    const { engine, up, prune } = this.options;
    const { signal } = this.#abort;
    const crew = this.#crew;
    await this.#claim();
    this.#emit({ type: 'engine', state: 'connected', address: engine.info.address });
    const watching = this.#follow();
    for (const worker of crew.workers.values()) worker.startAfter(watching);
    await Promise.all([watching, crew.feed.follow(signal)]);
    this.#reloader.note();
    this.#isFirstListing = false;
    await Promise.all([up && crew.context.stack.up({ build: 'stale', prune, signal }), this.#warn()]);
    await crew.feed.refresh();
    await crew.each(async (worker) => {
      const { service, replicas, files } = worker;
      worker.allow(allFollowUps);
      await worker.settle(['rebuild', 'restart']);
      worker.atStart = false;
      replicas.pruneRecords();
      if (replicas.all.length > 0 || files.trees.length === 0 || up) return;
      const hint = 'it is caught up as soon as it has one; start it with  devwatch up';
      this.#emit({ type: 'notice', level: 'warning', service, message: 'it has no container', hint });
    });
    signal.throwIfAborted();
    this.#emit({ type: 'ready' });
  }

  async #claim(): Promise<void> {
    const { name } = this.#setup.project;
    const lock = await lockProject(this.options.engine.info.id, name);
    if (!('server' in lock)) {
      throw new Failure(`the project ${name} is already held by devwatch, process ${lock.pid}`, {
        hint: `use that one, or end it with  kill ${lock.pid}`,
      });
    }
    this.#lock = lock;
    serveSyncRequests(lock.server, async (services, emit) => {
      await this.#lane.run(async () => {});
      this.#abort.signal.throwIfAborted();
      const listener = newsOf(services, emit);
      this.#listeners.add(listener);
      const result = await catchUp(this.#crew, services, emit).finally(() => this.#listeners.delete(listener));
      this.#abort.signal.throwIfAborted();
      return result;
    });
  }

  get #setup(): Setup {
    return this.#reloader.setup;
  }

  /** Announces the project's services, and watches their paths. */
  #follow(): Promise<void> {
    const { project, rules, sources, dockerfiles } = this.#setup;
    const services = Object.entries(project.services).map(([name, { build }]) => ({
      name,
      actions: [...new Set(rules.get(name)?.map(({ action }) => action))],
      buildable: build !== undefined,
    }));
    this.#emit({ type: 'project', name: project.name, services });
    return this.#watcher.follow(
      interestOf(localHost.realPath(project.dir), [...rules.values()].flat(), [
        ...sources.places,
        ...dockerfiles.values(),
      ]),
    );
  }

  async #warn(): Promise<void> {
    const { project } = this.#setup;
    const { ruleWarnings } = await import('../advice/warnings.ts');
    const notices = project.notices.map((notice) => ({ type: 'notice', level: 'warning', ...notice }) as const);
    for (const notice of [...notices, ...ruleWarnings(project)]) {
      if (!this.#warned.has(notice.message)) this.#emit(notice);
      this.#warned.add(notice.message);
    }
  }

  async #resync(service: string): Promise<void> {
    const worker = this.#crew.workers.get(service);
    if (!worker?.files.trees.length) return;
    await worker.resync();
    const isWell = worker.errors.length === 0 && worker.replicas.all.length > 0;
    if (isWell)
      this.#emit({ type: 'notice', level: 'info', service, message: 'compared with the host, and caught up' });
  }
}
