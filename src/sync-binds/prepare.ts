import { posix } from 'node:path';
import { buffer } from 'node:stream/consumers';
import tar, { type Header } from 'tar-stream';
import type { Explanation } from '../events/failure.ts';
import type { Rule } from '../rules/rule.ts';
import type { UpcomingCatchUp } from '../sync/container-sync.ts';
import { mountAt } from '../sync/mounts.ts';
import type { Archive, Target, TargetMount } from '../sync/target.ts';
import type { Owner } from '../sync/transport/transport.ts';
import { entriesOf } from '../tar/entries.ts';
import { paxOf, restoreLink } from './links.ts';

/** How the engine makes a volume: root's, and closed to other users' writes. */
const newVolume = { uid: 0, mode: 0o755 };

/**
 * Makes the volumes that stand for bind mounts usable as the mounts were. A new one goes to the container's user with
 * the host folder's mode. What the app has since made of it stays.
 */
async function prepareBindVolumes(target: Target, rules: Rule[], ownerOf: () => Promise<Owner>): Promise<void> {
  const { archive } = target;
  const bound = rules.filter(({ bind }) => bind?.volumes.length);
  if (!archive || bound.length === 0) return;
  const [owner, mounts] = await Promise.all([ownerOf(), target.mounts()]);
  const pax = paxOf(owner);
  for (const { bind } of bound) {
    // A container that was made without the flag has the host's own folder there.
    const volumes = bind?.volumes.filter(({ path }) => mounts.some((at) => at.path === path && at.type === 'volume'));
    for (const { path, mode } of volumes ?? []) {
      if (owner.uid === newVolume.uid && mode === newVolume.mode) continue;
      // The engine changes nothing about the folder that it unpacks in, so this goes through the one above.
      const above = posix.dirname(path);
      if (!mountAt(mounts, above).writable || !(await isNew(archive, path))) continue;
      await put(archive, above, { name: posix.basename(path), type: 'directory', mode, pax });
    }
  }
}

/** Readies a container for the rules that replace its bind mounts. Gives what the user has to be told. */
export async function prepareBinds({
  target,
  rules,
  mounts,
  isFull,
  due,
  user,
}: UpcomingCatchUp): Promise<Explanation[]> {
  if (isFull) await prepareBindVolumes(target, rules, user);
  return linkBoundFiles(target, rules, { mounts, owner: user, isDue: (path) => isFull || due().includes(path) });
}

/** Links the single files that `isDue` takes, by their places in the volumes. Gives what the user has to be told. */
async function linkBoundFiles(
  target: Target,
  rules: Rule[],
  { mounts, owner, isDue }: { mounts: TargetMount[]; owner(): Promise<Owner>; isDue(stored: string): boolean },
): Promise<Explanation[]> {
  const { archive, id, name, phase } = target;
  const warnings: Explanation[] = [];
  for (const { bind, target: stored } of rules) {
    if (!archive || !bind?.link || !stored || !isDue(stored) || mountAt(mounts, stored).type !== 'volume') continue;
    // The target is a snapshot, and only one that has never run is sure to hold the image's file.
    const hasRun = phase !== 'created' || (await target.current())?.phase !== 'created';
    const warning = await restoreLink({ archive, id, name, hasRun }, { link: bind.link, stored }, await owner());
    if (warning) warnings.push(warning);
  }
  return warnings;
}

async function isNew(archive: Archive, path: string): Promise<boolean> {
  for await (const { header } of entriesOf(await archive.get(path))) {
    return header.uid === newVolume.uid && (header.mode & 0o7777) === newVolume.mode;
  }
  return false;
}

async function put(archive: Archive, folder: string, header: Partial<Header> & { name: string }): Promise<void> {
  const pack = tar.pack();
  pack.entry(header);
  pack.finalize();
  await archive.put(folder, await buffer(pack));
}
