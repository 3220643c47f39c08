import type { ContainerChange, ContainerDetails, Engine } from '../../engine/engine.ts';
import { label, replicaOf, serviceOf } from '../../stack/labels.ts';
import type { ContainerRuns } from '../container-runs.ts';
import { dockerContainer } from '../docker-container.ts';
import { EngineFeed } from '../engine-feed.ts';
import type { Container, DeploymentListener } from '../platform.ts';
import { asksToStop, endingOf } from './ending.ts';

/** If a process outlives its grace period by this much, it was only sent a signal and is not being stopped. */
const stopSlackMs = 5000;

/** Compose numbers every one-off container 1. Its id gives it a number that no replica has. */
function oneOffNumber(id: string): number {
  return 1000 + Number.parseInt(id.slice(0, 6), 16);
}

/** A Compose project's containers, and why each that has ended did so. */
export class ComposeContainers {
  readonly feed: EngineFeed;
  readonly #latest = new Map<string, ContainerDetails>();
  /** For each container that was asked to stop: the `StartedAt` of the run that the request was for. */
  readonly #stopRequests = new Map<string, string>();

  constructor(
    private readonly engine: Engine,
    projectName: string,
    private readonly runs: ContainerRuns,
    listener: DeploymentListener | undefined,
  ) {
    this.feed = new EngineFeed(
      engine,
      { [label.project]: projectName },
      {
        onChange: (change) => this.#onEvent(change),
        onContainer: (details) => this.#onInspected(details),
        onRemoved: (id) => {
          this.#stopRequests.delete(id);
          this.#latest.delete(id);
          runs.remove(id);
        },
        onConnection: (isLost) => listener?.onConnection(isLost),
      },
    );
  }

  /** Resolves once the listener knows of this container, whose event may still be on its way. */
  async ensureKnown(id: string): Promise<void> {
    if (!this.#latest.has(id)) await this.feed.inspect(id);
  }

  /** Records that devwatch stopped these services. Some engines send no event for that, and none does for an ended container. */
  noteStopped(services: string[]): void {
    for (const details of this.#latest.values()) {
      const { Labels } = details.Config;
      if (!services.includes(serviceOf(Labels)) || Labels[label.oneOff] !== 'False') continue;
      this.#stopRequests.set(details.Id, details.State.StartedAt);
      this.#report(details);
    }
  }

  #onEvent(change: ContainerChange): void {
    const { id, action } = change;
    const details = this.#latest.get(id);
    // An inspect can be ahead of the events, in which case the stop request was recorded for the run after it.
    if (action === 'start') this.#stopRequests.delete(id);
    if (!details || !asksToStop(change)) return;
    const run = details.State.StartedAt;
    this.#stopRequests.set(id, run);
    this.#report(details);
    const graceSeconds = (details.Config as { StopTimeout?: number }).StopTimeout ?? 10;
    if (graceSeconds >= 0)
      setTimeout(() => this.#expireStopRequest(id, run), graceSeconds * 1000 + stopSlackMs).unref();
  }

  #expireStopRequest(id: string, run: string): void {
    const details = this.#latest.get(id);
    if (details?.State.Running && details.State.StartedAt === run && this.#stopRequests.delete(id))
      this.#report(details);
  }

  async #onInspected(details: ContainerDetails): Promise<void> {
    const { Labels } = details.Config;
    // A container that was merely created from one of the project's images has all of its labels but this one.
    if (Labels[label.oneOff] === undefined) return;
    await this.runs.prepare(this.#containerOf(details), Labels);
    this.#report(details);
  }

  #report(details: ContainerDetails): void {
    this.#latest.set(details.Id, details);
    this.runs.report(this.#containerOf(details));
  }

  #containerOf(details: ContainerDetails): Container {
    const { Id, Config, State } = details;
    const { Labels } = Config;
    const isOneOff = Labels[label.oneOff] !== 'False';
    const identity = { service: serviceOf(Labels), replica: isOneOff ? oneOffNumber(Id) : replicaOf(Labels) };
    return {
      ...dockerContainer(this.engine, details, identity),
      ending: endingOf(State, this.#stopRequests.get(Id) === State.StartedAt),
      isOneOff,
      projectFolder: Labels[label.workingDir],
    };
  }
}
