import { isBeneath } from './paths.ts';
import type { TargetMount } from './target.ts';

/** The file system that holds a path. The last of `mounts` is the root. */
export function mountAt(mounts: TargetMount[], path: string): TargetMount {
  let deepest = mounts.at(-1) as TargetMount;
  for (const mount of mounts) {
    if (mount.path.length > deepest.path.length && (path === mount.path || isBeneath(path, mount.path)))
      deepest = mount;
  }
  return deepest;
}

/** Whether something is mounted at or beneath a path, which then cannot be removed or replaced. */
export function holdsMount(mounts: TargetMount[], path: string): boolean {
  return mounts.some((mount) => mount.path === path || isBeneath(mount.path, path));
}

export function isEmptiedByStop({ type, volume }: TargetMount): boolean {
  return type === 'tmpfs' || volume?.isInMemory === true;
}
