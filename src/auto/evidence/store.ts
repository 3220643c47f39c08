import { hash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import type { Project } from '../../compose/model.ts';
import { localHost } from '../../host/paths.ts';
import { renameWithRetrySync } from '../../host/rename.ts';
import { stateFolder } from '../../host/variables.ts';
import { readJsonOrEmpty } from '../files.ts';

/** What an image runs by default. */
export interface ImageConfig {
  /** The base image that the Dockerfile or the service named. The rest only holds while that is the same. */
  base: string;
  entrypoint: string[];
  command: string[];
  workdir: string;
  /** Only the variables that switch between development and production. */
  env: Record<string, string>;
}

export interface ProcessInfo {
  words: string[];
  cwd: string;
}

/** What a service's image and running container have shown, and its files could not. */
export interface ServiceEvidence {
  image?: ImageConfig;
  /** The container folders in which the image has code that the build context lacks. */
  outputs?: { imageId: string; folders: string[] };
  /** The reloaders that were found running, which may be none, and the entrypoint and command that had started. */
  reloaders?: { start: string[]; processes: ProcessInfo[] };
}

/** By service. */
export type Evidence = Record<string, ServiceEvidence>;

const format = 1;

/** Evidence is kept in the state folder, so that commands without an engine or a watcher infer the same rules. */
export function readEvidence(project: Project, env: NodeJS.ProcessEnv): Evidence {
  const stored: { format?: number; services?: Evidence } = readJsonOrEmpty(fileOf(project, env));
  return stored.format === format ? { ...stored.services } : {};
}

/** False where the state folder cannot be written. The rules then do without the evidence, and are only slower. */
export function writeEvidence(project: Project, env: NodeJS.ProcessEnv, services: Evidence): boolean {
  const file = fileOf(project, env);
  const draft = `${file}.${process.pid}`;
  try {
    fs.mkdirSync(path.dirname(file), { recursive: true, mode: 0o700 });
    fs.writeFileSync(draft, JSON.stringify({ format, services }), { mode: 0o600 });
    renameWithRetrySync(draft, file);
    return true;
  } catch {
    return false;
  }
}

function fileOf({ name, dir }: Project, env: NodeJS.ProcessEnv): string {
  return path.join(stateFolder(env), 'auto', `${name}-${hash('sha256', localHost.realPath(dir)).slice(0, 12)}.json`);
}
