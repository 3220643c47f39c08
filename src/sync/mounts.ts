import { isBeneath } from './paths.ts';
import type { Mount } from './target.ts';

/** The file system that holds a path. The last of `mounts` is the root. */
export function mountAt(mounts: Mount[], path: string): Mount {
  let deepest = mounts.at(-1) as Mount;
  for (const mount of mounts) {
    if (mount.path.length > deepest.path.length && (path === mount.path || isBeneath(path, mount.path)))
      deepest = mount;
  }
  return deepest;
}

/** Whether something is mounted at or beneath a path, which then cannot be removed or replaced. */
export function holdsMount(mounts: Mount[], path: string): boolean {
  return mounts.some((mount) => mount.path === path || isBeneath(mount.path, path));
}
