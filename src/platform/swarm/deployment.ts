import { SerialQueue } from '../../async/serial-queue.ts';
import { imageNameOf } from '../../build/settings.ts';
import type { Project, Service } from '../../compose/model.ts';
import type { Labels } from '../../engine/engine.ts';
import type { Explanation } from '../../events/failure.ts';
import { Images } from '../../stack/resources/images.ts';
import { together } from '../../stack/together.ts';
import { planSupervisor, type SupervisorPlan, supervisorLabel, wantsSupervisor } from '../../supervisor/plan.ts';
import { ContainerRuns } from '../container-runs.ts';
import type {
  Deployment,
  DeploymentOptions,
  DownOptions,
  Replacement,
  ReplaceOptions,
  RestartOptions,
  UpOptions,
} from '../platform.ts';
import { listNodes, type ServiceSpec, type StackApi, type SwarmService, swarmLabel, type Task } from './api.ts';
import { Distribution } from './distribution.ts';
import type { Nodes } from './nodes.ts';
import { Restarts } from './restarts.ts';
import {
  canOverlap,
  entryWithQuickUpdates,
  isStopped,
  mountsKeyOf,
  replacesTasks,
  started,
  stopped,
  withImage,
  withNewTasks,
} from './specs.ts';
import { stackDeploy } from './stack-deploy.ts';
import { renderStack } from './stack-file.ts';
import { supervisedEntry, withSupervisorPlan } from './supervised.ts';
import { TaskFeed } from './task-feed.ts';
import { isJobSpec, isLiveTask, isRunning } from './tasks.ts';
import { removeServices, removeStack } from './teardown.ts';
import { notDeployed, Updater } from './updater.ts';

/** One service before and after `docker stack deploy`. */
interface Deployed {
  was: SwarmService | undefined;
  now: SwarmService;
  /** Its tasks before the deploy. */
  before: Task[];
  wait: boolean;
  signal: AbortSignal | undefined;
}

/** Whether a service's tasks start on new volumes of `--sync-binds`, with no supervisor to wait for the files. */
function startsOnEmptyBinds({ develop }: Service, was: ServiceSpec | undefined, now: ServiceSpec): boolean {
  const hasNewMounts = was === undefined || mountsKeyOf(was) !== mountsKeyOf(now);
  const isHeld = supervisorLabel.hold in (now.TaskTemplate.ContainerSpec.Labels ?? {});
  return hasNewMounts && !isHeld && (develop?.watch?.some(({ bind }) => bind) ?? false);
}

/** A project as a Swarm stack. Swarm places, replaces and heals the tasks, and this only changes the services. */
export class SwarmDeployment implements Deployment {
  readonly #runs: ContainerRuns;
  readonly #feed: TaskFeed;
  readonly #updater: Updater;
  readonly #restarts: Restarts;
  readonly #distribution: Distribution;
  readonly #queues = new Map<string, SerialQueue>();
  readonly #said = new Set<string>();
  #project: Project;
  #images: Images;

  constructor(
    private readonly api: StackApi,
    private readonly nodes: Nodes,
    project: Project,
    private readonly options: DeploymentOptions,
    /** The platform has been closed. */
    private readonly closed: AbortSignal,
  ) {
    this.#distribution = new Distribution(api.manager, nodes, options.emit);
    this.#runs = new ContainerRuns(project, options);
    this.#feed = new TaskFeed(api, nodes, this.#runs, options, (services) => this.#distribution.supply(services));
    this.#updater = new Updater(api, nodes);
    this.#restarts = new Restarts(api, this.#updater, this.#feed, this.#runs);
    this.#project = project;
    this.#images = this.#imagesOf(project);
  }

  configure(project: Project): void {
    this.#runs.project = project;
    this.#project = project;
    this.#images = this.#imagesOf(project);
  }

