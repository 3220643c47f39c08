import { Failure } from '../../report/failure.ts';
import type { RestartOptions } from '../platform.ts';
import type { StackApi, SwarmService } from './api.ts';
import type { Nodes } from './nodes.ts';
import { healsAfterDelay, holdsNodeResources, withNewTasks } from './specs.ts';
import { isLive } from './tasks.ts';
import type { Updater } from './updater.ts';

/** After this many replacements in a row whose files came late, another would fare no better. */
const mostLate = 5;

/**
 * Gives a service new tasks. They begin with the image's files, so each way of doing that is a way of getting the saved
 * files in between a container's creation and its start.
 */
export class Restarts {
  readonly #late = new Map<string, { count: number; tasks: Set<string | undefined> }>();

  constructor(
    private readonly api: StackApi,
    private readonly nodes: Nodes,
    private readonly updater: Updater,
  ) {}

  async restart(service: SwarmService, { late, signal }: RestartOptions): Promise<void> {
    const name = this.api.shortName(service.Spec.Name);
    const last = this.#late.get(name);
    const count = late?.some((id) => last?.tasks.has(id)) ? (last?.count ?? 0) + 1 : 0;
    this.#late.delete(name);
    if (count >= mostLate) {
      throw new Failure(`the tasks of ${name} started before their files had come, ${count} times in a row`, {
        hint: 'rebuild the image, so that fewer files have to be sent',
      });
    }
    if (count > 0 && holdsNodeResources(service.Spec) && healsAfterDelay(service.Spec)) {
      await this.#end(service, late ?? [], signal);
    } else {
      // Swarm creates the new containers at once, and starts them when the old ones have gone, some seconds later.
      const update = { change: withNewTasks, order: 'stop-first', until: 'running', revert: false, signal } as const;
      await this.updater.update(service, update);
    }
    const tasks = (await this.api.tasks(service)).filter(isLive);
    this.#late.set(name, { count, tasks: new Set(tasks.map(({ Status }) => Status.ContainerStatus?.ContainerID)) });
  }

  /**
   * A task that needs the old one's port is created only when it can start too. One that replaces an ended task waits
   * out the restart delay in between.
   */
  async #end(service: SwarmService, ids: string[], signal: AbortSignal): Promise<void> {
    const before = await this.api.tasks(service);
    const ending = before.filter(({ Status }) => ids.includes(Status.ContainerStatus?.ContainerID ?? ''));
    const stops = ending.map(({ NodeID, Status }) => {
      const node = this.nodes.reached.find(({ id }) => id === NodeID);
      return node?.engine.containers.stop(Status.ContainerStatus?.ContainerID ?? '', -1);
    });
    await Promise.all(stops);
    const name = this.api.shortName(service.Spec.Name);
    await this.updater.finish(name, { before, outdated: ending, until: 'running', signal });
  }
}
