import { posix } from 'node:path';
import type { ContainerDetails, VolumeDetails } from '../engine/engine.ts';
import { isBeneath } from './paths.ts';

export interface Mount {
  path: string;
  /** `bind` is whatever leads to the host's own files. */
  type: 'root' | 'volume' | 'tmpfs' | 'bind';
  writable: boolean;
  /** For a volume: tells it from an earlier one of the same name. */
  identity?: string;
}

/** A container's file systems, the deepest first. */
export function mountsOf(container: ContainerDetails, volumes: Map<string, VolumeDetails | undefined>): Mount[] {
  const mounts = container.Mounts.map(({ Type, Name = '', Destination, RW }): Mount => {
    const mount = { path: posix.resolve('/', Destination), writable: RW };
    if (Type === 'tmpfs') return { ...mount, type: 'tmpfs' };
    const volume = volumes.get(Name) as (VolumeDetails & { CreatedAt?: string }) | undefined;
    const isHostFolder = /(^|,)r?bind(,|$)/.test(volume?.Options?.o ?? '');
    if (Type !== 'volume' || isHostFolder) return { ...mount, type: 'bind' };
    return { ...mount, type: 'volume', identity: `${Name} ${volume?.CreatedAt} ${mount.path}` };
  });
  for (const [path, options] of Object.entries(container.HostConfig.Tmpfs ?? {})) {
    mounts.push({ path: posix.resolve('/', path), type: 'tmpfs', writable: !options.split(',').includes('ro') });
  }
  mounts.push(
    // With the host's IPC namespace, /dev/shm is the host's own.
    { path: '/dev/shm', type: container.HostConfig.IpcMode === 'host' ? 'bind' : 'tmpfs', writable: true },
    { path: '/dev', type: 'tmpfs', writable: true },
    { path: '/', type: 'root', writable: !container.HostConfig.ReadonlyRootfs },
  );
  return mounts.sort((a, b) => b.path.length - a.path.length);
}

export function mountAt(mounts: Mount[], path: string): Mount {
  return mounts.find((mount) => path === mount.path || isBeneath(path, mount.path)) as Mount;
}

/** Whether something is mounted at or beneath a path, which then cannot be removed or replaced. */
export function holdsMount(mounts: Mount[], path: string): boolean {
  return mounts.some((mount) => mount.path === path || isBeneath(mount.path, path));
}
