import fs from 'node:fs';
import { posix } from 'node:path';
import type { Project, Service } from '../compose/model.ts';
import { codeOf } from '../events/failure.ts';
import { hasFileModes } from '../host/files.ts';
import { localHost, within } from '../host/paths.ts';
import { isDatabaseTarget, marksDatabaseFolder } from './databases.ts';
import { isBind } from './mounts.ts';

/** A bind mount of a file or folder inside the project. */
export interface ProjectBind {
  /** Its place in the service's `volumes`. */
  index: number;
  /** As written, but absolute. */
  source: string;
  /** POSIX, from the project's folder, with links resolved. */
  relative: string;
  target: string;
  /** A path that does not exist counts as a folder, since the engine would make one. */
  isFolder: boolean;
  isWritable: boolean;
  isReadable: boolean;
  /** It is a database server's folder. */
  isDatabase: boolean;
  mode: number;
}

/** The engine mounts its own files over these. */
const enginesOwn = /^\/(etc\/(hosts|hostname|resolv\.conf)$|(dev|proc|sys)(\/|$))/;

const plainFolderMode = 0o755;

/** Sockets, devices and paths outside the project are left out. */
export function projectBindsOf({ dir }: Project, service: Service): ProjectBind[] {
  const top = localHost.realPath(dir);
  return (service.volumes ?? []).flatMap((mount, index): ProjectBind[] => {
    if (!isBind(mount)) return [];
    const real = localHost.realPath(mount.source);
    const relative = within(top, real);
    const target = posix.resolve('/', mount.target);
    const stats = statsOf(real);
    if (relative === undefined || enginesOwn.test(target)) return [];
    if (isSocketOrDevice(real, stats)) return [];
    const isFolder = !stats?.isFile();
    return [
      {
        ...{ index, relative, target, isFolder },
        source: mount.source,
        isWritable: !mount.read_only,
        isReadable: isReadable(real),
        isDatabase: isFolder && (isDatabaseTarget(target) || localHost.namesIn(real).some(marksDatabaseFolder)),
        mode: stats?.isDirectory() && hasFileModes() ? stats.mode & 0o7777 : plainFolderMode,
      },
    ];
  });
}

export function hasProjectBinds(project: Project): boolean {
  return Object.values(project.services).some((service) => projectBindsOf(project, service).length > 0);
}

function isSocketOrDevice(file: string, stats: fs.Stats | undefined): boolean {
  return stats ? !stats.isFile() && !stats.isDirectory() : file.endsWith('.sock');
}

function statsOf(file: string): fs.Stats | undefined {
  try {
    return fs.statSync(file);
  } catch {
    return undefined;
  }
}

function isReadable(file: string): boolean {
  try {
    fs.accessSync(file, fs.constants.R_OK);
    return true;
  } catch (error) {
    return codeOf(error) === 'ENOENT';
  }
}
