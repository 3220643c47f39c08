import { setTimeout as sleep } from 'node:timers/promises';
import { SerialQueue } from '../async/serial-queue.ts';
import type { Project } from '../compose/model.ts';
import type { FilesBackCommand, ServiceCommand } from '../events/commands.ts';
import type { Emit } from '../events/events.ts';
import { explanationOf } from '../events/failure.ts';
import { localHost } from '../host/paths.ts';
import type { SyncBack } from '../sync-back/sync-back.ts';
import { interestOf } from '../watch/interest.ts';
import { Watcher } from '../watch/watcher.ts';
import { type FlushResult, flush, newsOf } from './flush.ts';
import { ProjectLoop, type ProjectLoopOptions } from './project-loop.ts';
import { BringUp } from './reload/bring-up.ts';
import { Reloader } from './reload/reloader.ts';
import type { ServiceLoop } from './service/service-loop.ts';
import type { Setup } from './setup.ts';

/**
 * A container takes a tenth of a second to open a shell. The calls that ask for it get this long before the watches and
 * the scan fill the thread, so that the two run side by side.
 */
const headStartMs = 25;

export interface SessionOptions extends Pick<ProjectLoopOptions, 'platform' | 'emit' | 'env' | 'debounceMs'> {
  /** Reads the project's files again. */
  load(): Promise<Project>;
  up: boolean;
  prune: boolean;
  pollMs: number | undefined;
  /** A failed start is shown and tried again after a save, and does not end the session. */
  keepGoing: boolean;
}

/**
 * One run of the watcher: starts or adopts the stack, keeps it equal to the host, and follows its project files. The
 * caller holds the project's lock.
 */
export class Session {
  readonly #abort = new AbortController();
  readonly #loop: ProjectLoop;
  readonly #watcher: Watcher;
  readonly #reloader: Reloader;
  readonly #bringUp: BringUp;
  readonly #listeners = new Set<Emit>();
  /** The start and the reloads take turns. */
  readonly #queue = new SerialQueue();
  readonly #warned = new Set<string>();
  #mustBringUp = false;
  #isReady = false;

