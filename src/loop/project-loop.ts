import fs, { type Stats } from 'node:fs';
import { type Clock, systemClock } from '../async/clock.ts';
import { isLostEngine } from '../engine/engine.ts';
import type { FollowUp } from '../events/actions.ts';
import type { ContainerEvent, Emit } from '../events/events.ts';
import { explanationOf } from '../events/failure.ts';
import { Logs } from '../logs/logs.ts';
import type { Container, DeploymentHooks, DeploymentListener, Platform } from '../platform/platform.ts';
import type { Rule } from '../rules/rule.ts';
import { usersOf } from '../stack/resources/lineage.ts';
import { ProjectState } from '../state/project-state.ts';
import type { ProjectVolume } from '../sync/project-volume.ts';
import { protectVolume } from '../sync/removal/volume.ts';
import { takeInterruptedFetches } from '../sync-back/interrupted.ts';
import { hostFolderOf } from '../sync-binds/labels.ts';
import { StrandedData } from '../sync-binds/stranded-data.ts';
import type { HostOptions } from '../watch/host-tree.ts';
import { MissingFolders } from '../watch/missing-folders.ts';
import type { Context, Mode, NewImage } from './context.ts';
import type { Discovery } from './service/containers.ts';
import { ServiceLoop } from './service/service-loop.ts';
import type { Setup } from './setup.ts';

export interface ProjectLoopOptions {
  platform: Platform;
  emit: Emit;
  env: NodeJS.ProcessEnv;
  signal: AbortSignal;
  mode: Mode;
  /** The follow-ups that rules may trigger. The default is none. */
  followUps?: readonly FollowUp[];
  clock?: Clock;
  debounceMs?: number;
  prune?: boolean;
  onFolder?: HostOptions['onFolder'];
  onReconnected?(): void;
}

function eventOf({ service, id, name, replica, node, phase, exitCode, health, ports }: Container): ContainerEvent {
  return { type: 'container', service, id, name, replica, node, state: phase, exitCode, health, ports };
}

/** What a service needs to know of a container beyond its `container` event. */
function processOf({ startedAt, appStartedAt, ending, isHeld }: Container): string {
  return [startedAt, appStartedAt, ending, isHeld].join();
}

/** Holds a `ServiceLoop` for each service, and passes messages to them from the platform and from each other. */
export class ProjectLoop {
  readonly services = new Map<string, ServiceLoop>();
  readonly context: Context;
  /** Includes the containers of services that are not selected, because a reload may select them. */
  readonly #containers = new Map<string, Container>();
  /** The services that are about to restart. */
  readonly #restarting = new Set<string>();
  readonly #logs: Logs;
  readonly #strandedData: StrandedData;
  #definitions: Setup['definitions'];
  #discovery: Discovery;

