import path from 'node:path';
import type { Service } from '../compose/model.ts';
import type { Stage } from '../rules/dockerfile.ts';
import { localHost } from '../rules/host.ts';

interface PackageFile {
  scripts?: Record<string, unknown>;
  workspaces?: unknown;
}

/** What a service's container runs. A new entrypoint drops the image's command. */
export function startCommandOf({ entrypoint, command }: Service, stage: Stage): string {
  const parts = [entrypoint?.join(' ') ?? stage.entrypoint, command?.join(' ') ?? (entrypoint ? '' : stage.command)];
  return parts.filter(Boolean).join(' ');
}

/** The command with `npm start` and its kin replaced by the scripts that they stand for. */
export function withScripts(command: string, { scripts }: PackageFile, depth = 3): string {
  return command.replace(/\b(?:npm|yarn|pnpm|bun) (?:run(?:-script)? )?([\w:-]+)/g, (call, name: string) => {
    const script = scripts?.[name];
    return typeof script === 'string' && depth > 0 ? withScripts(script, { scripts }, depth - 1) : call;
  });
}

/** A folder's `package.json`, or an empty one. */
export function packageFileIn(folder: string): PackageFile {
  try {
    return JSON.parse(String(localHost.read(path.join(folder, 'package.json'))).trimStart()) ?? {};
  } catch {
    return {};
  }
}

/** Whether a command has this file or folder name as a word, or as part of a path. */
export function mentions(command: string, name: string): boolean {
  return command.split(/[\s/"'=;&|<>(),]+/).includes(name);
}
