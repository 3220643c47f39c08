import { type Clock, systemClock, type Timer } from '../async/clock.ts';
import { SerialQueue } from '../async/serial-queue.ts';
import type { Project } from '../compose/model.ts';
import { followUps } from '../events/actions.ts';
import type { FileRequest, FileResult, FilesBackCommand, ServiceCommand } from '../events/commands.ts';
import type { Emit, NoticeEvent } from '../events/events.ts';
import { explanationOf } from '../events/failure.ts';
import { realPath } from '../host/paths.ts';
import type { Container, Platform } from '../platform/platform.ts';
import { answer } from '../sync-back/requests.ts';
import { interestOf } from '../watch/interest.ts';
import { Watcher, type WatcherOptions } from '../watch/watcher.ts';
import { allJobs, processJobs } from './jobs/jobs.ts';
import { ProjectLoop } from './project-loop.ts';
import { Deployer } from './reload/deployer.ts';
import { Reloader } from './reload/reloader.ts';
import { changeProcesses, flush, type ProcessRequest, progressOf, type RequestResult } from './requests.ts';
import { runScreenCommand } from './screen-commands.ts';
import type { Setup } from './setup.ts';

/**
 * A container takes a tenth of a second to open a shell. Those calls get this long to be sent before the watches and
 * the first scan occupy the thread, so that the two run side by side.
 */
const headStartMs = 25;

/** Renaming a parent folder or unmounting a drive makes no file event, so that is checked at this interval. */
const movedFolderPollMs = 2000;

type FileEvents = Pick<Watcher, 'follow' | 'sawFolder' | 'close'>;

export interface SessionOptions {
  platform: Platform;
  emit: Emit;
  env: NodeJS.ProcessEnv;
  /** Reads the project's files again. */
  load(): Promise<Project>;
  /** False to watch only the containers that exist. */
  up: boolean;
  prune: boolean;
  debounceMs?: number;
  pollMs: number | undefined;
  /** A failed start is shown and tried again after a save, and does not end the session. */
  keepGoing: boolean;
  clock?: Clock;
  /** The source of file events. The default is the operating system's. */
  createWatcher?(options: WatcherOptions): FileEvents;
}

/**
 * One run of the watcher. It starts or adopts the stack, passes file events to the services, and reloads the project
 * when its files change. The caller holds the project's lock.
 */
export class Session {
  readonly #abort = new AbortController();
  readonly #loop: ProjectLoop;
  readonly #watcher: FileEvents;
  readonly #reloader: Reloader;
  readonly #deployer: Deployer;
  readonly #listeners = new Set<Emit>();
  /** The start and the reloads take turns. */
  readonly #queue = new SerialQueue();
  readonly #volumeChecks = new SerialQueue();
  readonly #warned = new Set<string>();
  #movedPoll: Timer | undefined;
  #mustDeploy = false;
  #isReady = false;
  #isVolumeCheckDue = false;

