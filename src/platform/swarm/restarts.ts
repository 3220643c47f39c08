import { Failure } from '../../events/failure.ts';
import type { DeploymentHooks, RestartOptions } from '../platform.ts';
import type { StackApi, SwarmService, Task } from './api.ts';
import { cameInTime, type HeadStart, headStartFrom, sendHeadStart } from './head-start.ts';
import type { Nodes, ReachedNode } from './nodes.ts';
import { canOverlap, healsAfterDelay, holdsNodeResources, type Order, withNewTasks } from './specs.ts';
import type { TaskFeed } from './task-feed.ts';
import { isLiveTask, isRunning } from './tasks.ts';
import type { Updater } from './updater.ts';

/** After this many restarts in a row whose files came late, another would fare no better. */
const mostLate = 5;
/** A head start must reach every task within some milliseconds. With more tasks, one is bound to miss it. */
const mostTasksToRace = 5;
/** A lost race costs a second or two and a start with old files. After so many in a row, only every few restarts race. */
const mostRacesLost = 3;
const restartsPerRetrial = 5;

interface Placed {
  node: ReachedNode;
  id: string;
}

/**
 * Gives a service new tasks. They begin with the image's files, so each way of doing that is a way of getting the saved
 * files in between a container's creation and its start.
 */
export class Restarts {
  readonly #late = new Map<string, { count: number; ids: string[] }>();
  /** How many restarts of each service there have been since it won a race. */
  readonly #sinceWin = new Map<string, number>();

  constructor(
    private readonly api: StackApi,
    private readonly nodes: Nodes,
    private readonly updater: Updater,
    private readonly feed: TaskFeed,
    private readonly hooks: DeploymentHooks = {},
  ) {}

  async restart(service: SwarmService, { late, signal }: RestartOptions): Promise<void> {
    const name = this.api.shortName(service.Spec.Name);
    const last = this.#late.get(name);
    const count = late?.some((id) => last?.ids.includes(id)) ? (last?.count ?? 0) + 1 : 0;
    this.#late.delete(name);
    if (count >= mostLate) {
      throw new Failure(`the tasks of ${name} started before their files had come, ${count} times in a row`, {
        hint: 'rebuild the image, so that fewer files have to be sent',
      });
    }
    if (count > 0 && holdsNodeResources(service.Spec) && healsAfterDelay(service.Spec)) {
      await this.#end(name, service, late ?? [], signal);
    } else if (count > 0 || !(await this.#race(name, service, signal))) {
      // Swarm creates the new containers at once, and starts them when the old ones have gone, some seconds later.
      await this.#update(service, 'stop-first', signal);
    }
    const ids = this.#placed((await this.api.tasks(service)).filter(isLiveTask)).map(({ id }) => id);
    this.#late.set(name, { count, ids });
  }

  #update(service: SwarmService, order: Order, signal: AbortSignal): Promise<void> {
    const revert = order === 'start-first';
    return this.updater.update(service, { change: withNewTasks, order, until: 'running', revert, signal });
  }

  /** Starts the new tasks at once, and sends each the old ones' files as it is created. True where all came in time. */
  async #race(name: string, service: SwarmService, signal: AbortSignal): Promise<boolean> {
    const sinceWin = this.#sinceWin.get(name) ?? 0;
    this.#sinceWin.set(name, sinceWin + 1);
    const isWorthIt = sinceWin < mostRacesLost || sinceWin % restartsPerRetrial === 0;
    const headStart = isWorthIt && (await this.#headStart(name, service).catch(() => undefined));
    if (!headStart) return false;
    const arrivals = new Map<string, Promise<boolean>>();
    this.feed.welcomes.set(service.Spec.Name, async ({ engine }, id) => {
      const arrival = sendHeadStart(engine, id, headStart).then(() =>
        this.hooks.recordOf?.(name, id).update(headStart.records),
      );
      arrivals.set(
        id,
        arrival.then(
          () => true,
          () => false,
        ),
      );
      await arrivals.get(id);
    });
    const isWon = async ({ node, id }: Placed): Promise<boolean> =>
      (await arrivals.get(id)) === true && (await cameInTime(node.engine, id).catch(() => false));
    try {
      await this.#update(service, 'start-first', signal);
      const outcomes = await Promise.all(this.#placed((await this.api.tasks(service)).filter(isLiveTask)).map(isWon));
      if (outcomes.includes(false)) return false;
      this.#sinceWin.delete(name);
      return true;
    } finally {
      this.feed.welcomes.delete(service.Spec.Name);
    }
  }

  async #headStart(name: string, service: SwarmService): Promise<HeadStart | undefined> {
    const { recordOf } = this.hooks;
    if (!recordOf || !canOverlap(service.Spec)) return undefined;
    const tasks = (await this.api.tasks(service)).filter(isLiveTask);
    const [source] = this.#placed(tasks.filter(isRunning));
    if (!source || tasks.length > mostTasksToRace) return undefined;
    return headStartFrom(source.node.engine, source.id, () => recordOf(name, source.id));
  }

  /**
   * A task that needs the old one's port is created only when it can start too. One that replaces an ended task waits
   * out the restart delay in between.
   */
  async #end(name: string, service: SwarmService, ids: string[], signal: AbortSignal): Promise<void> {
    const before = await this.api.tasks(service);
    const outdated = before.filter(({ Status }) => ids.includes(Status.ContainerStatus?.ContainerID ?? ''));
    await Promise.all(this.#placed(outdated).map(({ node, id }) => node.engine.containers.stop(id, -1)));
    await this.updater.finish(name, { before, outdated, until: 'running', signal });
  }

  #placed(tasks: Task[]): Placed[] {
    return tasks.flatMap(({ NodeID, Status }) => {
      const [node, id] = [this.nodes.reached.find((each) => each.id === NodeID), Status.ContainerStatus?.ContainerID];
      return node && id ? [{ node, id }] : [];
    });
  }
}
