import type { AttributePath, FileReference, Mount, Port, Project, Service } from '../../compose/model.ts';
import { parseByteSize } from '../../compose/units.ts';
import { isJob } from '../../stack/service.ts';

/** Tells the user what an attribute of the service will not do on a Swarm. */
export type Note = (path: AttributePath, problem: string, hint: string) => void;

type Deploy = NonNullable<Service['deploy']>;

export const hostNetwork = 'host';

function restartPolicyOf(restart: string | undefined): Deploy['restart_policy'] {
  if (!restart) return undefined;
  const [condition, attempts] = restart.split(':');
  if (condition === 'on-failure') return { condition, max_attempts: Number(attempts) || undefined };
  return { condition: condition === 'no' ? 'none' : 'any' };
}

/** Compose has a second spelling for some of `deploy`, and Swarm reads only this one. */
function deployOf(service: Service, runsOnce: boolean): object {
  const { deploy } = service;
  const { limits, reservations } = deploy?.resources ?? {};
  const text = (cpus: number | undefined): string | undefined => (cpus ? String(cpus) : undefined);
  const pids = limits?.pids || service.pids_limit || 0;
  return {
    ...deploy,
    replicas: deploy?.mode?.startsWith('global') ? undefined : (service.scale ?? deploy?.replicas),
    restart_policy: deploy?.restart_policy ?? restartPolicyOf(service.restart ?? (runsOnce ? 'no' : undefined)),
    resources: unlessEmpty({
      limits: unlessEmpty({
        cpus: text(limits?.cpus || service.cpus),
        memory: limits?.memory ?? service.mem_limit,
        pids: pids > 0 ? pids : undefined,
      }),
      reservations: unlessEmpty({
        ...reservations,
        cpus: text(reservations?.cpus),
        memory: reservations?.memory ?? service.mem_reservation,
      }),
    }),
  };
}

function unlessEmpty<T extends object>(value: T): T | undefined {
  return Object.values(value).some((each) => each !== undefined) ? value : undefined;
}

function portOf(port: Port, index: number, note: Note): object {
  const published = Number(port.published?.split('-')[0]) || undefined;
  if (port.published?.includes('-')) {
    note(['ports', index], `Swarm picks no port from a range, so it publishes ${published}`, 'name one port');
  }
  return { ...port, published, host_ip: port.host_ip === '0.0.0.0' ? undefined : port.host_ip };
}

function mountOf(mount: Mount, index: number, note: Note): object {
  if (mount.type === 'bind') {
    const problem = `${mount.source} must exist on each node that runs the service, and holds that node's files`;
    note(['volumes', index], problem, 'for sources, use a sync rule or  --sync-binds');
  }
  const { bind, tmpfs, volume } = mount;
  return {
    ...mount,
    bind: bind && unlessEmpty({ ...bind, create_host_path: undefined }),
    volume: volume && unlessEmpty(volume),
    tmpfs: tmpfs && { ...tmpfs, size: Number(tmpfs.size) || undefined },
  };
}

function tmpfsOf(entry: string, index: number, note: Note): object {
  const [target, options = ''] = entry.split(':');
  const others = options.split(',').filter((option) => !/^(size=\d+[kmg]?|r[ow]|)$/i.test(option));
  if (others.length > 0) note(['tmpfs', index], `Swarm cannot honour ${others.join(', ')}`, 'only size and ro apply');
  const size = parseByteSize(/(?:^|,)size=(\w+)(?:,|$)/.exec(options)?.[1] ?? '');
  const read_only = options.split(',').includes('ro') || undefined;
  return { type: 'tmpfs', target, read_only, tmpfs: size ? { size } : undefined };
}

function mountsOf({ volumes = [], tmpfs = [] }: Service, note: Note): object[] | undefined {
  const mounts = volumes.flatMap((mount, index) => {
    if (mount.type !== 'image') return mountOf(mount, index, note);
    note(['volumes', index], 'a stack cannot mount an image', 'copy its files in the Dockerfile, with  COPY --from');
    return [];
  });
  return unlessEmpty([...mounts, ...tmpfs.map((entry, index) => tmpfsOf(entry, index, note))]);
}

function referenceOf(reference: FileReference): object {
  return { ...reference, mode: reference.mode === undefined ? undefined : Number.parseInt(reference.mode, 8) };
}

/** Warns that Swarm may put a new task on another node, where the volume of the same name is a different, empty one. */
function noteRoamingVolumes(project: Project, { volumes = [], deploy }: Service, note: Note): void {
  if (deploy?.mode?.startsWith('global') || deploy?.placement?.constraints?.length) return;
  for (const [index, { type, source = '', read_only }] of volumes.entries()) {
    const volume = type === 'volume' && !read_only ? project.volumes[source] : undefined;
    if (!volume || volume.driver_opts || (volume.driver ?? 'local') !== 'local') continue;
    const problem = `each node has its own volume "${source}", so a task that moves leaves its data behind`;
    note(
      ['volumes', index],
      problem,
      'keep it on one node with  deploy.placement.constraints: [node.hostname == NAME]',
    );
  }
}

/** Translates a service for a stack file. Attributes with no counterpart are passed on unchanged. */
export function serviceEntry(project: Project, name: string, image: string, note: Note): Service {
  const service = project.services[name] ?? {};
  const { build, environment = {}, network_mode: networkMode, pull_policy: pullPolicy } = service;
  const { develop, declared, env_file, label_file, profiles, attach, ...forSwarm } = service;
  const { scale, restart, cpus, mem_limit, mem_reservation, pids_limit, tmpfs, ...rest } = forSwarm;
  if (service.entrypoint?.length === 0) {
    note(['entrypoint'], "Swarm cannot clear the image's entrypoint", 'write the command as the entrypoint');
  }
  noteRoamingVolumes(project, service, note);
  const entry = {
    ...rest,
    image,
    build: undefined,
    platform: build ? undefined : service.platform,
    pull_policy: pullPolicy === 'always' || (build && pullPolicy === 'build') ? undefined : pullPolicy,
    environment: unlessEmpty(Object.fromEntries(Object.entries(environment).filter(([, value]) => value !== null))),
    extra_hosts: service.extra_hosts?.map((host) => host.replace('=', ':')),
    network_mode: networkMode === 'host' ? undefined : networkMode,
    networks: networkMode ? { [networkMode === 'host' ? hostNetwork : 'default']: null } : service.networks,
    ports: service.ports?.map((port, index) => portOf(port, index, note)),
    volumes: mountsOf(service, note),
    secrets: service.secrets?.map(referenceOf),
    configs: service.configs?.map(referenceOf),
    deploy: unlessEmpty(deployOf(service, isJob(project, name))),
  };
  return entry as Service;
}
