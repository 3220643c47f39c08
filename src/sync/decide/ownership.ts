import { posix } from 'node:path';
import { nameOf, parentOf } from '../../watch/snapshot.ts';
import type { Origin } from '../desired-state.ts';
import type { KnownFolders } from '../known-folders.ts';
import { folderOf, inFolder } from '../paths.ts';
import type { Write } from '../transport/transport.ts';

/** Three are enough to outvote one file that the build gave an owner of its own. */
const mostNeighbours = 3;

/**
 * Whether a replaced file that is root's stays so, as it would after a rebuild. It goes to the container's user
 * where that user could not read it otherwise, and where it replaces a bind mount, which the user may write to.
 */
export function staysRoots({ expected, content }: Pick<Write, 'expected' | 'content'>, origin?: Origin): boolean {
  return expected?.kind === content.kind && !origin?.tree.rule.bind && (content.mode & 0o004) !== 0;
}

/**
 * Says, for each write, which paths in the container show the owner that a rebuild would give it. A replaced file
 * shows its own. A new path follows the host's files beside it, and then their folder: `COPY --chown` into a `WORKDIR`
 * leaves that folder root's.
 */
export class OwnerEvidence {
  readonly #byFolder = new Map<string, string[]>();

  /** `isNew` tells the container paths that are only now being created. */
  constructor(
    private readonly knownFolders: Pick<KnownFolders, 'exists' | 'realFolder'>,
    private readonly isNew: (path: string) => boolean,
  ) {}

  pathsFor({ path, real, expected }: Pick<Write, 'path' | 'real' | 'expected'>, origin?: Origin): string[] {
    if (expected) return [real];
    // Everything in a new folder follows that folder.
    let top = path;
    let relative = origin && parentOf(origin.relative);
    while (!this.knownFolders.exists(folderOf(top))) {
      top = folderOf(top);
      relative = relative === undefined ? undefined : parentOf(relative);
    }
    const folder = folderOf(top);
    const realFolder = this.knownFolders.realFolder(folder);
    // The volume that replaces a bind mount has no build behind it, and its folders have the right owner.
    if (!origin || relative === undefined || origin.tree.rule.bind) return [realFolder];

    const extension = posix.extname(nameOf(top));
    const key = `${folder}/${extension}`;
    const paths = this.#byFolder.get(key) ?? [
      ...this.#neighbours({ ...origin, relative }, folder, extension).map((name) => inFolder(realFolder, name)),
      realFolder,
    ];
    this.#byFolder.set(key, paths);
    return paths;
  }

  /** Files with the same extension come first, since one `COPY` is likely to have brought them. Folders come last. */
  #neighbours({ tree, relative }: Origin, folder: string, extension: string): string[] {
    const [alike, files, folders]: [string[], string[], string[]] = [[], [], []];
    for (const [name, { kind }] of tree.snapshot.listing(relative) ?? []) {
      if (this.isNew(inFolder(folder, name))) continue;
      if (kind === 'folder') folders.push(name);
      else (posix.extname(name) === extension ? alike : files).push(name);
      if (alike.length === mostNeighbours) break;
    }
    return [...alike, ...files, ...folders].slice(0, mostNeighbours);
  }
}
