import fs, { type Stats } from 'node:fs';
import { type Clock, systemClock } from '../async/clock.ts';
import type { ContainerEvent, Emit } from '../events/events.ts';
import { Logs } from '../logs/logs.ts';
import type { Container, DeploymentHooks, DeploymentListener, Platform } from '../platform/platform.ts';
import { usersOf } from '../stack/resources/lineage.ts';
import { ProjectState } from '../state/project-state.ts';
import type { HostOptions } from '../watch/host-tree.ts';
import type { Context, NewImage, Role } from './context.ts';
import type { Arrival } from './service/containers.ts';
import { ServiceLoop } from './service/service-loop.ts';
import type { Setup } from './setup.ts';

export interface ProjectLoopOptions {
  platform: Platform;
  emit: Emit;
  env: NodeJS.ProcessEnv;
  signal: AbortSignal;
  role: Role;
  clock?: Clock;
  debounceMs?: number;
  prune?: boolean;
  onFolder?: HostOptions['onFolder'];
  onReconnected?(): void;
}

function eventOf({ service, id, name, replica, node, phase, exitCode, health, ports }: Container): ContainerEvent {
  return { type: 'container', service, id, name, replica, node, state: phase, exitCode, health, ports };
}

/** A loop for each service of a project, wired to the platform. */
export class ProjectLoop {
  readonly services = new Map<string, ServiceLoop>();
  readonly context: Context;
  /** With those of services that are not in play, which a reload may bring in. */
  readonly #containers = new Map<string, Container>();
  readonly #logs: Logs;
  #definitions: Setup['definitions'];
  #arrival: Arrival;
  #isLost = false;

