import type { Socket } from 'node:net';
import type { Project } from '../compose/model.ts';
import type { Emit, Event } from '../events/events.ts';
import { explanationOf, Failure } from '../events/failure.ts';
import { listen } from '../host/listeners.ts';
import { EventHistory, type TimedEvent } from './history.ts';
import { type Lock, lockProject } from './lock.ts';
import { folderPrefix, linesOf, projectFolderOf, type Reply, type Request, version } from './messages.ts';
import type { Requests, RequestType } from './requests.ts';

/** What a watcher does for each request. Events passed to `emit` go to the client that asked. */
export type Handlers = {
  [Type in Exclude<RequestType, 'events'>]: (
    input: Requests[Type]['input'],
    emit: Emit,
  ) => Promise<Requests[Type]['output']>;
};

/** How many bytes may be buffered for a slow client before it loses log lines, and before it is disconnected. */
const backlogLimits = { logs: 1 << 20, all: 16 << 20 };

function send(socket: Socket, reply: Reply): void {
  if (!socket.writable) return;
  if (!socket.writableCorked) {
    socket.cork();
    process.nextTick(() => socket.uncork());
  }
  socket.write(`${JSON.stringify(reply)}\n`);
}

function sendEvent(socket: Socket, { event, at }: TimedEvent): void {
  send(socket, { type: 'event', event, at });
}

/** Holds the project's lock for a watcher, and answers requests on its socket. */
export class ControlServer {
  readonly #history = new EventHistory();
  /** The clients that follow the events, each with the function that ends its request. */
  readonly #followers = new Map<Socket, () => void>();
  readonly #folder: string;
  readonly #locks: Lock[] = [];
  #isClosed = false;

  constructor(
    private readonly project: Pick<Project, 'name' | 'dir'>,
    private readonly handlers: Handlers,
  ) {
    this.#folder = projectFolderOf(project);
  }

  /** Takes the project's lock, and fails if another process holds it. */
  async open(platformId: string): Promise<void> {
    const { name } = this.project;
    const lock = await lockProject(platformId, name, this.#serve);
    if ('pid' in lock) {
      throw new Failure(`the project ${name} is already held by devwatch, process ${lock.pid}`, {
        hint: `see it with  devwatch attach , or end it with  devwatch quit  or  kill ${lock.pid}`,
      });
    }
    this.#locks.push(lock);
    this.#locks.push({ release: await listen(folderPrefix(this.project), this.#serve) });
  }

  /** Records one of the watcher's events, and sends it to the followers. */
  readonly emit = (event: Event): void => {
    const at = Date.now();
    this.#history.add(event, at);
    for (const socket of this.#followers.keys()) {
      const isLog = event.type === 'log' || event.type === 'build-log';
      if (socket.writableLength > backlogLimits.all) socket.destroy();
      else if (!isLog || socket.writableLength < backlogLimits.logs) sendEvent(socket, { event, at });
    }
  };

  close(): void {
    this.#isClosed = true;
    for (const lock of this.#locks.splice(0)) lock.release();
    for (const answer of this.#followers.values()) answer();
  }

  readonly #serve = async (socket: Socket): Promise<void> => {
    const envelope = { version, folder: this.#folder };
    for await (const line of linesOf(socket)) {
      try {
        const request: Request = JSON.parse(line);
        if (request.version === undefined) return refuseFirstVersion(socket, request.services);
        send(socket, { ...envelope, type: 'answer', output: await this.#answer(request, socket) });
      } catch (error) {
        // A watcher that is ending sends no refusal, so that the client does the work itself once the lock is free.
        const isEnding = this.#isClosed || (error as Error).name === 'AbortError';
        if (!isEnding) send(socket, { ...envelope, type: 'refusal', error: explanationOf(error) });
      }
      return void socket.end();
    }
  };

  async #answer({ type, input, folder, version: theirs }: Request, socket: Socket): Promise<unknown> {
    if (theirs !== version || !(type === 'events' || Object.hasOwn(this.handlers, type))) throw otherVersion();
    if (folder !== this.#folder) {
      throw new Failure(`the project ${this.project.name} is watched from another folder, ${this.#folder}`, {
        hint: 'run this there, end that watcher, or give this checkout a name of its own with  -p NAME',
      });
    }
    if (type === 'events') return this.#events(input as Requests['events']['input'], socket);
    return this.handlers[type](input as never, (event) => sendEvent(socket, { event, at: Date.now() }));
  }

  async #events({ history, follow }: Requests['events']['input'], socket: Socket): Promise<null> {
    for (const entry of history ? this.#history.recent() : this.#history.current()) sendEvent(socket, entry);
    if (!follow) return null;
    await new Promise<void>((resolve) => this.#followers.set(socket.on('close', resolve), resolve));
    this.#followers.delete(socket);
    return null;
  }
}

function otherVersion(): Failure {
  return new Failure(`the watcher, process ${process.pid}, is another version of devwatch`, {
    hint: `end it with  devwatch quit  or  kill ${process.pid} , and start it again`,
  });
}

/** `devwatch sync` of the first release does not say which folder it is in, and understands only this form of answer. */
function refuseFirstVersion(socket: Socket, services: string[]): void {
  const notice = { type: 'notice', level: 'error', ...explanationOf(otherVersion()) };
  socket.end(`${JSON.stringify(notice)}\n${JSON.stringify({ type: 'result', services, failed: services })}\n`);
}
