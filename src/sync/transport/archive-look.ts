import { createHash } from 'node:crypto';
import { posix } from 'node:path';
import { entriesOf, type TarEntry } from '../../tar/entries.ts';
import { folderOf, foldersAbove, groupBy, isBeneath } from '../paths.ts';
import type { Archive } from '../target.ts';
import { ownerInHeader } from './owner.ts';
import type { ContainerEntry } from './transport.ts';

/** A download is given up for smaller ones once it has brought this much that nobody asked for. */
const wasteLimitBytes = 4 << 20;
/** What an entry costs besides its content, in bytes that could have been read in the same time. */
const entryCostBytes = 8192;
/** For more paths than this in one folder, the folder is downloaded. */
const mostAskedSingly = 8;

async function seenIn({ header, body }: TarEntry): Promise<ContainerEntry> {
  const { type, mode = 0, size = 0, mtime, linkname } = header;
  const seen = { mode: mode & 0o7777, size, mtimeMs: mtime?.getTime() ?? 0, owner: ownerInHeader(header) };
  if (type === 'directory') return { ...seen, kind: 'folder' };
  if (type === 'symlink') return { ...seen, kind: 'link', mode: 0o777, digest: linkname ?? '' };
  if (type !== 'file') return { ...seen, kind: 'special' };
  const digest = createHash('sha1');
  for await (const chunk of body) digest.update(chunk);
  return { ...seen, kind: 'file', digest: digest.digest('hex') };
}

/**
 * Reads paths by downloading the folders that hold them, which needs nothing in the container and works on a
 * stopped one. A folder that is mostly something else, such as `node_modules`, is asked for child by child.
 */
export class ArchiveWalk {
  readonly #asked: Set<string>;
  /** The asked paths, and the folders above them. */
  readonly #needed: Set<string>;
  readonly #children: Map<string, string[]>;
  readonly #types = new Map<string, TarEntry['header']['type']>();

  constructor(
    private readonly archive: Archive,
    paths: string[],
    private readonly onEntry: (path: string, entry: TarEntry) => Promise<void>,
  ) {
    this.#asked = new Set(paths);
    this.#needed = new Set([...foldersAbove(paths), ...paths]);
    this.#children = groupBy(this.#needed, folderOf);
  }

  run(): Promise<void> {
    return this.#readChildren('/');
  }

  async #readChildren(folder: string, isDue = (_: string): boolean => true): Promise<void> {
    for (const child of this.#children.get(folder) ?? []) if (isDue(child)) await this.#read(child);
  }

  async #read(top: string): Promise<void> {
    if (!this.#asked.has(top) && (this.#children.get(top)?.length ?? 0) <= mostAskedSingly)
      return this.#readChildren(top);
    const { hardLinks, stoppedAt } = await this.#download(top);
    for (const path of hardLinks) await this.#read(path);
    for (const folder of [...this.#children.keys()].filter((each) => each === top || isBeneath(each, top))) {
      if (this.#types.get(folder) === 'symlink') await this.#readChildren(folder);
      // Entries come in order, so only the folders that were open when the download stopped are incomplete.
      else if (stoppedAt && isBeneath(stoppedAt, folder))
        await this.#readChildren(folder, (child) => !this.#types.has(child));
    }
  }

  /** A file's second name comes without its content, so it is given back in `hardLinks`, to be asked for alone. */
  async #download(top: string): Promise<{ hardLinks: string[]; stoppedAt?: string }> {
    const hardLinks: string[] = [];
    let waste = 0;
    for await (const entry of entriesOf(await this.archive.get(top))) {
      const { name, type, size = 0 } = entry.header;
      const path = posix.resolve(folderOf(top), name);
      if (!this.#needed.has(path)) waste += entryCostBytes + size;
      else if (type === 'link') hardLinks.push(path);
      else {
        this.#types.set(path, type);
        await this.onEntry(path, entry);
      }
      if (waste > wasteLimitBytes) return { hardLinks, stoppedAt: path };
    }
    return { hardLinks };
  }
}

export async function lookThroughArchive(archive: Archive, paths: string[]): Promise<Map<string, ContainerEntry>> {
  const seen = new Map<string, ContainerEntry>();
  await new ArchiveWalk(archive, paths, async (path, entry) => void seen.set(path, await seenIn(entry))).run();
  return seen;
}
