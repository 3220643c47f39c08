import type { Command } from '../events/commands.ts';

/** How a catch-up ended. */
export interface SyncResult {
  /** Those of the services asked for that the watcher has, whether or not they went well. */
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
  /** What the environment named. */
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
  /** Makes the containers equal to the host, over what only they have changed. */
  sync: { input: string[]; output: SyncResult };
  /** Delivers the last save now, and waits for what that sets off. */
  flush: { input: string[]; output: SyncResult };
  /** Starts, restarts or stops services, and answers when that is done. */
  process: { input: ProcessChange; output: SyncResult };
  /** Answered when the sync that was under way has ended. Without `services`, it is for all. */
  setPaused: { input: { isPaused: boolean; services?: string[] }; output: null };
  /** Keeps copies of what only this container holds, because the sender is about to remove it. */
  beforeRemove: { input: { service: string; id: string }; output: null };
  /** Answered at once, but for `quit`, which is answered when the watcher has let go of the project. */
  command: { input: Command; output: null };
  /** Tells how things stand. With `follow` it goes on, and is answered when the watcher ends. */
  events: { input: { history: boolean; follow: boolean }; output: null };
}

export type RequestType = keyof Requests;