  constructor(
    { project, rules, definitions }: Setup,
    private readonly options: ProjectLoopOptions,
  ) {
    const { platform, emit, signal, mode, clock = systemClock } = options;
    this.#definitions = definitions;
    this.#discovery = mode === 'watch' ? 'taken over' : 'existing';
    this.#logs = new Logs({
      emit,
      signal,
      clock,
      onOutput: (name) => this.services.get(name)?.status.app?.noteOutput(),
    });
    this.context = {
      project,
      isEngineLost: false,
      mode,
      followUps: options.followUps ?? [],
      deployment: platform.open(project, { emit, hooks: this.#hooks(), listener: this.#listener() }),
      emit,
      clock,
      signal,
      state: stateOf(project.name, options),
      host: {
        onFolder: options.onFolder,
        isOwnOutput: ownOutputTest(),
        missingFolders: new MissingFolders(project.dir, () => this.context.project.sources),
      },
      debounceMs: options.debounceMs,
      prune: options.prune ?? true,
      announceRestart: (service, isExpected) => this.#announceRestart(service, isExpected),
      announceImage: (service, image) => this.#announceImage(service, image),
    };
    this.#strandedData = new StrandedData(this.context.state, emit);
    for (const [name, own] of rules)
      this.services.set(name, new ServiceLoop(name, own, this.context, { isInitialSync: mode === 'watch' }));
    this.#tellDependents();
  }

  /** Resolves once the existing containers are known. A watcher goes on following them. */
  async findContainers(): Promise<void> {
    const { deployment, signal, mode } = this.context;
    await (mode === 'watch' ? deployment.follow(signal) : deployment.refresh());
    this.#discovery = 'new';
  }

  /** Takes a reloaded project. */
  async configure({ project, rules, definitions }: Setup): Promise<void> {
    const { context, services } = this;
    const before = this.#definitions;
    this.#definitions = definitions;
    context.project = project;
    context.deployment.configure(project);
    for (const [name, service] of services) {
      if (rules.has(name)) continue;
      service.close();
      services.delete(name);
    }
    const changed = [...rules].filter(([name]) => before.get(name) !== definitions.get(name));
    const updates = changed.map(([name, own]) => services.get(name)?.setRules(own) ?? this.#add(name, own));
    this.#tellDependents();
    await Promise.all(updates);
  }

  /** Keeps copies of what only this container holds. Its service may have left the project. False if it could not. */
  async beforeRemove(name: string, id: string): Promise<boolean> {
    if (!this.#containers.has(id)) await this.context.deployment.refresh();
    const container = this.#containers.get(id);
    if (!container) return true;
    const known = this.services.get(name);
    const service = known ?? new ServiceLoop(name, [], this.context);
    if (!known) service.onContainer(container, 'existing');
    const isAllKept = await service.beforeRemove(id);
    if (!known) service.close();
    return isAllKept;
  }

  /** Warns of data that is not where the app looks for it: in a volume that it has left, or half fetched. Never rejects. */
  async warnOfStrandedData(): Promise<void> {
    const { project, emit, signal, state } = this.context;
    for (const service of this.services.keys()) {
      for (const warning of takeInterruptedFetches(state.storeOf(service)))
        emit({ type: 'notice', level: 'warning', service, ...warning });
    }
    try {
      await this.#strandedData.warn(await this.options.platform.storageOf(project.name), project);
    } catch (error) {
      if (signal.aborted || isLostEngine(error)) return;
      const message = `cannot check the project's unused volumes for data: ${explanationOf(error).message}`;
      emit({ type: 'notice', level: 'warning', message });
    }
  }

  /** Runs a task for all services at once, or for those with these names. */
  each<T>(task: (service: ServiceLoop) => T, names?: string[]): Promise<Awaited<T>[]> {
    const chosen = [...this.services.values()].filter(({ name }) => names?.includes(name) ?? true);
    return Promise.all(chosen.map(task));
  }

  close(): void {
    for (const service of this.services.values()) service.close();
  }

  /** Only a volume that devwatch has synced into is protected. Any other is removed as `down -v` asks. */
  async #beforeRemoveVolume(volume: ProjectVolume): Promise<boolean> {
    const { state, emit, project } = this.context;
    const hostFolder = hostFolderOf(volume.labels, project.dir);
    if (hostFolder === undefined && state.volumeRecord(volume.id).isEmpty) return true;
    return protectVolume(volume, { state, emit, hostFolder });
  }

  #add(name: string, rules: Rule[]): void {
    this.services.set(name, new ServiceLoop(name, rules, this.context));
    for (const container of this.#containers.values()) {
      if (container.service === name) this.#forward(container, 'existing', true);
    }
  }

  #hooks(): DeploymentHooks {
    const of = (name: string): ServiceLoop | undefined => this.services.get(name);
    const hooks: DeploymentHooks = {
      aroundBuild: (name, build) => of(name)?.aroundBuild(build) ?? build(),
      isImageCurrent: async (name, imageId) => of(name)?.isImageCurrent(imageId) ?? false,
      beforeRemove: (name, id) => this.beforeRemove(name, id),
      beforeRemoveVolume: (volume) => this.#beforeRemoveVolume(volume),
    };
    if (this.options.mode === 'stack') return hooks;
    return {
      ...hooks,
      beforeStart: async (name, id, how) => of(name)?.beforeStart(id, how),
      afterProcessRestart: (name, id) => of(name)?.afterProcessRestart(id),
      isLeftAlone: (name, id) => of(name)?.containers.isLeftAlone(id) ?? false,
      recordOf: (name, id) => this.context.state.containerRecord(name, id),
      stops: {
        isIgnored: (name, subject) => of(name)?.stopSignal.isIgnoredBy(subject) ?? false,
        learn: (name, subject) => of(name)?.stopSignal.noteIgnored(subject),
        forget: (name) => of(name)?.stopSignal.forget(),
      },
    };
  }

  #listener(): DeploymentListener {
    const { emit, platform, onReconnected } = this.options;
    return {
      onContainer: (container) => {
        const known = this.#containers.get(container.id);
        this.#containers.set(container.id, container);
        const isNews = !known || JSON.stringify(eventOf(known)) !== JSON.stringify(eventOf(container));
        if (isNews || processOf(known) !== processOf(container)) this.#forward(container, this.#discovery, isNews);
      },
      onRemoved: (id) => {
        const known = this.#containers.get(id);
        if (!known) return;
        this.#containers.delete(id);
        this.#logs.forget(id);
        // The removal is reported even if the container's service has left the project.
        if (!known.isOneOff) emit({ ...eventOf(known), state: 'removed', health: undefined, ports: [] });
        this.services.get(known.service)?.onRemoved(id);
      },
      onConnection: (isLost) => {
        this.context.isEngineLost = isLost;
        emit({ type: 'engine', state: isLost ? 'lost' : 'connected', address: platform.address });
        for (const service of this.services.values()) service.onConnection(isLost);
        if (isLost) return;
        this.#logs.resumeAll();
        onReconnected?.();
      },
      onUnreachable: (name, reasons, isStarting = false) => this.services.get(name)?.onUnreachable(reasons, isStarting),
    };
  }

  #forward(container: Container, discovery: Discovery, needsEvent: boolean): void {
    const { mode, project, emit } = this.context;
    const service = this.services.get(container.service);
    if (!service) return;
    if (needsEvent && !container.isOneOff) emit(eventOf(container));
    service.onContainer(container, discovery);
    const showsLogs = mode === 'watch' && project.services[service.name]?.attach !== false && !container.isOneOff;
    if (showsLogs && service.containers.get(container.id)) this.#logs.follow(container, discovery !== 'new');
  }

  #announceRestart(name: string, isExpected: boolean): void {
    if (this.#restarting.has(name) === isExpected) return;
    if (isExpected) this.#restarting.add(name);
    else this.#restarting.delete(name);
    this.#tellDependents();
  }

  #tellDependents(): void {
    for (const service of this.services.values()) {
      const dependencies = Object.entries(this.context.project.services[service.name]?.depends_on ?? {});
      service.setDependencyRestarting(
        dependencies.some(([name, { restart }]) => restart && this.#restarting.has(name)),
      );
    }
  }

  #announceImage(origin: string, { id, isOrigin, except = [] }: NewImage): void {
    for (const [name, kind] of usersOf(this.context.project, origin)) {
      if (except.includes(name) || (kind !== 'built on' && !isOrigin)) continue;
      const imageId = kind === 'built on' ? undefined : id;
      this.services.get(name)?.onNewImage({ kind, cause: `a new image of ${origin}`, imageId });
    }
  }
}

/** Recognises the file that devwatch's own output is redirected to, such as `nohup.out`. */
function ownOutputTest(): (stats: Stats) => boolean {
  const outputs = [1, 2].flatMap((fd) => {
    try {
      const stats = fs.fstatSync(fd);
      // On Windows, a pipe or a console has inode 0, and so may a file.
      return stats.isFile() && stats.ino !== 0 ? [stats] : [];
    } catch {
      return [];
    }
  });
  return ({ dev, ino }) => outputs.some((output) => output.ino === ino && output.dev === dev);
}

function stateOf(projectName: string, { platform, env, emit, mode }: ProjectLoopOptions): ProjectState {
  let hasWarned = false;
  const onError = (error: Error): void => {
    const message = `cannot keep the state cache: ${error.message}`;
    const hint =
      'files deleted while devwatch is off will stay in the containers; set XDG_STATE_HOME to a writable folder';
    if (!hasWarned) emit({ type: 'notice', level: 'warning', message, hint });
    hasWarned = true;
  };
  return new ProjectState(env, projectName, platform.id, mode === 'inspect' ? undefined : onError);
}
