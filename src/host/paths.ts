import fs from 'node:fs';
import path, { type PlatformPath } from 'node:path';
import { codeOf, Failure } from '../events/failure.ts';
import { type System, thisSystem } from './system.ts';

/** Read-only access to the host's files. Tests pass their own, for example one with Windows paths. */
export interface Host {
  path: PlatformPath;
  kindOf(file: string): 'file' | 'folder' | undefined;
  /** The path with its links resolved, as far as it exists. */
  realPath(file: string): string;
  namesIn(folder: string): string[];
  /** Undefined where there is no such file. */
  read(file: string): Buffer | undefined;
}

const mostLinks = 40;

export const localHost: Host = {
  path,
  kindOf(file) {
    const stats = attempt(() => fs.statSync(file));
    return stats && (stats.isDirectory() ? 'folder' : 'file');
  },
  realPath,
  namesIn: (folder) => attempt(() => fs.readdirSync(folder).sort()) ?? [],
  read(file) {
    try {
      return fs.readFileSync(file);
    } catch (cause) {
      if (['ENOENT', 'ENOTDIR', 'EISDIR'].includes(codeOf(cause) ?? '')) return undefined;
      throw new Failure(`cannot read ${file} (${codeOf(cause)})`, {
        hint: 'check its permissions',
        exitCode: 2,
        cause,
      });
    }
  },
};

/** The POSIX path of `file` from `folder`: '' for the folder itself, undefined outside it. Both are normalised. */
export function within(folder: string, file: string, { sep }: PlatformPath = path): string | undefined {
  const prefix = folder.endsWith(sep) ? folder : folder + sep;
  const head = (file + sep).slice(0, prefix.length);
  if (sep === '/') return head === prefix ? file.slice(prefix.length) : undefined;
  return head.toLowerCase() === prefix.toLowerCase() ? file.slice(prefix.length).replaceAll(sep, '/') : undefined;
}

/** How a host path is named to the user: from the project's folder, with forward slashes. */
export function shownFrom(folder: string, file: string, paths: PlatformPath = path): string {
  return paths.relative(folder, file).replaceAll(paths.sep, '/') || '.';
}

/**
 * The one spelling of a path: links are resolved as far as it exists, and names have the case that they have on disk.
 * Use it in place of `fs.realpathSync`, which on Windows and macOS keeps the case that it was given.
 */
export function realPath(file: string): string {
  return resolveLinks(file, 0);
}

/** Whether two paths name the same place, which need not exist. */
export function samePath(a: string, b: string, system: System = thisSystem): boolean {
  const [first, second] = [realPath(a), realPath(b)];
  return system === 'windows' ? first.toLowerCase() === second.toLowerCase() : first === second;
}

/**
 * Turns `c:\shop` into `C:\shop`. VS Code gives its tasks a lower-case drive letter, which would otherwise change the
 * paths in a project's configuration, and with them the hash that decides whether a container is recreated.
 */
export function withUpperCaseDrive(file: string): string {
  return file.replace(/^[a-z]:\\/, (drive) => drive.toUpperCase());
}

function resolveLinks(file: string, links: number): string {
  const real = attempt(() => fs.realpathSync.native(file));
  if (real !== undefined || path.dirname(file) === file) return real ?? file;
  const folder = resolveLinks(path.dirname(file), links);
  const entry = path.join(folder, path.basename(file));
  // A link to something that is not there yet still says where it will be.
  const target = links < mostLinks ? attempt(() => fs.readlinkSync(entry)) : undefined;
  return target === undefined ? entry : resolveLinks(path.resolve(folder, target), links + 1);
}

function attempt<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}
