// Decides which volumes of `--sync-binds` the app has left, by going back to a bind mount or to a renamed folder.
import path from 'node:path';
import type { Project } from '../compose/model.ts';
import { within } from '../host/paths.ts';
import { mainFileFor } from '../sync/databases/recognize.ts';
import { isBeneath } from '../sync/paths.ts';
import type { Storage } from '../sync/project-volume.ts';
import { hostFolderOf } from './labels.ts';
import { bindVolumeOf } from './volumes.ts';

export interface StoredBind {
  volume: Storage['volumes'][number];
  /** The bound file or folder, where `/` is the project's folder. */
  path: string;
  /** The absolute path of the host's folder that the volume's root stands for. */
  hostFolder: string;
  /** Whether a path from the volume's root is out of date there, because a nested bind mount has a volume for it. */
  isShadowed(inVolume: string): boolean;
}

/** Those of a project's volumes that replace bind mounts. */
export function storedBinds({ volumes }: Storage, projectDir: string): StoredBind[] {
  const all = volumes.flatMap((volume) =>
    bindVolumeOf('', volume.name, volume.labels).map((bind) => ({ volume, bound: bind.path, isFolder: bind.isFolder })),
  );
  return all.map(({ volume, bound, isFolder }) => {
    const inner = all.filter((other) => isFolder && isBeneath(other.bound, bound));
    return {
      volume,
      path: bound,
      hostFolder: hostFolderOf(volume.labels, projectDir) ?? projectDir,
      isShadowed(inVolume) {
        const inProject = path.posix.join(bound, inVolume);
        return inner.some((other) => other.bound === mainFileFor(inProject) || isBeneath(inProject, other.bound));
      },
    };
  });
}

/** Whether the app now works on other files than this volume's. */
export function isLeft(bind: StoredBind, storage: Storage, project: Pick<Project, 'dir' | 'volumes'>): boolean {
  const { name, isMounted } = bind.volume;
  const hostPath = path.join(project.dir, bind.path);
  const isBoundAgain = storage.binds.some(
    ({ source }) => within(project.dir, source) !== undefined && within(source, hostPath) !== undefined,
  );
  const isDeclared = Object.values(project.volumes).some((declared) => declared.name === name);
  return isBoundAgain || (storage.hasContainers && !isMounted && !isDeclared);
}
