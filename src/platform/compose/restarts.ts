import fs from 'node:fs';
import path from 'node:path';
import type { Service } from '../../compose/model.ts';
import type { Emit } from '../../events/events.ts';
import type { Explanation } from '../../events/failure.ts';
import { within } from '../../host/paths.ts';
import type { Replica } from '../../stack/replica.ts';
import type { SupervisorHooks } from '../../stack/scope.ts';
import { processRestartObstacle, wantedRestartMode } from '../../supervisor/mode.ts';
import { isSupervised, supervisorLabel } from '../../supervisor/plan.ts';
import type { ContainerRuns } from '../container-runs.ts';
import type { EngineFeed } from '../engine-feed.ts';

/** A container restart that takes longer than this gets the hint about process restarts. */
const slowRestartMs = 2000;

/** Chooses between a process restart and a container restart on one engine, and tells the user why, once. */
export class ComposeRestarts implements SupervisorHooks {
  readonly #advised = new Set<string>();

  constructor(
    private readonly runs: ContainerRuns,
    private readonly feed: EngineFeed,
    private readonly emit: Emit,
  ) {}

  async restartProcess({ id, service: name, state, labels }: Replica): Promise<boolean> {
    const service = this.runs.project.services[name] ?? {};
    if (wantedRestartMode(service) === 'container' || state !== 'running') return false;
    if (!isSupervised(labels)) {
      const obstacle = labels[supervisorLabel.obstacle];
      this.#advise(name, {
        message: `the whole container is restarted, because ${obstacle ?? processRestartObstacle(service, { isAdopted: true })}`,
        hint: obstacle ? undefined : `for process restarts, recreate it:  devwatch up --force-recreate ${name}`,
      });
      return false;
    }
    if (!this.runs.get(id)) await this.feed.inspect(id);
    const run = this.runs.get(id);
    if (!run || hasReplacedBoundFile(service, Date.parse(run.container.startedAt))) return false;
    return run.restartProcess(service);
  }

  afterContainerRestart({ service: name }: Replica, ms: number): void {
    const service = this.runs.project.services[name] ?? {};
    if (ms < slowRestartMs || service['x-restart'] || processRestartObstacle(service)) return;
    this.#advise(name, {
      message: `restarting its container took ${(ms / 1000).toFixed(1)} s`,
      hint: 'to restart only the process, which is much faster, add  x-restart: process  to the service',
    });
  }

  async releaseHold(id: string): Promise<void> {
    this.runs.isInCharge = true;
    await this.feed.inspect(id);
    await this.runs.get(id)?.released;
  }

  async confirmsHealth(id: string): Promise<boolean> {
    return this.runs.get(id)?.confirmsHealth() ?? true;
  }

  #advise(service: string, explanation: Explanation): void {
    if (!this.#advised.has(service)) this.emit({ type: 'notice', level: 'info', service, ...explanation });
    this.#advised.add(service);
  }
}

/**
 * Whether a watched file that is bind-mounted on its own has changed since the container started. An editor that saves
 * by renaming leaves such a mount on the old file, and only a container restart mounts the new one.
 */
function hasReplacedBoundFile({ volumes = [], develop }: Service, startedMs: number): boolean {
  const roots = (develop?.watch ?? []).map((rule) => rule.path.replace(/[^\\/]*[*?[{].*/, ''));
  return volumes.some(({ type, source = '' }) => {
    if (type !== 'bind' || !roots.some((root) => within(path.resolve(root), path.resolve(source)) !== undefined))
      return false;
    const stats = fs.statSync(source, { throwIfNoEntry: false });
    return stats?.isFile() && stats.ctimeMs > startedMs;
  });
}
