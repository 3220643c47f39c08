import { posix } from 'node:path';
import type { Mount, Project, Service } from '../compose/model.ts';
import type { Labels, VolumeDetails } from '../engine/engine.ts';
import { label } from '../stack/labels.ts';
import type { StackScope } from '../stack/scope.ts';
import { bindLabel } from './labels.ts';

/** A volume that replaces a bind mount under `--sync-binds`. */
export interface BindVolume {
  key: string;
  name: string;
  /** The bound path, where `/` is the project's folder. */
  path: string;
  isFolder: boolean;
  /** When it was created, as the engine prints it. Empty if it is only declared. */
  created: string;
}

/** Returns one volume, or none if the labels are not those of `--sync-binds`. */
export function bindVolumeOf(key: string, name: string, labels: Labels | undefined, created = ''): BindVolume[] {
  const [folder, file] = [labels?.[bindLabel.folder], labels?.[bindLabel.file]];
  const path = folder ?? file;
  return path === undefined ? [] : [{ key, name, path, created, isFolder: folder !== undefined }];
}

export function declaredBindVolumes({ volumes }: Project): BindVolume[] {
  return Object.entries(volumes).flatMap(([key, { name, labels }]) => bindVolumeOf(key, name, labels));
}

/** The project's bind volumes on the engine. Without `--sync-binds` there are taken to be none. */
export async function existingBindVolumes({ engine, project }: StackScope): Promise<BindVolume[]> {
  if (!project.syncsBinds) return [];
  const found: (VolumeDetails & { CreatedAt?: string })[] = await engine.volumes.list({
    [label.project]: project.name,
  });
  return found.flatMap(({ Name, Labels, CreatedAt }) =>
    bindVolumeOf(Labels?.[label.volume] ?? Name, Name, Labels, CreatedAt),
  );
}

function contains(folder: string, path: string): boolean {
  return path !== folder && path.startsWith(folder.replace(/\/?$/, '/'));
}

/** The innermost of these volumes whose folder contains this path. */
export function volumeAround({ path }: Pick<BindVolume, 'path'>, volumes: BindVolume[]): BindVolume | undefined {
  return volumes
    .filter((outer) => outer.isFolder && contains(outer.path, path))
    .sort((a, b) => b.path.length - a.path.length)[0];
}

/**
 * If a nested bind mount is removed from the Compose file, its files stay in their own volume. This returns the project
 * with such volumes mounted wherever the service sees their folders.
 */
export function withFormerVolumes(project: Project, name: string, existing: BindVolume[]): Project {
  const service: Service = project.services[name] ?? {};
  const former = existing
    .filter(({ key, isFolder }) => isFolder && !(key in project.volumes))
    .sort((a, b) => (a.path < b.path ? -1 : 1));
  if (former.length === 0) return project;
  const declared = declaredBindVolumes(project);
  const mounts = service.volumes ?? [];
  const tmpfs = (service.tmpfs ?? []).map((entry) => entry.replace(/:.*/, ''));
  const taken = [...mounts.map(({ target }) => target), ...tmpfs].map((target) => posix.resolve('/', target));
  const added = former.flatMap((inner) => {
    const outer = volumeAround(inner, declared);
    if (!outer) return [];
    return mounts
      .filter(({ source }) => source === outer.key)
      .flatMap((mount): Mount[] => {
        const target = posix.join(mount.target, posix.relative(outer.path, inner.path));
        const covers = (other: string): boolean =>
          contains(mount.target, other) && (other === target || contains(other, target));
        return taken.some(covers) ? [] : [{ ...mount, source: inner.key, target }];
      });
  });
  return {
    ...project,
    services: { ...project.services, [name]: { ...service, volumes: [...mounts, ...added] } },
    volumes: { ...project.volumes, ...Object.fromEntries(former.map(({ key, name }) => [key, { name }])) },
  };
}
