import type { Project } from '../../compose/model.ts';
import { Failure } from '../../events/failure.ts';
import { wantedRestartMode } from '../../supervisor/mode.ts';
import type { ContainerRuns } from '../container-runs.ts';
import type { RestartOptions } from '../platform.ts';
import type { StackApi, SwarmService } from './api.ts';
import { withNewTasks } from './specs.ts';
import type { TaskFeed } from './task-feed.ts';
import type { Updater } from './updater.ts';

/** After this many updates in a row whose tasks started before their files, another would fare no better. */
const mostLateUpdates = 3;

/** The two ways to restart a Swarm service. Its containers cannot be restarted: Swarm would start others beside them. */
export class Restarts {
  readonly #lateUpdates = new Map<string, number>();

  constructor(
    private readonly api: StackApi,
    private readonly updater: Updater,
    private readonly feed: TaskFeed,
    private readonly runs: ContainerRuns,
  ) {}

  /** Restarts the app in each running task, with no call to the manager. False if the tasks have to be replaced. */
  async restartProcesses(project: Project, name: string, { startedBeforeSync }: RestartOptions): Promise<boolean> {
    const service = project.services[name] ?? {};
    const running = this.feed.containersOf(name).flatMap((id) => this.runs.get(id) ?? []);
    const isPossible = running.length > 0 && running.every(({ container }) => container.isSupervised);
    if (!isPossible || wantedRestartMode(service, true) === 'container') return false;
    const chosen = running.filter(({ container }) => startedBeforeSync?.includes(container.id) ?? true);
    const outcomes = await Promise.all(chosen.map((run) => run.restartProcess(service)));
    if (!outcomes.includes(false)) return true;
    // Swarm itself replaces a task that has ended meanwhile, and the new one waits for its files.
    await this.feed.refresh();
    return chosen.every(({ container }, index) => outcomes[index] || !this.runs.get(container.id));
  }

  /** Swarm creates the new containers at once and starts them when the old ones have stopped. The files arrive between. */
  async replaceTasks(service: SwarmService, { startedBeforeSync, signal }: RestartOptions): Promise<void> {
    const name = this.api.shortName(service.Spec.Name);
    const count = startedBeforeSync ? (this.#lateUpdates.get(name) ?? 0) + 1 : 0;
    this.#lateUpdates.set(name, count > mostLateUpdates ? 0 : count);
    if (count > mostLateUpdates) {
      throw new Failure(`the tasks of ${name} keep starting before their files have arrived`, {
        hint: 'let devwatch deploy it from an image with a shell, so that tasks wait for their files, or use a rebuild rule',
      });
    }
    await this.updater.update(service, {
      change: withNewTasks,
      order: 'stop-first',
      until: 'running',
      revert: false,
      signal,
    });
  }
}