  constructor(
    setup: Setup,
    private readonly options: SessionOptions,
  ) {
    const emit: Emit = (event) => {
      for (const listener of this.#listeners) listener(event);
    };
    const retry = (): void => {
      this.#mustBringUp = true;
      this.#reloader.note();
    };
    this.#listeners.add(options.emit);
    this.#watcher = new Watcher({
      pollMs: options.pollMs,
      emit,
      onPath: (path) => this.#onPath(path),
      rescan: async () => {
        this.#reloader.note();
        await this.#loop.each(({ host }) => host.rescan());
      },
    });
    this.#loop = new ProjectLoop(setup, {
      ...options,
      emit,
      signal: this.#abort.signal,
      role: 'watch',
      onFolder: (folder, stats) => this.#watcher.sawFolder(folder, stats),
      onReconnected: retry,
    });
    this.#bringUp = new BringUp(this.#loop, { up: options.up, keepGoing: options.keepGoing, onMended: retry });
    this.#reloader = new Reloader(setup, {
      emit,
      load: options.load,
      onDue: () => {
        const mayCancel = this.#bringUp.isStarted || options.keepGoing;
        if (mayCancel && this.#setup.sources.hasChanged) this.#bringUp.cancel();
        void this.#queue.run(() => this.#reload());
      },
    });
  }

  /** Resolves when every container is caught up and watched or, with `keepGoing`, when that has failed. */
  start(): Promise<void> {
    return this.#queue.run(() => this.#start());
  }

  send(command: ServiceCommand | FilesBackCommand): void {
    const { type, service: name } = command;
    if (type === 'diff' || type === 'fetch') {
      this.#syncBack(type, name);
      return;
    }
    const { emit, project } = this.#loop.context;
    for (const service of this.#loop.services.values()) {
      if (name !== undefined && service.name !== name) continue;
      const [foreign] = service.containers.foreign;
      if (type === 'pause' || type === 'resume') service.setPaused(type === 'pause');
      else if (foreign) emit({ type: 'notice', level: 'warning', service: service.name, ...foreign });
      else if (type === 'resync') void this.#resync(service);
      else if (type !== 'stop' && service.permit.failure && service.containers.replicas.length === 0)
        this.#bringUp.noteSave(service);
      else if (type !== 'rebuild' || project.services[service.name]?.build)
        service.tell({ type: 'requested', action: type });
      else if (name)
        emit({ type: 'notice', level: 'info', service: name, message: 'it has no build section to rebuild from' });
    }
  }

  /** Makes these services' containers equal to the host, over what only a container has changed. */
  sync(services: string[], emit: Emit): Promise<FlushResult> {
    return this.#flush(services, emit, true);
  }

  /** Delivers the last save now, and waits for the follow-ups that are owed. */
  flush(services: string[], emit: Emit): Promise<FlushResult> {
    return this.#flush(services, emit, false);
  }

  /** Runs a task on the `SyncBack` of each of these services that the session has. */
  async withSyncBacks<T>(services: string[], task: (syncBacks: SyncBack[]) => Promise<T>): Promise<T> {
    await this.#queue.run(() => this.#reload());
    await this.#loop.context.deployment.refresh();
    return task(await this.#loop.each(({ syncBack }) => syncBack, services));
  }

  /** Keeps copies of what only this container holds, before another process removes it. */
  beforeRemove(service: string, containerId: string): Promise<void> {
    return this.#loop.beforeRemove(service, containerId);
  }

  /** Stops watching. Resolves when whatever was replacing a container has finished. */
  async stop(): Promise<void> {
    this.#abort.abort();
    for (const part of [this.#reloader, this.#bringUp, this.#loop, this.#watcher]) void part.close();
    await Promise.all([
      this.#queue.run(async () => {}),
      this.#loop.each(({ runner }) => runner.finish(['rebuild', 'restart', 'start', 'stop'])),
    ]);
  }

  /** A stack that another checkout has taken over is not ours to take down. */
  async down(): Promise<void> {
    const { deployment, emit } = this.#loop.context;
    const [foreign] = [...this.#loop.services.values()].flatMap(({ containers }) => containers.foreign);
    if (foreign) emit({ type: 'notice', level: 'warning', message: `the stack stays up: ${foreign.message}` });
    else await deployment.down({ volumes: false });
  }

  get #setup(): Setup {
    return this.#reloader.setup;
  }

  #syncBack(type: 'diff' | 'fetch', name: string | undefined): void {
    for (const service of this.#loop.services.values()) {
      if (name === undefined ? service.host.files.desired.isEmpty : service.name !== name) continue;
      (type === 'diff' ? service.syncBack.list() : service.syncBack.fetch()).catch((error) =>
        this.#loop.context.emit({ type: 'notice', level: 'error', service: service.name, ...explanationOf(error) }),
      );
    }
  }

  #onPath(path: string): void {
    const { sources, dockerfiles } = this.#setup;
    for (const service of this.#loop.services.values()) {
      const isDockerfile = dockerfiles.get(service.name) === path;
      if (isDockerfile) {
        service.host.disturb();
        service.runner.tell({ type: 'dockerfile edited' });
      }
      if (service.host.mark(path) || isDockerfile) this.#bringUp.noteSave(service);
    }
    if (sources.concerns(path)) this.#reloader.note();
  }

  async #start(): Promise<void> {
    const { platform, keepGoing } = this.options;
    this.#loop.context.emit({ type: 'engine', state: 'connected', address: platform.address });
    this.#announce();
    const watching = sleep(headStartMs).then(() => this.#follow());
    for (const service of this.#loop.services.values()) {
      // Nothing is scanned until the watches stand, so that no change falls between the two.
      void service.host.queue.run(() => watching).catch(() => {});
      service.allow({ may: [], isChanging: true, atStart: true });
    }
    await Promise.all([watching, this.#loop.meetContainers()]);
    this.#reloader.note();
    const warning = this.#warn();
    await Promise.all([this.#apply(keepGoing, warning), warning]);
    this.#abort.signal.throwIfAborted();
  }

  async #reload(): Promise<void> {
    if (this.#abort.signal.aborted) return;
    if (await this.#reloader.read()) {
      this.#announce();
      await this.#follow();
      // Nothing was heard while the watches were renewed.
      await this.#loop.each(({ host }) => host.rescan());
      await this.#warn();
      await this.#loop.configure(this.#setup);
      this.#mustBringUp = true;
      this.#reloader.note();
    }
    if (this.#mustBringUp) await this.#apply(true);
  }

  async #apply(keepGoing: boolean, beforeReady?: Promise<void>): Promise<void> {
    const { emit } = this.#loop.context;
    this.#mustBringUp = false;
    try {
      if ((await this.#bringUp.apply()) === 'cancelled') this.#mustBringUp = true;
      else if (!this.#isReady) await Promise.resolve(beforeReady).then(() => this.#becomeReady());
    } catch (error) {
      if (!keepGoing) throw error;
      const { hint, ...explanation } = explanationOf(error);
      const hints = this.#isReady ? [hint] : [hint, 'still watching: the start goes on when a save mends this'];
      emit({ type: 'notice', level: 'error', ...explanation, hint: hints.filter(Boolean).join('\n') || undefined });
    }
    void this.#loop.each(({ syncBack }) => syncBack.poll());
  }

  async #becomeReady(): Promise<void> {
    const { emit } = this.#loop.context;
    await this.#loop.each(async (service) => {
      await service.settle(['rebuild', 'restart']);
      service.allow({ ...service.permit, atStart: false });
      service.containers.pruneRecords();
      if (this.options.up || !service.isMissing || service.host.files.trees.length === 0) return;
      const hint = 'it is caught up as soon as it has one; start it with  devwatch up';
      emit({ type: 'notice', level: 'warning', service: service.name, message: 'it has no container', hint });
    });
    if (this.#abort.signal.aborted) return;
    this.#isReady = true;
    emit({ type: 'ready' });
  }

  async #flush(services: string[], emit: Emit, overwrite: boolean): Promise<FlushResult> {
    const { signal } = this.#abort;
    // An edit of the Compose file is a save too.
    await this.#queue.run(() => this.#reload());
    signal.throwIfAborted();
    const listener = newsOf(services, emit);
    this.#listeners.add(listener);
    const result = await flush(this.#loop, services, { emit, overwrite }).finally(() =>
      this.#listeners.delete(listener),
    );
    await this.#loop.each(({ syncBack }) => syncBack.poll(), services);
    signal.throwIfAborted();
    return result;
  }

  #announce(): void {
    const { project, rules } = this.#setup;
    const services = Object.entries(project.services).map(([name, { build }]) => ({
      name,
      actions: [...new Set(rules.get(name)?.map(({ action }) => action))],
      buildable: build !== undefined,
    }));
    this.#loop.context.emit({ type: 'project', name: project.name, services });
  }

  #follow(): Promise<void> {
    const { project, rules, sources, dockerfiles } = this.#setup;
    const files = [...sources.places, ...dockerfiles.values()];
    return this.#watcher.follow(interestOf(localHost.realPath(project.dir), [...rules.values()].flat(), files));
  }

  async #warn(): Promise<void> {
    const { project } = this.#setup;
    const { ruleWarnings } = await import('../diagnostics/warnings.ts');
    const notices = project.notices.map((notice) => ({ type: 'notice', level: 'warning', ...notice }) as const);
    for (const notice of [...notices, ...ruleWarnings(project)]) {
      if (!this.#warned.has(notice.message)) this.#loop.context.emit(notice);
      this.#warned.add(notice.message);
    }
  }

  async #resync(service: ServiceLoop): Promise<void> {
    if (service.host.files.trees.length === 0) return;
    await service.flush({ overwrite: true });
    if (service.errors.length > 0 || service.containers.replicas.length === 0) return;
    const message = 'compared with the host, and caught up';
    this.#loop.context.emit({ type: 'notice', level: 'info', service: service.name, message });
  }
}
