import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Emit } from '../events/events.ts';
import type { Container, LogOptions } from '../platform/platform.ts';
import { Refusal } from '../sync/target.ts';
import { LogCursor } from './log-cursor.ts';

/** How much is shown of what a container printed before devwatch started. */
const backlogLines = 200;

interface Followed {
  container: Container;
  cursor: LogCursor;
  /** What to ask for until the cursor has seen a line. */
  start: LogOptions;
  state: 'idle' | 'reading' | 'reading, then again';
}

/** Follows the logs of a project's containers across restarts, each line once. */
export class Logs {
  readonly #followed = new Map<string, Followed>();

  constructor(
    private readonly emit: Emit,
    private readonly signal: AbortSignal,
  ) {
    // Each container's stream listens to it, and Node takes more than ten for a leak.
    setMaxListeners(0, signal);
  }

  /** Call whenever a container changes. `isOld` is for one that was there before devwatch. */
  follow(container: Container, isOld: boolean): void {
    const { id, phase, startedAt, finishedAt } = container;
    const backlog = phase === 'exited' ? { since: finishedAt } : { since: startedAt, tail: backlogLines };
    const start = isOld && phase !== 'created' ? backlog : {};
    const followed = this.#followed.get(id) ?? { container, cursor: new LogCursor(), start, state: 'idle' };
    followed.container = container;
    this.#followed.set(id, followed);
    if (phase !== 'created') this.#kick(followed);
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
    const { cursor } = followed;
    const { id, service, replica, node } = followed.container;
    do {
      followed.state = 'reading';
      try {
        const since = cursor.resume();
        const options = { ...(since ? { since } : followed.start), follow: true, signal: this.signal };
        for await (const lines of followed.container.logs(options)) {
          const container = followed.container.name;
          for (const line of lines) {
            if (cursor.admit(line))
              this.emit({ type: 'log', service, container, replica, node, stream: line.stream, line: line.text });
          }
        }
      } catch (error) {
        if (error instanceof Refusal) {
          // Left as being read, so that it is never asked again.
          return this.emit({ type: 'notice', level: 'info', service, message: error.message });
        }
        await sleep(1000);
        if (!['created', 'exited'].includes(followed.container.phase)) followed.state = 'reading, then again';
      }
    } while (followed.state !== 'reading' && this.#followed.has(id) && !this.signal.aborted);
    followed.state = 'idle';
  }
}
