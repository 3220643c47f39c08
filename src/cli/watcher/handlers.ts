import type { WatcherDescription } from '../../control/requests.ts';
import type { Handlers } from '../../control/server.ts';
import type { Command } from '../../events/commands.ts';
import type { Session } from '../../loop/session.ts';

export interface RunningWatcher {
  session: Session;
  description: WatcherDescription;
  /** Acts on a command as if its key had been pressed. For `quit`, resolves when the project's lock is released. */
  send(command: Command): Promise<void>;
}

/** What the watcher does for each request in `control/requests.ts`. */
export function requestHandlers({ session, description, send }: RunningWatcher): Handlers {
  return {
    describe: async () => description,
    sync: (services, emit) => session.sync(services, emit),
    flush: (services, emit) => session.flush(services, emit),
    process: ({ action, services, timeout }, emit) =>
      session.request(action, services, emit, { timeout, noDeps: true }),
    setPaused: ({ isPaused, services }) => session.setPaused(isPaused, services).then(() => null),
    beforeRemove: ({ service, id }) => session.beforeRemove(service, id),
    files: ({ services, request }, emit) => session.answer(request, services, emit),
    command: (command) => send(command).then(() => null),
  };
}
