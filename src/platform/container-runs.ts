import { setTimeout as sleep } from 'node:timers/promises';
import type { Project } from '../compose/model.ts';
import type { Labels } from '../engine/engine.ts';
import { supervisorLabel } from '../supervisor/plan.ts';
import { holdSeconds } from '../supervisor/script.ts';
import { ContainerRun } from './container-run.ts';
import type { Container, DeploymentOptions } from './platform.ts';

/** A deployment's running containers. Every container passes through here on its way to the listener. */
export class ContainerRuns {
  /** Whether this deployment releases held starts. One that only reads must leave them to the watcher. */
  isInCharge = false;
  readonly #runs = new Map<string, ContainerRun>();
  readonly #latest = new Map<string, Container>();

  constructor(
    public project: Project,
    private readonly options: DeploymentOptions,
  ) {}

  get(id: string): ContainerRun | undefined {
    return this.#runs.get(id);
  }

  /** Call this before `report`, which must say whether a new run is held. It waits only for such a run. */
  async prepare(container: Container, labels: Labels): Promise<void> {
    const { id, phase, startedAt, isSupervised } = container;
    const isAlive = phase === 'running' || phase === 'paused';
    if (isAlive && this.#runs.get(id)?.container.startedAt === startedAt) return;
    this.#end(id);
    if (phase !== 'running') return;
    const run = new ContainerRun(container, this.options.hooks ?? {}, () => this.#send(id));
    this.#runs.set(id, run);
    if (!this.isInCharge || !isSupervised) return;
    if (!labels[supervisorLabel.hold]) return run.warmUp();
    // A container that does not answer must not delay the reports of the others.
    const claim = run.claim();
    const isSlow = await Promise.race([claim, sleep(holdSeconds.unclaimed * 1000, true, { ref: false })]);
    if (isSlow) void claim.then(() => this.#send(id));
  }

  report(container: Container): void {
    this.#latest.set(container.id, container);
    this.#send(container.id);
  }

  remove(id: string): void {
    this.#end(id);
    if (this.#latest.delete(id)) this.options.listener?.onRemoved(id);
  }

  /** Resolves once no app that was reported is held. */
  async allReleased(): Promise<void> {
    await Promise.all([...this.#runs.values()].map(({ released }) => released));
  }

  #send(id: string): void {
    const [container, run] = [this.#latest.get(id), this.#runs.get(id)];
    if (!container) return;
    this.options.listener?.onContainer({ ...container, ...run?.fields });
    run?.release(this.project.services[container.service]);
  }

  #end(id: string): void {
    this.#runs.get(id)?.close();
    this.#runs.delete(id);
  }
}
