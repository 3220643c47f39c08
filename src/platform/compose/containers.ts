import type { ContainerChange, ContainerDetails, Engine } from '../../engine/engine.ts';
import { label, replicaOf, serviceOf } from '../../stack/labels.ts';
import { dockerContainer } from '../docker-container.ts';
import { EngineFeed } from '../engine-feed.ts';
import type { DeploymentListener } from '../platform.ts';
import { asksToStop, endingOf } from './ending.ts';

/** A process that outlives its grace period by this much was only sent a signal. */
const stopSlackMs = 5000;

/** Compose numbers every one-off container 1. Its id gives it a number that no replica has. */
function oneOffNumber(id: string): number {
  return 1000 + Number.parseInt(id.slice(0, 6), 16);
}

/** A Compose project's containers, and why each that has ended did so. */
export class ComposeContainers {
  readonly feed: EngineFeed;
  readonly #latest = new Map<string, ContainerDetails>();
  /** For a container that was asked to stop: the start of the run that it was in. */
  readonly #asked = new Map<string, string>();

  constructor(
    private readonly engine: Engine,
    projectName: string,
    private readonly listener: DeploymentListener | undefined,
  ) {
    this.feed = new EngineFeed(
      engine,
      { [label.project]: projectName },
      {
        onChange: (change) => this.#hear(change),
        onContainer: (details) => this.#tell(details),
        onRemoved: (id) => {
          this.#asked.delete(id);
          if (this.#latest.delete(id)) listener?.onRemoved(id);
        },
        onConnection: (isLost) => listener?.onConnection(isLost),
      },
    );
  }

  /** Resolves once the listener knows of this container, whose event may still be on its way. */
  async meet(id: string): Promise<void> {
    if (!this.#latest.has(id)) await this.feed.inspect(id);
  }

  /** These services were stopped by us, which no event says of a container that had ended, or on some engines. */
  noteStopped(services: string[]): void {
    for (const details of this.#latest.values()) {
      const { Labels } = details.Config;
      if (!services.includes(serviceOf(Labels)) || Labels[label.oneOff] !== 'False') continue;
      this.#asked.set(details.Id, details.State.StartedAt);
      this.#tell(details);
    }
  }

  #hear(change: ContainerChange): void {
    const { id, action } = change;
    const details = this.#latest.get(id);
    // An inspect may be ahead of the events, so that a stop was put down to the run that followed it.
    if (action === 'start') this.#asked.delete(id);
    if (!details || !asksToStop(change)) return;
    const run = details.State.StartedAt;
    this.#asked.set(id, run);
    this.#tell(details);
    const graceSeconds = (details.Config as { StopTimeout?: number }).StopTimeout ?? 10;
    if (graceSeconds >= 0) setTimeout(() => this.#outlive(id, run), graceSeconds * 1000 + stopSlackMs).unref();
  }

  #outlive(id: string, run: string): void {
    const details = this.#latest.get(id);
    if (details?.State.Running && details.State.StartedAt === run && this.#asked.delete(id)) this.#tell(details);
  }

  #tell(details: ContainerDetails): void {
    const { Id, Config, State } = details;
    const { Labels } = Config;
    // A container that was merely made from one of the project's images has its labels too, but for this one.
    if (Labels[label.oneOff] === undefined) return;
    const isOneOff = Labels[label.oneOff] !== 'False';
    const identity = { service: serviceOf(Labels), replica: isOneOff ? oneOffNumber(Id) : replicaOf(Labels) };
    this.#latest.set(Id, details);
    this.listener?.onContainer({
      ...dockerContainer(this.engine, details, identity),
      ending: endingOf(State, this.#asked.get(Id) === State.StartedAt),
      isOneOff,
      projectFolder: Labels[label.workingDir],
    });
  }
}