  constructor(
    { project, rules, definitions }: Setup,
    private readonly options: ProjectLoopOptions,
  ) {
    const { platform, emit, signal, role } = options;
    this.#definitions = definitions;
    this.#arrival = role === 'watch' ? 'taken over' : 'old';
    this.#logs = new Logs(emit, signal);
    this.context = {
      project,
      deployment: platform.open(project, { emit, hooks: this.#hooks(), listener: this.#listener() }),
      emit,
      signal,
      state: stateOf(project.name, options),
      host: { onFolder: options.onFolder, isOwnOutput: ownOutputTest() },
      clock: options.clock ?? systemClock,
      role,
      debounceMs: options.debounceMs,
      prune: options.prune ?? true,
      isReadOnly: role === 'read',
      isLost: () => this.#isLost,
      isLeaderRestarting: (service) =>
        Object.entries(this.context.project.services[service]?.depends_on ?? {}).some(
          ([leader, { restart }]) => restart && this.services.get(leader)?.isRestartComing,
        ),
      passOn: (service, image) => this.#passOn(service, image),
    };
    for (const [name, own] of rules) this.services.set(name, new ServiceLoop(name, own, this.context));
  }

  /** Resolves once the containers that exist are known. A watcher goes on following them. */
  async meetContainers(): Promise<void> {
    const { deployment, signal } = this.context;
    await (this.options.role === 'watch' ? deployment.follow(signal) : deployment.refresh());
    this.#arrival = 'new';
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
    await Promise.all(
      [...rules].map(([name, own]) => {
        const known = services.get(name);
        if (known) return before.get(name) === definitions.get(name) ? undefined : known.configure(own);
        services.set(name, new ServiceLoop(name, own, context));
        for (const container of this.#containers.values()) if (container.service === name) this.#pass(container, 'old');
        return undefined;
      }),
    );
  }

  /** Keeps copies of what only this container holds. Its service may have left the project. */
  async beforeRemove(name: string, id: string): Promise<void> {
    if (!this.#containers.has(id)) await this.context.deployment.refresh();
    const container = this.#containers.get(id);
    if (!container) return;
    const known = this.services.get(name);
    const service = known ?? new ServiceLoop(name, [], this.context);
    if (!known) service.setContainer(container, 'old');
    await service.beforeRemove(id);
    if (!known) service.close();
  }

  each<T>(task: (service: ServiceLoop) => T, names?: string[]): Promise<Awaited<T>[]> {
    const chosen = [...this.services.values()].filter(({ name }) => names?.includes(name) ?? true);
    return Promise.all(chosen.map(task));
  }

  close(): void {
    for (const service of this.services.values()) service.close();
  }

  #hooks(): DeploymentHooks {
    const of = (name: string): ServiceLoop | undefined => this.services.get(name);
    const hooks: DeploymentHooks = {
      beforeRemove: (name, id) => this.beforeRemove(name, id),
      aroundBuild(name, build) {
        const service = of(name);
        return service ? service.images.record(build, () => service.host.current()) : build();
      },
      async isImageCurrent(name, imageId) {
        const service = of(name);
        return service?.images.isCurrent(imageId, () => service.host.scanned()) ?? false;
      },
    };
    if (this.options.role === 'builds') return hooks;
    return {
      ...hooks,
      beforeStart: async (name, id) => of(name)?.beforeStart(id),
      isLeftAlone: (name, id) => of(name)?.containers.isLeftAlone(id) ?? false,
      recordOf: (name, id) => this.context.state.containerRecord(name, id),
      stops: {
        isIgnored: (name, subject) => of(name)?.stopLesson.isIgnored(subject) ?? false,
        forget: (name) => of(name)?.stopLesson.forget(),
        learn(name, subject) {
          const service = of(name);
          const starts = service?.containers.replicas.map(({ container }) => Date.parse(container.startedAt)) ?? [];
          service?.stopLesson.learn(
            subject,
            service.host.files.trees,
            Math.min(Date.now(), ...starts.filter((ms) => ms > 0)),
          );
        },
      },
    };
  }

  #listener(): DeploymentListener {
    const { emit, platform, onReconnected } = this.options;
    return {
      onContainer: (container) => {
        const known = this.#containers.get(container.id);
        this.#containers.set(container.id, container);
        const isSame = known !== undefined && JSON.stringify(eventOf(known)) === JSON.stringify(eventOf(container));
        if (isSame && known.startedAt === container.startedAt && known.ending === container.ending) return;
        this.#pass(container, this.#arrival, isSame);
      },
      onRemoved: (id) => {
        const known = this.#containers.get(id);
        if (!known) return;
        this.#containers.delete(id);
        this.#logs.forget(id);
        // The end of a container is news even where its service has left the project.
        if (!known.isOneOff) emit({ ...eventOf(known), state: 'removed', health: undefined, ports: [] });
        this.services.get(known.service)?.containers.drop(id);
        this.services.get(known.service)?.wake();
      },
      onConnection: (isLost) => {
        this.#isLost = isLost;
        emit({ type: 'engine', state: isLost ? 'lost' : 'connected', address: platform.address });
        for (const service of this.services.values()) {
          for (const each of service.containers.all) each.requestFullScan();
          service.wake();
        }
        if (isLost) return;
        this.#logs.resumeAll();
        onReconnected?.();
      },
      onUnreachable: (name, reasons, isStarting = false) => {
        const service = this.services.get(name);
        if (!service) return;
        service.containers.unseen = reasons;
        service.containers.isStarting = isStarting;
        service.wake();
      },
    };
  }

  #pass(container: Container, arrival: Arrival, isAnnounced = false): void {
    const service = this.services.get(container.service);
    if (!service) return;
    if (!isAnnounced && !container.isOneOff) this.options.emit(eventOf(container));
    service.setContainer(container, arrival);
    const isShown = this.options.role === 'watch' && this.context.project.services[service.name]?.attach !== false;
    if (isShown && !container.isOneOff && service.containers.get(container.id))
      this.#logs.follow(container, arrival !== 'new');
  }

  #passOn(origin: string, { id: imageId, isOrigin, except = [] }: NewImage): void {
    for (const [name, kind] of usersOf(this.context.project, origin)) {
      if (except.includes(name) || (kind !== 'built on' && !isOrigin)) continue;
      const demand = { kind, cause: `a new image of ${origin}`, imageId: kind === 'built on' ? undefined : imageId };
      this.services.get(name)?.tell({ type: 'demanded', demand });
    }
  }
}

function ownOutputTest(): (stats: Stats) => boolean {
  const outputs = [1, 2].map((fd) => fs.fstatSync(fd)).filter((stats) => stats.isFile());
  return ({ dev, ino }) => outputs.some((output) => output.ino === ino && output.dev === dev);
}

function stateOf(projectName: string, { platform, env, emit, role }: ProjectLoopOptions): ProjectState {
  let isSaid = false;
  const onError = (error: Error): void => {
    const hint =
      'files deleted while devwatch is off will stay in the containers; set XDG_STATE_HOME to a writable folder';
    if (!isSaid)
      emit({ type: 'notice', level: 'warning', message: `cannot keep the state cache: ${error.message}`, hint });
    isSaid = true;
  };
  return new ProjectState(env, projectName, platform.id, role === 'read' ? undefined : onError);
}