  async follow(signal: AbortSignal): Promise<void> {
    await this.#feed.follow(AbortSignal.any([signal, this.closed]));
    // A devwatch that was killed during an update has left its quick settings behind.
    for (const [name, { Spec }] of await this.api.services()) {
      if (swarmLabel.updateConfig in Spec.Labels) await this.#inTurn([name], () => this.#updater.restore(name));
    }
  }

  refresh(): Promise<void> {
    return this.#feed.refresh();
  }

  async deployedServices(): Promise<string[]> {
    return [...(await this.api.services()).keys()];
  }

  isReachable(): Promise<boolean> {
    return listNodes(this.api.manager).then(
      () => true,
      () => false,
    );
  }

  async up({ build, wait, prune, only, signal, forceRecreate = [], removeOrphans }: UpOptions): Promise<void> {
    const [project, images] = [this.#project, this.#images];
    const names = Object.keys(project.services).filter((name) => only?.includes(name) ?? true);
    for (const { service, ...notice } of renderStack(project, names).notices) this.#warn(notice, service);
    const built = names.filter((name) => project.services[name]?.build);
    await Promise.all([images.ensure(built, build, signal), this.nodes.reach()]);
    this.#feed.warnOfNodes();
    const existing = removeOrphans || forceRecreate.length > 0 ? await this.deployedServices() : [];
    const orphans = existing.filter((name) => !(name in project.services || name in project.disabledServices));
    if (removeOrphans && orphans.length > 0) await this.down({ volumes: false, services: orphans });
    await this.#inTurn(names, () => this.#deploy(project, names, wait ?? false, signal));
    const forced = forceRecreate.filter((name) => existing.includes(name));
    await together(
      forced,
      async (name, inner) => {
        await this.replace(name, { force: true, prune: false, signal: inner });
        this.options.emit({
          type: 'stack',
          service: name,
          resource: 'service',
          name: `${project.name}_${name}`,
          step: 'recreated',
        });
      },
      signal,
    );
    if (prune) await this.#prune();
  }

  build(service: string, signal: AbortSignal): Promise<string> {
    return this.#images.build(service, signal);
  }

  /** Only the image changes, so an adopted service keeps the settings that it was deployed with. */
  async replace(name: string, { force, prune, signal }: ReplaceOptions): Promise<Replacement> {
    const project = this.#project;
    const replacement = await this.#inTurn([name], async (): Promise<Replacement> => {
      const service = await this.api.service(name);
      if (!force && (!service || isStopped(service.Spec))) return 'down';
      if (!service) return this.#deploy(project, [name], false, signal).then(() => 'replaced');
      const { reference, auth } = await this.#distribution.publish(project, name, signal);
      const earlier = service.Spec.TaskTemplate.ContainerSpec.Image;
      if (!force && reference === earlier) return 'unchanged';
      const replan = await this.#replanOf(project, name, service.Spec, signal);
      // Whichever of the two the service ends up without is pruned.
      for (const image of [earlier, reference]) this.#distribution.release(image);
      await this.#updater.update(service, {
        change: (spec) => withNewTasks(withImage(replan(started(spec)), reference)),
        order: canOverlap(service.Spec) ? 'start-first' : 'stop-first',
        until: 'alone',
        revert: true,
        auth,
        signal,
      });
      return 'replaced';
    });
    if (prune) await this.#prune();
    return replacement;
  }

  restart(name: string, options: RestartOptions): Promise<void> {
    return this.#inTurn([name], async () => {
      if (await this.#restarts.restartProcesses(this.#project, name, options)) return;
      const service = await this.api.service(name);
      if (service && !isStopped(service.Spec)) await this.#restarts.replaceTasks(service, options);
      else if (options.force) await this.#start(name, service, options.signal);
    });
  }

  /** An ended task never runs again, so `only` has nothing to choose from. */
  start(name: string, { signal }: { signal: AbortSignal }): Promise<void> {
    return this.#inTurn([name], async () => this.#start(name, await this.api.service(name), signal));
  }

  async stop(names: string[]): Promise<void> {
    await this.#inTurn(names, async () => {
      const services = await this.api.services();
      for (const name of names.filter((each) => services.has(each))) {
        const { Spec } = await this.#updater.edit(name, stopped);
        this.options.emit({ type: 'stack', service: name, resource: 'service', name: Spec.Name, step: 'stopped' });
      }
    });
  }

  async down({ volumes, services }: DownOptions): Promise<void> {
    const names = services ?? Object.keys(this.#project.services);
    await Promise.all(names.map((name) => this.#runHook('beforeRemove', name)));
    if (!services) return removeStack(this.api, this.nodes, this.options, volumes);
    await removeServices(this.api, this.options.emit, services);
    const hint = 'remove those of the whole stack with  devwatch down --swarm -v';
    if (volumes) this.#warn({ message: "on a Swarm, a single service's volumes are not removed", hint }, undefined);
  }

  async #start(name: string, service: SwarmService | undefined, signal: AbortSignal): Promise<void> {
    if (!service) return this.#deploy(this.#project, [name], false, signal);
    const before = await this.api.tasks(service);
    if (!isStopped(service.Spec) && before.some(isLiveTask)) return;
    await this.#updater.edit(name, (spec) => (isStopped(spec) ? started(spec) : withNewTasks(spec)));
    await this.#updater.finish(name, { before, outdated: before, until: 'started', signal });
  }

  async #deploy(project: Project, wanted: string[], wait: boolean, signal: AbortSignal | undefined): Promise<void> {
    const rendering = renderStack(project, wanted);
    const entries = rendering.file.services;
    const names = Object.keys(entries);
    if (names.length === 0) return;
    const pin = async (name: string, inner: AbortSignal): Promise<void> => {
      const [{ reference }, plan] = await Promise.all([
        this.#distribution.publish(project, name, inner),
        this.#planSupervisor(project, name, inner),
      ]);
      const labels = { ...entries[name]?.labels, [swarmLabel.folder]: project.dir };
      entries[name] = supervisedEntry({ ...entries[name], image: reference, labels }, plan);
    };
    await together(names, pin, signal);
    const [earlier, tasks] = await Promise.all([this.api.services(), this.api.tasks()]);
    for (const [name, entry] of Object.entries(entries)) {
      const spec = earlier.get(name)?.Spec;
      if (!spec || isJobSpec(spec)) continue;
      entries[name] = entryWithQuickUpdates(entry, canOverlap(spec) ? 'start-first' : 'stop-first');
    }
    signal?.throwIfAborted();
    await stackDeploy(this.api.manager, project, rendering).catch(async (error: unknown) => {
      await Promise.allSettled(names.map((name) => this.#updater.restore(name)));
      throw error;
    });
    const deployed = await this.api.services();
    const finish = async (name: string): Promise<void> => {
      const now = deployed.get(name);
      if (!now) throw notDeployed(name);
      const before = tasks.filter(({ ServiceID }) => ServiceID === now.ID);
      await this.#awaitTasks(project, name, { was: earlier.get(name), now, before, wait, signal });
    };
    // One service's failure must not cut short the update of another.
    const failure = (await Promise.allSettled(names.map(finish))).find((outcome) => outcome.status === 'rejected');
    if (failure) throw failure.reason;
    await this.#feed.refresh();
  }

  /** Reports what a deploy did to one service, and waits until Swarm has carried it out. */
  async #awaitTasks(project: Project, name: string, { was, now, before, wait, signal }: Deployed): Promise<void> {
    const replaced = was && replacesTasks(was.Spec, now.Spec) ? was.Spec : undefined;
    const step = replaced ? 'recreated' : was ? 'adopted' : 'created';
    this.options.emit({ type: 'stack', service: name, resource: 'service', name: now.Spec.Name, step });
    const earlier = before.some(isRunning) ? replaced : undefined;
    const mustFill = startsOnEmptyBinds(project.services[name] ?? {}, was?.Spec, now.Spec);
    const usualGoal = wait ? 'running' : 'started';
    const until = mustFill ? 'started' : earlier ? 'alone' : usualGoal;
    await this.#updater.finish(name, { before, outdated: replaced ? before : [], until, earlier, signal });
    if (replaced) this.#distribution.release(replaced.TaskTemplate.ContainerSpec.Image);
    if (mustFill) await this.#fill(name, now, wait, signal);
  }

  /** How a new image changes the supervisor of a service. One that was deployed without it, by hand, stays so. */
  async #replanOf(
    project: Project,
    name: string,
    current: ServiceSpec,
    signal: AbortSignal,
  ): Promise<(spec: ServiceSpec) => ServiceSpec> {
    if (!current.TaskTemplate.ContainerSpec.Labels?.[supervisorLabel.restart]) return (spec) => spec;
    const plan = await this.#planSupervisor(project, name, signal);
    return (spec) => withSupervisorPlan(spec, project.services[name] ?? {}, plan);
  }

  /** The supervisor needs the image's command, so the manager pulls an image that only the nodes would otherwise. */
  async #planSupervisor(project: Project, name: string, signal: AbortSignal): Promise<SupervisorPlan> {
    if (!wantsSupervisor(project, name, true)) return { labels: {} };
    const engine = this.api.manager;
    const inspect = () => engine.images.inspect(imageNameOf(project, name));
    const image = (await inspect()) ?? (await this.#images.ensure([name], 'missing', signal).then(inspect));
    const plan = image
      ? await planSupervisor({ engine, project, isSwarm: true }, name, image)
      : { labels: {} as Labels };
    const obstacle = plan.labels[supervisorLabel.obstacle];
    if (obstacle) this.#warn({ message: `a restart of ${name} replaces its tasks, because ${obstacle}` }, name);
    return plan;
  }

  /** Fills the volumes of `--sync-binds`, which the first tasks found empty, and replaces those tasks. */
  async #fill(name: string, service: SwarmService, wait: boolean, signal: AbortSignal | undefined): Promise<void> {
    await this.#feed.refresh();
    await this.#runHook('beforeStart', name);
    const until = wait ? 'running' : 'started';
    await this.#updater.update(service, { change: withNewTasks, order: 'stop-first', until, revert: false, signal });
  }

  async #runHook(hook: 'beforeStart' | 'beforeRemove', name: string): Promise<void> {
    await Promise.all(this.#feed.containersOf(name).map((id) => this.options.hooks?.[hook]?.(name, id)));
  }

  async #prune(): Promise<void> {
    const services = [...(await this.api.services()).values()];
    await this.#distribution.prune(this.api.stack, services);
  }

  /** Two changes to one service never overlap. Queues are joined in one order, so that none waits for the other. */
  #inTurn<T>(names: string[], task: () => Promise<T>): Promise<T> {
    const [first, ...rest] = names.toSorted();
    if (first === undefined) return this.#whileFollowing(task);
    const queue = this.#queues.get(first) ?? new SerialQueue();
    this.#queues.set(first, queue);
    return queue.run(() => this.#inTurn(rest, task));
  }

  /** Even a one-shot command follows the tasks while it changes them, and stays until the new ones have their files. */
  async #whileFollowing<T>(task: () => Promise<T>): Promise<T> {
    await this.#feed.follow(this.closed);
    const result = await task();
    // Swarm may report a task as running before its node's event has arrived.
    await this.#feed.refresh();
    await this.#runs.allReleased();
    return result;
  }

  #imagesOf(project: Project): Images {
    const { emit, hooks = {} } = this.options;
    const warn = (explanation: Explanation, service?: string): void => this.#warn(explanation, service);
    return new Images({ engine: this.api.manager, project, emit, hooks, warn });
  }

  #warn(explanation: Explanation, service: string | undefined): void {
    if (this.#said.has(explanation.message)) return;
    this.#said.add(explanation.message);
    this.options.emit({ type: 'notice', level: 'warning', service, ...explanation });
  }
}
