import { KnownFolders } from './known-folders.ts';
import { mountAt } from './mounts.ts';
import { folderOf, foldersAbove, foldersOn } from './paths.ts';
import type { TargetMount } from './target.ts';
import type { ContainerEntry, KnownDigest, Transport } from './transport/transport.ts';

/** A path in a container: where it really is, and what is there. */
export interface Observation {
  path: string;
  real: string;
  mount: TargetMount;
  seen: ContainerEntry | undefined;
  /** It is a link to a folder, and stands for that folder. */
  isFollowed: boolean;
}

export interface Observer {
  transport: Transport;
  mounts: TargetMount[];
  /** Brought up to date for the folders that are met. */
  knownFolders: KnownFolders;
  knownDigest: KnownDigest;
  /** Whether a link to a folder is written through. If not, nothing is beneath it. */
  shouldFollowLink(link: Observation & { seen: ContainerEntry }): Promise<boolean>;
}

/** A mount is where the image's links lead its path, and a write that ends there may be a write to the host. */
export async function locateMounts(transport: Transport, mounts: TargetMount[]): Promise<TargetMount[]> {
  const declared = mounts.map(({ path }) => path).filter((path) => !['/', '/dev', '/dev/shm'].includes(path));
  const folders = foldersOn(declared, declared);
  const knownFolders = KnownFolders.from(folders, folders.length > 0 ? await transport.resolve(folders) : new Map());
  return mounts.map((mount) => ({ ...mount, path: knownFolders.realFolder(mount.path) }));
}

/** The folders on the way to these paths, and where each leads if every link is followed. */
async function resolveFolders(
  paths: string[],
  seenAt: Map<string, ContainerEntry>,
  transport: Transport,
): Promise<{ folders: string[]; throughAll: KnownFolders }> {
  const folders = foldersOn(
    paths,
    paths.filter((path) => ['folder', 'link'].includes(seenAt.get(path)?.kind ?? '')),
  );
  const unsure = folders.filter((folder) => seenAt.get(folder)?.kind !== 'folder');
  const answers = unsure.length > 0 ? await transport.resolve(unsure) : new Map<string, string>();
  for (const folder of folders) if (seenAt.get(folder)?.kind === 'folder') answers.set(folder, folder);
  return { folders, throughAll: KnownFolders.from(folders, answers) };
}

/** Reads these paths, and each folder above them that is missing or is no plain folder. */
export async function observe(paths: string[], observer: Observer): Promise<Observation[]> {
  const { transport, mounts, knownFolders, knownDigest } = observer;
  const isLookedAt = (path: string): boolean => mountAt(mounts, knownFolders.realOf(path)).type !== 'bind';
  const seenAt = await transport.look(paths.filter(isLookedAt), knownDigest);
  const asked = new Set(paths);
  const { folders, throughAll } = await resolveFolders(paths, seenAt, transport);
  const isPlain = (folder: string): boolean =>
    throughAll.exists(folder) && throughAll.realFolder(folder) === throughAll.realOf(folder);
  const odd = folders.filter(
    (folder) => !isPlain(folder) && throughAll.exists(folderOf(folder)) && !seenAt.has(folder),
  );
  const unread = odd.filter((folder) => !asked.has(folder) || !isLookedAt(folder));
  for (const [folder, seen] of unread.length > 0 ? await transport.look(unread) : []) seenAt.set(folder, seen);

  const found = new KnownFolders();
  const observationAt = (path: string): Observation => {
    const real = found.realOf(path);
    const seen = found.exists(folderOf(path)) ? seenAt.get(path) : undefined;
    return { path, real, mount: mountAt(mounts, real), seen, isFollowed: found.exists(path) && seen?.kind === 'link' };
  };
  for (const folder of folders.filter((each) => throughAll.exists(each))) {
    if (!found.exists(folderOf(folder))) continue;
    const { seen, ...observation } = observationAt(folder);
    if (isPlain(folder)) found.add(folder);
    else if (seen && (await observer.shouldFollowLink({ ...observation, seen })))
      found.add(folder, throughAll.realFolder(folder));
  }
  const left = paths.filter((path) => !isLookedAt(path) && mountAt(mounts, found.realOf(path)).type !== 'bind');
  knownFolders.renew([...folders, ...paths], found);
  // These were behind a link into a bind mount, and no longer are.
  if (left.length > 0) return observe(paths, observer);
  const above = foldersAbove(paths).filter(
    (folder) => !asked.has(folder) && !(isPlain(folder) && found.exists(folder)),
  );
  return [...above, ...paths].map(observationAt);
}
