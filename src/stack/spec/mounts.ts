import type { Mount, Project, Service } from '../../compose/model.ts';
import { bytesOf } from '../../compose/units.ts';
import type { ContainerSummary } from '../../engine/engine.ts';
import { orAbsent } from './limits.ts';

export type HeldMount = ContainerSummary['Mounts'][number];

interface MountSources {
  /** The read-only binds of secrets and configs. */
  files: Mount[];
  /** What the container that is being replaced has mounted. */
  held: HeldMount[];
  /** The image's `VOLUME` paths. */
  imageVolumes: string[];
}

const recursion: Record<string, object> = {
  disabled: { NonRecursive: true },
  writable: { ReadOnlyNonRecursive: true },
  readonly: { ReadOnlyForceRecursive: true },
};

/** `Binds`, `Mounts` and `Tmpfs`, each mount in the one that Compose chooses. */
export function mountsOf(project: Project, service: Service, sources: MountSources): Record<string, unknown> {
  const tmpfs = Object.fromEntries((service.tmpfs ?? []).map((entry) => splitOnce(entry, ':')));
  const declared = service.volumes ?? [];
  const keptImageVolumes = sources.imageVolumes
    .map(withoutSlash)
    .filter((target) => !(target in tmpfs) && anonymousVolumeAt(target, sources.held))
    .map((target): Mount => ({ type: 'volume', target }));
  const all = [...keptImageVolumes, ...sources.files, ...declared];
  const byTarget = new Map(all.map((mount) => [withoutSlash(mount.target), mount]));

  const binds: string[] = [];
  const mounts: object[] = [];
  for (const mount of byTarget.values()) {
    const source = sourceOf(project, mount, sources.held);
    const isNamedVolume = mount.type === 'volume' && project.volumes[mount.source ?? ''] !== undefined;
    const asText = isNamedVolume ? !hasVolumeOptions(mount) : declared.includes(mount) && isPlainBind(mount);
    if (asText) binds.push(bindText(source, mount));
    else mounts.push(mountObject(source, mount));
  }
  return { Binds: orAbsent(binds), Mounts: orAbsent(mounts), Tmpfs: tmpfs };
}

/** A named volume's name on the engine, the anonymous volume of the replaced container, or else the written source. */
function sourceOf(project: Project, { type, source, target }: Mount, held: HeldMount[]): string | undefined {
  if (type !== 'volume') return source;
  return (source ? project.volumes[source]?.name : anonymousVolumeAt(withoutSlash(target), held)) ?? source;
}

export function isAnonymous(mount: HeldMount): boolean {
  return mount.Type === 'volume' && /^[0-9a-f]{64}$/.test(mount.Name ?? '');
}

/** The two sides of the first separator. The second is empty where there is none. */
export function splitOnce(text: string, separator: string): [string, string] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, ''] : [text.slice(0, at), text.slice(at + 1)];
}

function anonymousVolumeAt(target: string, held: HeldMount[]): string | undefined {
  return held.find((mount) => isAnonymous(mount) && withoutSlash(mount.Destination) === target)?.Name;
}

function withoutSlash(target: string): string {
  return target.replace(/(.)\/+$/, '$1');
}

function hasVolumeOptions({ volume }: Mount): boolean {
  return Boolean(volume?.nocopy || volume?.subpath || Object.keys(volume?.labels ?? {}).length);
}

/** Whether Compose sends this mount as text, the only form that can ask for an SELinux label. */
export function isPlainBind({ type, bind, source = '' }: Mount): boolean {
  // The text form has no way to quote a colon, other than a drive letter's.
  if (type !== 'bind' || source.includes(':', 2)) return false;
  return !bind || Boolean(bind.create_host_path && !bind.propagation && !bind.recursive);
}

function bindText(source: string | undefined, { target, read_only, bind }: Mount): string {
  return `${source}:${target}:${[read_only ? 'ro' : 'rw', bind?.selinux].filter(Boolean).join(',')}`;
}

function mountObject(source: string | undefined, mount: Mount): object {
  const { bind, volume, tmpfs, image } = mount;
  const options: Partial<Record<Mount['type'], object>> = {
    bind: {
      BindOptions: bind && {
        Propagation: bind.propagation,
        CreateMountpoint: bind.create_host_path,
        ...recursion[bind.recursive ?? ''],
      },
    },
    volume: { VolumeOptions: volume && { NoCopy: volume.nocopy, Subpath: volume.subpath, Labels: volume.labels } },
    tmpfs: { TmpfsOptions: tmpfs && { SizeBytes: bytesOf(tmpfs.size), Mode: tmpfs.mode } },
    image: { ImageOptions: image && { Subpath: image.subpath } },
  };
  return {
    Type: mount.type,
    Source: source,
    Target: mount.target,
    ReadOnly: mount.read_only,
    Consistency: mount.consistency,
    ...options[mount.type],
  };
}
