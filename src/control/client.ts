import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Project } from '../compose/model.ts';
import type { Emit, Event } from '../events/events.ts';
import { Failure } from '../events/failure.ts';
import { type Holder, holdersOf } from '../host/listeners.ts';
import { lockProject, slowMs } from './lock.ts';
import { folderPrefix, linesOf, projectFolderOf, type Reply, type Request, version } from './messages.ts';
import type { Requests, RequestType } from './requests.ts';

type Place = Pick<Project, 'name' | 'dir'>;

interface AskOptions {
  emit?(event: Event, at: number): void;
  /** Aborting it stops the wait for the answer. */
  signal?: AbortSignal;
}

const retryMs = 100;

function replyIn(line: string): Reply | { type: 'result' } | undefined {
  try {
    return JSON.parse(line);
  } catch {
    // The other process ended in the middle of the line.
    return undefined;
  }
}

/** A client for the socket of another process that holds a project's lock. */
export class WatcherClient {
  readonly pid: number;
  readonly #address: string;
  readonly #folder: string;

  constructor({ pid, address }: Holder, project: Place) {
    this.pid = pid;
    this.#address = address;
    this.#folder = projectFolderOf(project);
  }

  /** Sends a request. Returns undefined if the watcher ends or `signal` aborts before the answer, and throws a refusal. */
  async ask<Type extends RequestType>(
    type: Type,
    input: Requests[Type]['input'],
    { emit, signal }: AskOptions = {},
  ): Promise<Requests[Type]['output'] | undefined> {
    const socket = net.connect({ path: this.#address, signal });
    const request: Request = { version, folder: this.#folder, type, input, services: [] };
    try {
      socket.write(`${JSON.stringify(request)}\n`);
      for await (const line of linesOf(socket)) {
        const reply = replyIn(line);
        if (reply?.type === 'event') emit?.(reply.event, reply.at);
        else if (reply?.type === 'answer') return reply.output as Requests[Type]['output'];
        else if (reply?.type === 'refusal') throw new Failure(reply.error.message, reply.error);
        else if (reply?.type === 'result') {
          throw new Failure(`the watcher, process ${this.pid}, is an older devwatch`, {
            hint: `end it with  kill ${this.pid} , and start it again`,
          });
        }
      }
      return undefined;
    } finally {
      socket.destroy();
    }
  }
}

/** The watchers that were started in this project's folder: one for each platform. It needs no engine. */
export async function watchersOf(project: Place): Promise<WatcherClient[]> {
  return (await holdersOf(folderPrefix(project))).map((holder) => new WatcherClient(holder, project));
}

interface Work<Result> {
  /** Runs under the project's lock. */
  locally(): Promise<Result>;
  /** Returns undefined if the watcher ended without answering. The work is then tried again. */
  inWatcher(watcher: WatcherClient): Promise<Result | undefined>;
}

/** Has the project's watcher do some work, so that its state stays correct, or does it here if no watcher runs. */
export async function runLocallyOrInWatcher<Result>(
  platformId: string,
  project: Place,
  { emit, signal }: { emit: Emit; signal: AbortSignal },
  work: Work<Result>,
): Promise<Result> {
  while (true) {
    const lock = await lockProject(platformId, project.name);
    if ('release' in lock) return work.locally().finally(lock.release);
    const slow = setTimeout(() => {
      emit({ type: 'notice', level: 'info', message: `waiting for the watcher, process ${lock.pid}` });
    }, slowMs);
    const result = await work.inWatcher(new WatcherClient(lock, project)).finally(() => clearTimeout(slow));
    if (result !== undefined) return result;
    await sleep(retryMs, undefined, { signal });
  }
}
