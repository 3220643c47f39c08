import type { Command, FileRequest, FileResult } from '../events/commands.ts';

/** The outcome of a request for some services. */
export interface SyncResult {
  /** The requested services that this watcher handles, including those that failed. */
  services: string[];
  failed: string[];
}

export interface ProcessChange {
  action: 'start' | 'restart' | 'stop';
  services: string[];
  /** Seconds to wait for a container to stop. */
  timeout?: number;
}

/** How a watcher chose its platform, so that other commands can choose the same. */
export interface PlatformChoice {
  context?: string;
  /** The value of `DOCKER_HOST` or `DOCKER_CONTEXT`, or ''. */
  engine: string;
  swarm?: boolean;
  node?: [string, string][];
}

/** Flags by their names on the command line, without the dashes in front. */
export type FlagValues = Record<string, string | number | boolean>;

export interface WatcherDescription extends PlatformChoice {
  /** The project flags on its command line. A watcher of version 0.1 does not report them. */
  flags?: FlagValues;
}

/**
 * What can be asked of a watcher, and what it answers. Both travel as JSON. A new request needs a row here and a handler
 * in `cli/watcher/handlers.ts`, and is sent with `WatcherClient.ask`.
 */
export interface Requests {
  describe: { input: null; output: WatcherDescription };
  /** Makes the containers equal to the host, and overwrites the files that only they have changed. */
  sync: { input: string[]; output: SyncResult };
  /** Syncs pending saves now, and waits for the restarts, commands and rebuilds that they trigger. */
  flush: { input: string[]; output: SyncResult };
  /** Starts, restarts or stops services, and answers when that is done. */
  process: { input: ProcessChange; output: SyncResult };
  /** Answered when the sync that was under way has ended. Without `services`, it is for all. */
  setPaused: { input: { isPaused: boolean; services?: string[] }; output: null };
  /** Keeps copies of what only this container holds, because the sender is about to remove it. False if it could not. */
  beforeRemove: { input: { service: string; id: string }; output: boolean };
  /** Fetches, restores or lists files. The answer names those of the services that the watcher has. */
  files: { input: { services: string[]; request: FileRequest }; output: FileResult & { services: string[] } };
  /** Acts like a key on the screen. It is answered at once, or for `quit` when the project's lock is released. */
  command: { input: Command; output: null };
  /** Sends the current state as events. With `follow` it keeps sending, and is answered when the watcher ends. */
  events: { input: { history: boolean; follow: boolean }; output: null };
}

export type RequestType = keyof Requests;
