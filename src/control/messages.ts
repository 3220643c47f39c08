// One JSON object a line. A connection carries one request, then any number of events, then one answer.
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import type { Project } from '../compose/model.ts';
import type { Event } from '../events/events.ts';
import type { Explanation } from '../events/failure.ts';
import { realPath } from '../host/paths.ts';
import { shortHash } from '../state/store.ts';
import type { RequestType } from './requests.ts';

export const version = 1;

interface Envelope {
  version: number;
  /** The real path of the sender's project. */
  folder: string;
}

export interface Request extends Envelope {
  type: RequestType;
  input: unknown;
  /** Always empty. The first release treats every request as a sync, and would sync all services without this field. */
  services: [];
}

export type Reply =
  | { type: 'event'; event: Event; at: number }
  | (Envelope & { type: 'answer'; output: unknown })
  | (Envelope & { type: 'refusal'; error: Explanation });

export function projectFolderOf({ dir }: Pick<Project, 'dir'>): string {
  return realPath(dir);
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
