// The engine creates a volume as root's. Whoever could write to the bind mount has to be able to write to its volume.
import fs from 'node:fs';
import path, { posix } from 'node:path';
import { imageNameOf, serviceNamed } from '../build/settings.ts';
import type { Project } from '../compose/model.ts';
import { hasFileModes } from '../host/files.ts';
import { withHelper } from '../stack/resources/helper-container.ts';
import type { StackScope } from '../stack/scope.ts';
import { mountAt } from '../sync/mounts.ts';
import { volumePath } from '../sync/project-volume.ts';
import type { Archive, Target, TargetMount } from '../sync/target.ts';
import { ArchiveTransport } from '../sync/transport/archive-transport.ts';
import { headerAt, ownerText, readOwner, rootOwner } from '../sync/transport/owner.ts';
import type { Owner } from '../sync/transport/transport.ts';
import { archiveOf, paxOf, putEntry } from './archive.ts';
import type { BindVolume } from './volumes.ts';

/** The mode that the engine gives to a new volume. */
const defaultMode = 0o755;
/** A rootless engine has no ids beyond this. */
const largestMappedId = 65_535;

interface Writer {
  service: string;
  /** The mode of the host's folder. */
  mode: number;
}

/** The services that mount a volume in place of a writable bind. Those that bind the folder itself come first. */
function writersOf({ services, disabledServices }: Project, key: string): Writer[] {
  const writers = Object.entries({ ...services, ...disabledServices }).flatMap(([service, { volumes, develop }]) => {
    const targets = (volumes ?? []).filter(({ source }) => source === key).map(({ target }) => target);
    return (develop?.watch ?? [])
      .flatMap(({ bind }) => [...(bind?.volumes.entries() ?? [])])
      .filter(([, { path }]) => targets.includes(path))
      .map(([depth, { mode }]) => ({ service, mode, depth }));
  });
  return writers.sort((a, b) => a.depth - b.depth);
}

/** The owner that a bind mount shows on Linux. An entrypoint that starts as root often changes to that user. */
function ownerOnHost({ dir }: Project, volume: BindVolume): Owner {
  const stats = hasFileModes() ? fs.statSync(path.join(dir, volume.path), { throwIfNoEntry: false }) : undefined;
  return stats && Math.max(stats.uid, stats.gid) <= largestMappedId ? { uid: stats.uid, gid: stats.gid } : rootOwner;
}

/** The engine changes nothing about the folder that it unpacks in, so this unpacks in the folder above. */
function setOwner(archive: Archive, folder: string, owner: Owner, mode: number): Promise<void> {
  const entry = { name: posix.basename(folder), type: 'directory', mode, pax: paxOf(owner) } as const;
  return putEntry(archive, posix.dirname(folder), entry);
}

/** Gives a volume to the user that a service runs as. Returns false if that is root, or is not known yet. */
async function giveToUserOf(scope: StackScope, { service, mode }: Writer, volume: string): Promise<boolean> {
  const { engine, project } = scope;
  const { platform, user: declared } = serviceNamed(project, service);
  const image = await engine.images.inspect(imageNameOf(project, service), platform);
  const user = declared ?? image?.Config?.User ?? '';
  if (/^(0|root)?(:|$)/.test(user)) return false;
  const helper = { project: project.name, volume, path: volumePath, ...(image && { image: image.Id, platform }) };
  return withHelper(engine, helper, async (id) => {
    const archive = archiveOf(engine, id);
    const transport = new ArchiveTransport(archive, false, [{ path: '/', type: 'root', writable: true }]);
    const owner = await readOwner(transport, user);
    if (owner.uid !== 0) await setOwner(archive, volumePath, owner, mode);
    return owner.uid !== 0;
  });
}

/**
 * Gives a new volume to the first user other than root who may write to it, whichever service starts first. If there
 * is none, the volume gets the host folder's owner. Files that are synced into it later take their folder's owner.
 */
export async function chooseOwner(scope: StackScope, volume: BindVolume): Promise<void> {
  const { engine, project } = scope;
  const writers = writersOf(project, volume.key);
  for (const writer of writers) if (await giveToUserOf(scope, writer, volume.name)) return;
  const [first] = writers;
  if (!first) return;
  // Without its capabilities, root can write only to its own files.
  const isRootLimited = writers.some(({ service }) => serviceNamed(project, service).cap_drop?.length);
  const owner = isRootLimited ? rootOwner : ownerOnHost(project, volume);
  if (owner.uid === 0 && first.mode === defaultMode) return;
  await withHelper(engine, { project: project.name, volume: volume.name, path: volumePath }, (id) =>
    setOwner(archiveOf(engine, id), volumePath, owner, first.mode),
  );
}

/**
 * Gives a mounted volume to the container's user, if it is still as the engine created it. This covers the volumes that
 * `chooseOwner` never saw, such as those that Swarm creates on each node.
 */
export async function claimIfUnowned(
  { target, mounts }: { target: Target; mounts: TargetMount[] },
  { path: folder, mode }: { path: string; mode: number },
  user: Owner,
): Promise<void> {
  if (!target.archive || (user.uid === 0 && mode === defaultMode)) return;
  const header = await headerAt(target.archive, folder);
  if (header?.uid !== 0 || (header.mode & 0o7777) !== defaultMode) return;
  if (mountAt(mounts, posix.dirname(folder)).writable) return setOwner(target.archive, folder, user, mode);
  if (target.phase !== 'running') return;
  const script = `chown ${ownerText(user)} "$0" && chmod ${mode.toString(8)} "$0"`;
  const command = await target.exec({ command: ['sh', '-c', script, folder], user: target.privilegedUser });
  for (const output of [command.stdout, command.stderr]) output.resume();
  await command.exitCode();
}