  constructor(
    setup: Setup,
    private readonly options: SessionOptions,
  ) {
    const { clock = systemClock, createWatcher = (given) => new Watcher(given), up, keepGoing } = options;
    const emit: Emit = (event) => {
      for (const listener of this.#listeners) listener(event);
    };
    const deployAgain = (): void => {
      this.#mustDeploy = true;
      this.#reloader.schedule();
    };
    this.#listeners.add(options.emit);
    this.#listeners.add((event) => {
      // Another tool may have put a container back on its bind mounts.
      if (event.type === 'container' && ['running', 'removed'].includes(event.state)) this.#checkVolumes();
    });
    this.#watcher = createWatcher({
      pollMs: options.pollMs,
      emit,
      onPath: (path) => this.#onPath(path),
      rescan: () => this.#rescan(),
    });
    this.#loop = new ProjectLoop(setup, {
      ...options,
      emit,
      signal: this.#abort.signal,
      mode: 'watch',
      followUps,
      onFolder: (folder, stats) => this.#watcher.sawFolder(folder, stats),
      onReconnected: deployAgain,
    });
    this.#deployer = new Deployer(this.#loop, { up, keepGoing, onRetryDue: deployAgain });
    this.#reloader = new Reloader(setup, {
      emit,
      clock,
      load: options.load,
      onDue: () => {
        const mayCancel = this.#deployer.hasSucceeded || keepGoing;
        if (mayCancel && this.#setup.sources.hasChanged) this.#deployer.cancel();
        void this.#queue.run(() => this.#reload());
      },
    });
  }

  /** Resolves when every container is synced and watched or, with `keepGoing`, when the start has failed. */
  start(): Promise<void> {
    return this.#queue.run(async () => {
      const { emit, clock } = this.#loop.context;
      emit({ type: 'engine', state: 'connected', address: this.options.platform.address });
      this.#announceProject();
      const watching = clock.sleep(headStartMs).then(() => this.#watchFiles());
      // Nothing is scanned until the watches are in place, so that no change falls between the two.
      for (const service of this.#loop.services.values()) service.holdUntil(watching);
      await Promise.all([watching, this.#loop.findContainers()]);
      this.#reloader.schedule();
      this.#pollMovedFolders();
      const warning = this.#warn();
      await Promise.all([this.#deploy(this.options.keepGoing, warning), warning]);
      this.#abort.signal.throwIfAborted();
    });
  }

  /** Carries out a key of the screen. Its effects arrive as events. */
  send(command: ServiceCommand | FilesBackCommand): void {
    runScreenCommand(command, this.#loop, this.#deployer);
  }

  /** Makes these services' containers equal to the host, even in files that only a container has changed. */
  sync(services: string[], emit: Emit): Promise<RequestResult> {
    return this.#flush(services, emit, true);
  }

  /** Syncs the last save now, and waits for its follow-ups. */
  flush(services: string[], emit: Emit): Promise<RequestResult> {
    return this.#flush(services, emit, false);
  }

  /** Starts, restarts or stops these services, and resolves when that is done. */
  request(
    action: ProcessRequest['action'],
    services: string[],
    emit: Emit,
    options: Omit<ProcessRequest, 'action'> = {},
  ): Promise<RequestResult> {
    return this.#serve(progressOf(services, emit, ['stack']), () =>
      changeProcesses(this.#loop, services, { ...options, action }, emit),
    );
  }

  /** Takes effect at once, and resolves when the sync that was under way has ended. The default is all services. */
  async setPaused(isPaused: boolean, services?: string[]): Promise<void> {
    await this.#loop.each((service) => service.setPaused(isPaused), services);
  }

  /** Answers a request about files, for those of these services that the session has. */
  async answer(request: FileRequest, names: string[], emit: Emit): Promise<FileResult & { services: string[] }> {
    await this.#queue.run(() => this.#reload());
    await this.#loop.context.deployment.refresh();
    const services = await this.#loop.each((service) => service, names);
    // The last save before a fetch may not have made a file event yet.
    if (request.type === 'fetch' || (request.type === 'after command' && request.fetch))
      await Promise.all(services.map(({ host }) => host.markMissedChanges()));
    const result = await answer(
      request,
      services.map(({ syncBack }) => syncBack),
      emit,
    );
    return { ...result, services: services.map(({ name }) => name) };
  }

  /** Keeps copies of what only this container holds, before another process removes it. */
  beforeRemove(service: string, containerId: string): Promise<boolean> {
    return this.#loop.beforeRemove(service, containerId);
  }

  /** Loads the project again although none of its files has changed, and applies it without a notice. */
  reload(): Promise<void> {
    return this.#queue.run(() => this.#reload({ force: true }));
  }

  /** The project as it was last loaded. */
  get project(): Project {
    return this.#setup.project;
  }

  /** A service's replicas as they are now. */
  containers(service: string): Container[] {
    return this.#loop.services.get(service)?.containers.replicas.map(({ container }) => container) ?? [];
  }

  /** Stops watching. Resolves when any replacement or restart of a container has finished. */
  async stop(): Promise<void> {
    this.#abort.abort();
    this.#movedPoll?.cancel();
    for (const part of [this.#reloader, this.#deployer, this.#loop, this.#watcher]) void part.close();
    const queues = [this.#queue, this.#volumeChecks].map((queue) => queue.run(async () => {}));
    await Promise.all([...queues, this.#loop.each(({ jobs }) => jobs.waitFor(processJobs))]);
  }

  /** Takes the stack down, unless another checkout has taken it over. */
  async down(): Promise<void> {
    const { deployment, emit } = this.#loop.context;
    const [foreign] = [...this.#loop.services.values()].flatMap(({ containers }) => containers.foreign);
    if (foreign) emit({ type: 'notice', level: 'warning', message: `the stack stays up: ${foreign.message}` });
    else await deployment.down({ volumes: false });
  }

  get #setup(): Setup {
    return this.#reloader.setup;
  }

  #onPath(path: string): void {
    const { sources, dockerfiles } = this.#setup;
    for (const service of this.#loop.services.values()) {
      const isDockerfile = dockerfiles.get(service.name) === path;
      if (isDockerfile) service.onDockerfileEdit();
      if (service.host.mark(path) || isDockerfile) this.#deployer.noteSave(service);
    }
    if (sources.concerns(path)) this.#reloader.schedule();
  }

  #pollMovedFolders(): void {
    const poll = async (): Promise<void> => {
      const hasMoved = (await this.#loop.each(({ host }) => host.markMovedFolders())).includes(true);
      // The watches follow a folder that is renamed, so they are renewed on the paths.
      if (hasMoved && !this.#loop.context.host.missingFolders.isProjectMissing) {
        await this.#watchFiles();
        await this.#rescan();
      }
      if (!this.#abort.signal.aborted) this.#pollMovedFolders();
    };
    this.#movedPoll = this.#loop.context.clock.after(movedFolderPollMs, poll, { unref: true });
  }

  /** Looks for changes that made no file event. */
  async #rescan(): Promise<void> {
    this.#reloader.schedule();
    await this.#loop.each(({ host }) => host.markMissedChanges());
  }

  async #reload({ force = false } = {}): Promise<void> {
    if (this.#abort.signal.aborted || this.#loop.context.host.missingFolders.isProjectMissing) return;
    if (await this.#reloader.read({ force })) {
      this.#announceProject();
      await this.#watchFiles();
      // No file events arrive while the watches are being renewed.
      await this.#loop.each(({ host }) => host.markMissedChanges());
      await this.#warn();
      await this.#loop.configure(this.#setup);
      this.#mustDeploy = true;
      this.#reloader.schedule();
    }
    if (this.#mustDeploy) await this.#deploy(true);
  }

  async #deploy(keepGoing: boolean, beforeReady?: Promise<void>): Promise<void> {
    const { emit } = this.#loop.context;
    this.#mustDeploy = false;
    try {
      if ((await this.#deployer.deploy()) === 'cancelled') this.#mustDeploy = true;
      else if (!this.#isReady) await Promise.resolve(beforeReady).then(() => this.#becomeReady());
    } catch (error) {
      if (!keepGoing) throw error;
      const { hint, ...explanation } = explanationOf(error);
      const hints = this.#isReady ? [hint] : [hint, 'still watching: the start continues when a save fixes this'];
      emit({ type: 'notice', level: 'error', ...explanation, hint: hints.filter(Boolean).join('\n') || undefined });
    }
    void this.#loop.each(({ syncBack }) => syncBack.poll());
    this.#checkVolumes();
  }

  /** The check waits for any deploy, during which the old and the new containers exist side by side. */
  #checkVolumes(): void {
    if (this.#isVolumeCheckDue) return;
    this.#isVolumeCheckDue = true;
    void this.#volumeChecks.run(async () => {
      await this.#queue.run(async () => {});
      this.#isVolumeCheckDue = false;
      if (!this.#abort.signal.aborted) await this.#loop.warnOfStrandedData();
    });
  }

  async #becomeReady(): Promise<void> {
    const { emit } = this.#loop.context;
    await this.#loop.each(async (service) => {
      // A rule's `exec` may run for long, and does not delay `ready`.
      await service.settle(allJobs.filter((kind) => kind !== 'exec'));
      service.markReady();
      if (this.options.up || !service.isMissing || !service.hasRules) return;
      const hint = 'it is synced as soon as it has one; start it with  devwatch up';
      emit({ type: 'notice', level: 'warning', service: service.name, message: 'it has no container', hint });
    });
    if (this.#abort.signal.aborted) return;
    this.#isReady = true;
    emit({ type: 'ready' });
  }

  #flush(services: string[], emit: Emit, overwrite: boolean): Promise<RequestResult> {
    return this.#serve(progressOf(services, emit), async () => {
      const result = await flush(this.#loop, services, { emit, overwrite });
      await this.#loop.each(({ syncBack }) => syncBack.poll(), services);
      return result;
    });
  }

  /** Runs another process's request, which `listener` gets the events of. Any edit of the Compose file applies first. */
  async #serve(listener: Emit, request: () => Promise<RequestResult>): Promise<RequestResult> {
    const { signal } = this.#abort;
    await this.#queue.run(() => this.#reload());
    signal.throwIfAborted();
    this.#listeners.add(listener);
    const result = await request().finally(() => this.#listeners.delete(listener));
    signal.throwIfAborted();
    return result;
  }

  #announceProject(): void {
    const { project, rules } = this.#setup;
    const services = Object.entries(project.services).map(([name, { build }]) => ({
      name,
      actions: [...new Set(rules.get(name)?.map(({ action }) => action))],
      buildable: build !== undefined,
    }));
    this.#loop.context.emit({ type: 'project', name: project.name, services });
  }

  #watchFiles(): Promise<void> {
    const { project, rules, sources, dockerfiles } = this.#setup;
    const files = [...sources.places, ...dockerfiles.values()];
    return this.#watcher.follow(interestOf(realPath(project.dir), [...rules.values()].flat(), files));
  }

  /** Shows the project's warnings, each once across reloads. */
  async #warn(): Promise<void> {
    const { project } = this.#setup;
    const { ruleWarnings } = await import('../diagnostics/warnings.ts');
    const notices = project.notices.map((notice): NoticeEvent => ({ type: 'notice', level: 'warning', ...notice }));
    for (const notice of [...notices, ...ruleWarnings(project)]) {
      const key = `${notice.service} ${notice.message}`;
      if (!this.#warned.has(key)) this.#loop.context.emit(notice);
      this.#warned.add(key);
    }
  }
}
