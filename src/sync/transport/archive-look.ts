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
export async function lookThroughArchive(archive: Archive, paths: string[]): Promise<Map<string, ContainerEntry>> {
  const asked = new Set(paths);
  const needed = new Set([...foldersAbove(paths), ...paths]);
  const children = groupBy(needed, folderOf);
  const seen = new Map<string, ContainerEntry>();

  async function readChildren(folder: string): Promise<void> {
    for (const child of children.get(folder) ?? []) await read(child);
  }

  async function read(top: string): Promise<void> {
    if (!asked.has(top) && (children.get(top)?.length ?? 0) <= mostAskedSingly) return readChildren(top);
    const again: string[] = [];
    let waste = 0;
    let last = top;
    for await (const entry of entriesOf(await archive.get(top))) {
      last = posix.resolve(folderOf(top), entry.header.name);
      if (!needed.has(last)) waste += entryCostBytes + (entry.header.size ?? 0);
      // A second name of one file comes without its content.
      else if (entry.header.type === 'link') again.push(last);
      else seen.set(last, await seenIn(entry));
      if (waste > wasteLimitBytes) break;
    }
    for (const path of again) await read(path);
    for (const path of [...children.keys()].filter((folder) => folder === top || isBeneath(folder, top))) {
      if (seen.get(path)?.kind === 'link') await readChildren(path);
      // Entries come in order, so only the folders that were open when the download stopped are incomplete.
      else if (waste > wasteLimitBytes && isBeneath(last, path)) {
        for (const child of children.get(path) ?? []) if (!seen.has(child)) await read(child);
      }
    }
  }

  await readChildren('/');
  return seen;
}
