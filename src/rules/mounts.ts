import { posix } from 'node:path';
import type { Mount, Service } from '../compose/model.ts';
import { within } from '../host/paths.ts';

export type Bind = Mount & { source: string };

export function declaredMountsOf(service: Service): Mount[] {
  const scratch = (service.tmpfs ?? []).map((entry): Mount => ({ type: 'tmpfs', target: entry.replace(/:.*/, '') }));
  return [...(service.volumes ?? []), ...scratch];
}

/** The innermost of a service's mounts that holds a container path. */
export function declaredMountAt(service: Service, containerPath: string): Mount | undefined {
  return declaredMountsOf(service)
    .filter(({ target }) => within(target, containerPath, posix) !== undefined)
    .sort((a, b) => b.target.length - a.target.length)[0];
}

export function isBind(mount: Mount | undefined): mount is Bind {
  return mount?.type === 'bind' && mount.source !== undefined;
}

/** Whether the container's root is read-only and no mount lets this path be written. */
export function isReadOnly(service: Service, containerPath: string): boolean {
  return Boolean((declaredMountAt(service, containerPath) ?? service).read_only);
}
