import type { Readable } from 'node:stream';
import { isEngineRefusal } from '../../engine/engine.ts';
import { label } from '../labels.ts';
import type { Replica } from '../replica.ts';
import type { StackScope } from '../scope.ts';
import { type HeldMount, isAnonymous } from '../spec/mounts.ts';
import type { Blueprint } from '../spec/spec.ts';

const dependencyFolder =
  /\/(node_modules|bower_components|\.?venv|__pypackages__|(site|dist)-packages|vendor|(vendor|local)\/bundle)\/*$/;

/** An empty folder's archive is its own header and two closing blocks. */
const emptyArchiveBytes = 3 * 512;

async function holdsAnything(archive: Readable | undefined): Promise<boolean> {
  let bytes = 0;
  for await (const chunk of archive ?? []) {
    bytes += chunk.length;
    if (bytes > emptyArchiveBytes) return true;
  }
  return false;
}

/** Returns the mounts at whose paths the image has files. It reads them from a container that is never started. */
async function filledIn(
  { engine }: StackScope,
  { image, service }: Blueprint,
  mounts: HeldMount[],
): Promise<HeldMount[]> {
  const { containers } = engine;
  const id = await containers.create({
    Image: image.Id,
    platform: service.platform,
    Cmd: ['true'],
    Labels: { [label.service]: '' },
    HostConfig: { NetworkMode: 'none' },
  });
  try {
    const filled = await Promise.all(
      mounts.map(({ Destination }) => containers.getArchive(id, Destination).then(holdsAnything)),
    );
    return mounts.filter((_, index) => filled[index]);
  } finally {
    await containers.remove(id, { volumes: true });
  }
}

/**
 * The anonymous volumes of `old` that would hide the packages of a new image. If the image has no files at a volume's
 * path, the app filled that volume, so it is kept. A named volume is kept too, with a warning.
 */
export async function volumesToRenew(scope: StackScope, blueprint: Blueprint, old: Replica): Promise<HeldMount[]> {
  const candidates = old.mounts.filter(
    ({ Type, Destination }) => Type === 'volume' && dependencyFolder.test(Destination),
  );
  if (candidates.length === 0 || old.imageId === blueprint.image.Id) return [];
  const hiding = await filledIn(scope, blueprint, candidates);
  const wanted = (blueprint.service.volumes ?? []).map(({ source = '' }) => scope.project.volumes[source]?.name);
  for (const { Name, Destination } of hiding.filter((mount) => wanted.includes(mount.Name))) {
    const message = `the volume ${Name} hides the packages that the new image has in ${Destination}`;
    const hint = `install them in the container, or empty it with  devwatch down && docker volume rm ${Name}\nwithout a name, as  - ${Destination} , it is renewed by each rebuild`;
    scope.warn({ message, hint }, old.service);
  }
  return hiding.filter(isAnonymous);
}

/** Removes renewed dependency volumes, except those that another container still uses. */
export async function removeVolumes({ engine, emit }: StackScope, service: string, mounts: HeldMount[]): Promise<void> {
  for (const { Name = '' } of mounts) {
    try {
      await engine.volumes.remove(Name);
      emit({ type: 'stack', service, resource: 'volume', name: Name.slice(0, 12), step: 'removed' });
    } catch (error) {
      if (!isEngineRefusal(error)) throw error;
    }
  }
}
