import { setTimeout as sleep } from 'node:timers/promises';
import { type ContainerDetails, type Engine, EngineError, type LogOptions } from '../engine/engine.ts';
import type { Emit } from '../report/events.ts';
import { replicaOf } from '../stack/labels.ts';
import { LogCursor } from './log-cursor.ts';

/** How much is shown of what a container printed before devwatch started. */
const backlogLines = 200;

interface Followed {
  service: string;
  details: ContainerDetails;
  cursor: LogCursor;
  /** What to ask for until the cursor has seen a line. */
  start: LogOptions;
  state: 'idle' | 'reading' | 'reading, then again';
}

/** Follows the logs of a project's containers across restarts, each line once. */
export class Logs {
  readonly #followed = new Map<string, Followed>();

  constructor(
    private readonly engine: Engine,
    private readonly emit: Emit,
    private readonly signal: AbortSignal,
  ) {}

  /** Call whenever a container changes. `isOld` is for one that was there before devwatch. */
  follow(service: string, details: ContainerDetails, isOld: boolean): void {
    const { Id, State } = details;
    const known = this.#followed.get(Id);
    const backlog = State.Running ? { since: State.StartedAt, tail: backlogLines } : { since: State.FinishedAt };
    const start = isOld && State.Status !== 'created' ? backlog : {};
    const followed = known ?? { service, details, cursor: new LogCursor(), start, state: 'idle' };
    followed.details = details;
    this.#followed.set(Id, followed);
    if (State.Status !== 'created') this.#kick(followed);
  }

  forget(id: string): void {
    this.#followed.delete(id);
  }

  resumeAll(): void {
    for (const followed of this.#followed.values()) this.#kick(followed);
  }

  #kick(followed: Followed): void {
    if (followed.state === 'idle') void this.#read(followed);
    else followed.state = 'reading, then again';
  }

  async #read(followed: Followed): Promise<void> {
    const { service, cursor } = followed;
    const id = followed.details.Id;
    do {
      followed.state = 'reading';
      try {
        const since = cursor.resume();
        const options = { ...(since ? { since } : followed.start), follow: true, signal: this.signal };
        for await (const lines of this.engine.containers.logs(id, options)) {
          const container = followed.details.Name.slice(1);
          const replica = replicaOf(followed.details.Config.Labels);
          for (const line of lines) {
            if (cursor.admit(line))
              this.emit({ type: 'log', service, container, replica, stream: line.stream, line: line.text });
          }
        }
      } catch (error) {
        if (error instanceof EngineError && error.status === 501) {
          // Left as being read, so that it is never asked again.
          return this.emit({
            type: 'notice',
            level: 'info',
            service,
            message: 'its logging driver keeps no logs to show',
          });
        }
        await sleep(1000);
        if (followed.details.State.Running) followed.state = 'reading, then again';
      }
    } while (followed.state !== 'reading' && this.#followed.has(id) && !this.signal.aborted);
    followed.state = 'idle';
  }
}
