import { posix } from 'node:path';
import type { ContainerDetails, VolumeDetails } from '../engine/engine.ts';
import { isBeneath } from './paths.ts';

export interface Mount {
  /** Where it is. A survey resolves the links in it. */
  path: string;
  /** Where the container's settings say that it is. Absent for those that every container has. */
  declared?: string;
  /** `bind` is whatever leads to the host's own files. */
  type: 'root' | 'volume' | 'tmpfs' | 'bind';
  writable: boolean;
  /** For a volume: tells it from an earlier one of the same name. */
  identity?: string;
}

function declaredAt(destination: string): Pick<Mount, 'path' | 'declared'> {
  const path = posix.resolve('/', destination);
  return { path, declared: path };
}

/** A container's file systems. The root is the last. */
export function mountsOf(container: ContainerDetails, volumes: Map<string, VolumeDetails | undefined>): Mount[] {
  const mounts = container.Mounts.map(({ Type, Name = '', Destination, RW }): Mount => {
    const mount = { ...declaredAt(Destination), writable: RW };
    if (Type === 'tmpfs') return { ...mount, type: 'tmpfs' };
    const volume = volumes.get(Name) as (VolumeDetails & { CreatedAt?: string }) | undefined;
    const isHostFolder = /(^|,)r?bind(,|$)/.test(volume?.Options?.o ?? '');
    if (Type !== 'volume' || isHostFolder) return { ...mount, type: 'bind' };
    return { ...mount, type: 'volume', identity: `${Name} ${volume?.CreatedAt} ${mount.path}` };
  });
  for (const [path, options] of Object.entries(container.HostConfig.Tmpfs ?? {})) {
    mounts.push({ ...declaredAt(path), type: 'tmpfs', writable: !options.split(',').includes('ro') });
  }
  mounts.push(
    // With the host's IPC namespace, /dev/shm is the host's own.
    { path: '/dev/shm', type: container.HostConfig.IpcMode === 'host' ? 'bind' : 'tmpfs', writable: true },
    { path: '/dev', type: 'tmpfs', writable: true },
    { path: '/', type: 'root', writable: !container.HostConfig.ReadonlyRootfs },
  );
  return mounts;
}

export function mountAt(mounts: Mount[], path: string): Mount {
  const depthIn = (top = '/'): number => (path === top || isBeneath(path, top) ? top.length : 0);
  let [deepest, most] = [mounts.at(-1) as Mount, 1];
  for (const mount of mounts) {
    const depth = Math.max(depthIn(mount.path), depthIn(mount.declared));
    if (depth > most) [deepest, most] = [mount, depth];
  }
  return deepest;
}

/** Whether something is mounted at or beneath a path, which then cannot be removed or replaced. */
export function holdsMount(mounts: Mount[], path: string): boolean {
  return mounts.some((mount) => mount.path === path || isBeneath(mount.path, path));
}
