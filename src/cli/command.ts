import type { Command } from 'commander';
import type { Project } from '../compose/model.ts';

/** Loads the project that the flags name. With `services`, it holds only those and their dependencies. */
export type Load = (services?: string[]) => Promise<Project>;

/** How a command wants its project loaded. */
export interface LoadPolicy {
  /** Such a command refuses an attribute that devwatch does not know. Any other only warns of it. */
  createsContainers?: boolean;
  /** Where the flags of `project-flags.ts` may come from. The default is all three. */
  flagSources?: ('command line' | 'watcher' | 'file')[];
  /** Where the user names no engine, the command means the folder's only watcher, on whatever engine that is. */
  followsWatcher?: boolean;
  /** An unknown service gives exit code 1, as it does in Compose, in place of the 2 for bad usage. */
  hasComposeExitCodes?: boolean;
}

/** What each file in `commands/` exports as `definition`. */
export interface CommandDefinition extends LoadPolicy {
  description: string;
  /** Each is a command line, and what it does. */
  examples: [string, string][];
  /** The words after the service's name belong to a command in the container. */
  passesWordsThrough?: boolean;
  /** Adds the arguments, the options and the action. */
  define(command: Command, load: Load): void;
}
