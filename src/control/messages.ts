// One JSON object a line. A connection carries one request, then any number of events, then one answer.
import fs from 'node:fs';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import type { Project } from '../compose/model.ts';
import type { Command } from '../events/commands.ts';
import type { Event } from '../events/events.ts';
import type { Explanation } from '../events/failure.ts';
import { shortHash } from '../state/store.ts';

export const version = 1;

/** How a catch-up ended. */
export interface SyncResult {
  /** Those of the services asked for that the watcher has, whether or not they went well. */
  services: string[];
  failed: string[];
}

/** How a watcher chose its platform, so that a command beside it can choose the same. */
export interface PlatformChoice {
  context?: string;
  /** What the environment named. */
  engine: string;
  swarm?: boolean;
  node?: [string, string][];
}

/** What can be asked of a watcher, and what it answers. */
export interface Requests {
  describe: { input: null; output: PlatformChoice };
  /** Makes the containers equal to the host, over what only they have changed. */
  sync: { input: string[]; output: SyncResult };
  /** Delivers the last save now, and waits for what that sets off. */
  flush: { input: string[]; output: SyncResult };
  /** Answered at once, but for `quit`, which is answered when the watcher has let go of the project. */
  command: { input: Command; output: null };
  /** Tells how things stand. With `follow` it goes on, and is answered when the watcher ends. */
  events: { input: { history: boolean; follow: boolean }; output: null };
}

export type RequestType = keyof Requests;

interface Envelope {
  version: number;
  /** The real path of the sender's project. */
  folder: string;
}

export interface Request extends Envelope {
  type: RequestType;
  input: unknown;
  /** Always empty. A watcher of version 0.1 takes any line for a sync, and one without this for a sync of everything. */
  services: [];
}

export type Reply =
  | { type: 'event'; event: Event; at: number }
  | (Envelope & { type: 'answer'; output: unknown })
  | (Envelope & { type: 'refusal'; error: Explanation });

export function projectFolderOf({ dir }: Pick<Project, 'dir'>): string {
  return fs.existsSync(dir) ? fs.realpathSync(dir) : dir;
}

/** A watcher also listens under this name, which can be found without an engine. */
export function folderPrefix(project: Pick<Project, 'name' | 'dir'>): string {
  return `devwatch-at-${shortHash(`${project.name} ${projectFolderOf(project)}`)}-`;
}

export function linesOf(socket: Socket): AsyncIterable<string> {
  const lines = createInterface({ input: socket });
  lines.on('error', () => lines.close());
  socket.on('error', () => {}).on('close', () => lines.close());
  return lines;
}
