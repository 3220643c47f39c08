import fs, { type Stats } from 'node:fs';
import path from 'node:path';
import { fileIdentity } from '../host/files.ts';
import { realPath, within } from '../host/paths.ts';
import { type Rule, relativeToRoot } from '../rules/rule.ts';
import type { Snapshot } from './snapshot.ts';

export type Stat = (path: string) => Stats | undefined;

/** Any error counts as absent, because a drive that has gone away fails in many ways. */
function statOnDisk(file: string): Stats | undefined {
  try {
    return fs.statSync(file, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

function isEmpty(folder: string): boolean {
  try {
    return fs.readdirSync(folder).length === 0;
  } catch {
    return true;
  }
}

const identityOf = (stats: Stats): string => `${stats.dev}:${fileIdentity(stats)}`;
const contains = (folder: string, file: string): boolean => within(folder, file) !== undefined;

/**
 * Tells a folder that has disappeared from one whose files were deleted. Three kinds of folder can disappear: the
 * project's, a mounted drive, and a rule's folder outside the project. Any other folder that is gone has been deleted,
 * as by a branch switch.
 */
export class MissingFolders {
  readonly #realDir: string;
  readonly #mountPoints = new Set<string>();
  readonly #seenDevices = new Set<number>();
  #projectIdentity: string | undefined;

  /** `projectFiles` gives the Compose and env files, by which the project's folder is recognised. */
  constructor(
    private readonly projectDir: string,
    private readonly projectFiles: () => string[],
    private readonly stat: Stat = statOnDisk,
  ) {
    this.#realDir = realPath(projectDir);
    const stats = stat(this.#realDir);
    this.#projectIdentity = stats && identityOf(stats);
  }

  /** True if the project's folder is gone or empty, or if another without the project's files has taken its name. */
  get isProjectMissing(): boolean {
    const stats = this.stat(this.#realDir);
    if (!stats) return true;
    const own = this.projectFiles().filter((file) => contains(this.projectDir, file));
    if (own.some((file) => this.stat(file))) {
      this.#projectIdentity = identityOf(stats);
      return false;
    }
    const isAnother = identityOf(stats) !== this.#projectIdentity;
    return own.length > 0 ? isAnother || isEmpty(this.#realDir) : isAnother && isEmpty(this.#realDir);
  }

  /** Call for each path that a scan finds, parents first, so that the mounted drives become known. */
  notePath(file: string, { dev }: Stats): void {
    if (this.#seenDevices.has(dev)) return;
    this.#seenDevices.add(dev);
    for (let each = file; each !== path.dirname(each); each = path.dirname(each)) {
      if (this.#isMountPoint(each) && !contains(each, this.#realDir)) this.#mountPoints.add(each);
    }
  }

  /** The missing folder that a rule's files were in, if there is one. `snapshot` holds those files as last seen. */
  of(rule: Rule, snapshot: Snapshot): string | undefined {
    if (this.isProjectMissing) return this.#realDir;
    if (!snapshot.get('')) return undefined;
    const holdsFiles = (mountPoint: string): boolean => {
      const relative = relativeToRoot(rule, mountPoint);
      return relative === undefined ? contains(mountPoint, rule.root) : Boolean(snapshot.listing(relative)?.size);
    };
    const unmounted = [...this.#mountPoints].find((each) => holdsFiles(each) && !this.#isMountPoint(each));
    return unmounted ?? (contains(this.#realDir, rule.root) ? undefined : this.#outsideProject(rule, snapshot));
  }

  #outsideProject({ root }: Rule, snapshot: Snapshot): string | undefined {
    const before = snapshot.get('');
    if (before?.kind !== 'folder') return this.stat(path.dirname(root)) ? undefined : path.dirname(root);
    const stats = this.stat(root);
    if (!stats) return root;
    // File systems reuse inode numbers, but a new folder is born after the last change of the old one.
    const isAnother = stats.ino !== before.ino || stats.birthtimeMs > before.ctimeMs;
    return isAnother && stats.isDirectory() && isEmpty(root) ? root : undefined;
  }

  #isMountPoint(folder: string): boolean {
    const stats = this.stat(folder);
    return stats?.isDirectory() === true && stats.dev !== this.stat(path.dirname(folder))?.dev;
  }
}
