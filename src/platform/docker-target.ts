import { posix } from 'node:path';
import { type ContainerDetails, type Engine, EngineError, type VolumeDetails } from '../engine/engine.ts';
import { type Phase, Refusal, type Target, type TargetMount } from '../sync/target.ts';
import { bindLabel, type CopyOf } from '../sync-binds/labels.ts';

/** The service, replica number and node of a container, which each platform reads from its own labels. */
export type Identity = Pick<Target, 'service' | 'replica' | 'node'> & { name?: string };

function phaseOf({ State }: ContainerDetails): Phase {
  if (State.Paused) return 'paused';
  if (State.Restarting) return 'restarting';
  if (State.Running) return 'running';
  return State.Status === 'created' ? 'created' : 'exited';
}

/** The user who can change the most files: root, unless its capabilities were dropped, and then the app's user. */
function privilegedUserOf({ HostConfig, Config }: ContainerDetails): string {
  const dropped: string[] = HostConfig.CapDrop ?? [];
  return dropped.some((name) => /^(CAP_)?(ALL|DAC_OVERRIDE)$/i.test(name)) ? Config.User : '0';
}

function subpathAt({ HostConfig }: ContainerDetails, path: string): string {
  const declared = HostConfig.Mounts?.find(({ Target }) => posix.resolve('/', Target) === path);
  const subpath = (declared?.VolumeOptions as { Subpath?: string } | undefined)?.Subpath ?? '';
  return posix.resolve('/', subpath).slice(1);
}

async function mountsOf(engine: Engine, container: ContainerDetails): Promise<TargetMount[]> {
  const mounts = await Promise.all(
    container.Mounts.map(async ({ Type, Name = '', Destination, RW }): Promise<TargetMount> => {
      const mount = { path: posix.resolve('/', Destination), writable: RW };
      if (Type !== 'volume') return { ...mount, type: Type === 'tmpfs' ? 'tmpfs' : 'bind' };
      const details: (VolumeDetails & { CreatedAt?: string }) | undefined = await engine.volumes.inspect(Name);
      if (/(^|,)r?bind(,|$)/.test(details?.Options?.o ?? '')) return { ...mount, type: 'bind' };
      const created = details?.CreatedAt ?? '';
      const [subpath, isInMemory] = [subpathAt(container, mount.path), details?.Options?.type === 'tmpfs'];
      const idOf = (volume: Pick<CopyOf, 'name' | 'created'>): string =>
        `${engine.info.id} ${volume.name} ${volume.created}`;
      const copied: CopyOf | null = JSON.parse(details?.Labels?.[bindLabel.copyOf] ?? 'null');
      const copyOf = copied ? { id: idOf(copied), from: copied.from, to: copied.to } : undefined;
      const id = idOf({ name: Name, created });
      return { ...mount, type: 'volume', volume: { name: Name, id, subpath, created, isInMemory, copyOf } };
    }),
  );
  for (const [path, options] of Object.entries(container.HostConfig.Tmpfs ?? {})) {
    mounts.push({ path: posix.resolve('/', path), type: 'tmpfs', writable: !options.split(',').includes('ro') });
  }
  return [
    ...mounts,
    // With the host's IPC namespace, /dev/shm is the host's own.
    { path: '/dev/shm', type: container.HostConfig.IpcMode === 'host' ? 'bind' : 'tmpfs', writable: true },
    { path: '/dev', type: 'tmpfs', writable: true },
    { path: '/', type: 'root', writable: !container.HostConfig.ReadonlyRootfs },
  ];
}

function asRefusal(error: unknown): never {
  if (
    error instanceof EngineError &&
    [400, 403, 404, 500].includes(error.status ?? 0) &&
    !/no such container/i.test(error.message)
  ) {
    throw new Refusal(error.message, { cause: error });
  }
  throw error;
}

/** The labels that name a container's project and service: Compose's, and then Swarm's. */
const projectLabels = ['com.docker.compose.project', 'com.docker.stack.namespace'];
const serviceLabels = ['com.docker.compose.service', 'com.docker.swarm.service.name'];

async function othersUsing(engine: Engine, { Id, Config }: ContainerDetails, volume: string): Promise<Target[]> {
  const project = Object.fromEntries(Object.entries(Config.Labels).filter(([key]) => projectLabels.includes(key)));
  const listed = Object.keys(project).length > 0 ? await engine.containers.list(project) : [];
  const others = listed.filter((other) => other.Id !== Id && other.Mounts.some(({ Name }) => Name === volume));
  const inspected = await Promise.all(others.map((other) => engine.containers.inspect(other.Id)));
  return inspected.flatMap((details) => {
    const service = serviceLabels.map((key) => details?.Config.Labels[key]).find(Boolean) ?? '';
    return details ? [dockerTarget(engine, details, { service, replica: 0 })] : [];
  });
}

async function saveAsImage({ containers }: Engine, { Id, Name, Config }: ContainerDetails): Promise<string> {
  const name = Name.replace(/^\/([0-9a-f]{12}_)?/, '')
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-');
  const [repo, tag] = [`devwatch-kept/${name.replace(/^-|-$/g, '')}`, Id.slice(0, 12)];
  // With these labels, a container that the user makes from the image would count as one of the service's.
  const owned = Object.keys(Config.Labels).filter((key) => /^com\.docker\.[\w.-]+$/.test(key));
  await containers.commit(Id, { repo, tag, changes: `LABEL ${owned.map((key) => `${key}=""`).join(' ')}` });
  return `${repo}:${tag}`;
}

/** The sync target for a container on a Docker engine, under Compose or on a Swarm. */
export function dockerTarget(engine: Engine, container: ContainerDetails, identity: Identity): Target {
  const { containers } = engine;
  const id = container.Id;
  return {
    ...identity,
    id,
    name: identity.name ?? container.Name.replace(/^\//, ''),
    imageId: container.Image,
    user: container.Config.User,
    privilegedUser: privilegedUserOf(container),
    createdMs: Date.parse(container.Created),
    phase: phaseOf(container),
    startedAt: container.State.StartedAt,
    isRemote: engine.info.remote,
    archive: {
      put: (folder, tar, options) => containers.putArchive(id, folder, tar, options).catch(asRefusal),
      get: (path) => containers.getArchive(id, path).catch(asRefusal),
      stat: (path) => containers.statPath(id, path).catch(asRefusal),
      changedPaths: async () => new Set(await containers.changedPaths(id).catch(asRefusal)),
    },
    mounts: () => mountsOf(engine, container),
    exec: (options) => containers.exec(id, options),
    pause: () => containers.pause(id).catch(asRefusal),
    unpause: () => containers.unpause(id).catch(asRefusal),
    othersUsing: (volume) => othersUsing(engine, container, volume),
    saveAsImage: () => saveAsImage(engine, container),
    async current() {
      const now = await containers.inspect(id);
      return now && now.State.Status !== 'removing' ? dockerTarget(engine, now, identity) : undefined;
    },
  };
}
