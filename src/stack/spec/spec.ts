import { imageNameOf } from '../../build/settings.ts';
import type { Healthcheck, Mapping, Project, Service, Variables } from '../../compose/model.ts';
import { serviceHash } from '../../compose/output/hash.ts';
import { bytesOf, nanosecondsOf } from '../../compose/units.ts';
import type { ContainerSpec, ImageDetails, Labels } from '../../engine/engine.ts';
import { label, ownerLabels, projectLabels } from '../labels.ts';
import { containerName } from '../service.ts';
import { endpointsOf, linksOf } from './endpoints.ts';
import { limitsOf, orAbsent } from './limits.ts';
import { type HeldMount, mountsOf, splitOnce } from './mounts.ts';
import type { ServiceFiles } from './service-files.ts';

/** Everything that a service's containers are made from. */
export interface Blueprint {
  project: Project;
  name: string;
  /** As `appliedService` gives it. */
  service: Service;
  image: ImageDetails;
  /** The release of Compose whose labels they get, where that is not the usual one. */
  release?: string;
  /** What that release takes for the image's identity, where it is not the id. */
  imageLabel?: string;
  /** Whether a bind's source is made where its `bind:` block does not say. */
  createsSource?(source: string): boolean;
  files: ServiceFiles;
  /** The proxy variables of Docker's configuration. */
  proxies: Mapping;
  /** The names of another service's containers. */
  containersOf(service: string): string[];
}

const restartPolicies: Mapping = { none: 'no', any: 'always' };
const unmasked = 'systempaths=unconfined';

/** The engine's create request for one replica. `held` are the mounts of the container that it replaces. */
export function containerSpec(blueprint: Blueprint, replica: number, held: HeldMount[] = []): ContainerSpec {
  const { project, name, service, image, files } = blueprint;
  const ownName = containerName(project, name, replica);
  const links = orAbsent(linksOf(project, service, replica, blueprint.containersOf));
  const endpoints = endpointsOf(project, service, [ownName, name], links);
  const ports = portBindingsOf(service);
  const imageVolumes = Object.keys(image.Config?.Volumes ?? {});
  const spec = {
    name: ownName,
    platform: service.platform || project.environment.DOCKER_DEFAULT_PLATFORM || undefined,
    Image: imageNameOf(project, name),
    Cmd: service.command,
    Entrypoint: service.entrypoint,
    Env: environmentOf({ ...blueprint.proxies, ...service.environment }),
    User: service.user,
    WorkingDir: service.working_dir,
    Hostname: service.hostname,
    Domainname: service.domainname,
    Tty: service.tty,
    OpenStdin: service.stdin_open,
    AttachStdout: true,
    AttachStderr: true,
    Labels: labelsOf(blueprint, replica),
    ExposedPorts: Object.fromEntries([...exposedPortsOf(service), ...Object.keys(ports)].map((port) => [port, {}])),
    Healthcheck: service.healthcheck && healthcheckOf(service.healthcheck),
    StopSignal: service.stop_signal,
    StopTimeout: graceSecondsOf(service),
    MacAddress: endpoints.length > 0 ? undefined : service.mac_address,
    NetworkDisabled: service.network_mode === 'disabled',
    NetworkingConfig: endpoints.length > 0 ? { EndpointsConfig: Object.fromEntries(endpoints) } : undefined,
    HostConfig: {
      ...hostSettingsOf(service),
      ...limitsOf(service),
      ...mountsOf(project, withBindDefaults(blueprint), { files: files.mounted, held, imageVolumes }),
      NetworkMode: service.network_mode || (endpoints[0]?.[0] ?? 'none'),
      Links: links,
      PortBindings: ports,
      SecurityOpt: orAbsent(
        service.security_opt?.filter((option) => option !== unmasked).map((option) => files.seccomp[option] ?? option),
      ),
    },
  };
  return spec as ContainerSpec;
}

/** A name without a value unsets the image's variable. */
export function environmentOf(variables: Variables): string[] {
  return Object.entries(variables).map(([name, value]) => (value === null ? name : `${name}=${value}`));
}

export function graceSecondsOf(service: Service): number | undefined {
  const nanoseconds = nanosecondsOf(service.stop_grace_period);
  return nanoseconds && Math.trunc(nanoseconds / 1e9);
}

/** In the spelling that Docker's own client sends. */
export function capabilitiesOf(names: string[] | undefined): string[] | undefined {
  const spelled = names?.map((name) => name.toUpperCase().replace(/^(?!CAP_|ALL$)/, 'CAP_'));
  return orAbsent([...new Set(spelled)].sort());
}

function hostSettingsOf(service: Service): object {
  const unconfined = service.security_opt?.includes(unmasked) ? [] : undefined;
  return {
    Annotations: service.annotations,
    CapAdd: capabilitiesOf(service.cap_add),
    CapDrop: capabilitiesOf(service.cap_drop),
    CgroupnsMode: service.cgroup,
    Dns: service.dns,
    DnsOptions: service.dns_opt,
    DnsSearch: service.dns_search,
    ExtraHosts: (service.extra_hosts ?? []).map((entry) => entry.replace('=', ':')),
    GroupAdd: service.group_add,
    Init: service.init,
    IpcMode: service.ipc,
    Isolation: service.isolation,
    LogConfig: { Type: service.logging?.driver, Config: service.logging?.options },
    MaskedPaths: unconfined,
    OomScoreAdj: service.oom_score_adj,
    PidMode: service.pid,
    Privileged: service.privileged,
    ReadonlyPaths: unconfined,
    ReadonlyRootfs: service.read_only,
    RestartPolicy: restartPolicyOf(service),
    Runtime: service.runtime,
    ShmSize: bytesOf(service.shm_size),
    StorageOpt: service.storage_opt,
    Sysctls: service.sysctls,
    UsernsMode: service.userns_mode,
    UTSMode: service.uts,
    VolumesFrom: service.volumes_from,
  };
}

function labelsOf({ project, name, service, image, imageLabel, release, files }: Blueprint, replica: number): Labels {
  const dependencies = Object.entries(service.depends_on ?? {}).map(
    ([other, { condition, restart = false }]) => `${other}:${condition}:${restart}`,
  );
  return {
    ...service.labels,
    ...projectLabels(project.name),
    ...ownerLabels(project.name, serviceHash(service, release), release),
    [label.service]: name,
    [label.replica]: String(replica),
    [label.image]: imageLabel ?? image.Id,
    [label.dependsOn]: dependencies.join(','),
    [label.workingDir]: project.dir,
    [label.configFiles]: project.configFiles.join(','),
    ...(project.envFiles.length > 0 && { [label.envFiles]: project.envFiles.join(',') }),
    ...(files.digest && { [label.content]: files.digest }),
  };
}

function withBindDefaults({ service, createsSource }: Blueprint): Service {
  const volumes = service.volumes?.map((mount) =>
    mount.type === 'bind' &&
    mount.bind &&
    mount.bind.create_host_path === undefined &&
    createsSource?.(mount.source ?? '')
      ? { ...mount, bind: { ...mount.bind, create_host_path: true } }
      : mount,
  );
  return { ...service, volumes };
}

/** Engine 29 refuses a range. */
function exposedPortsOf({ expose = [] }: Service): string[] {
  return expose.flatMap(expandExposed);
}

/** `3000-3002/udp` as its three ports. Anything else stays as it is, for the engine to judge. */
export function expandExposed(entry: string): string[] {
  const [, first = 1, last = 0, protocol = '/tcp'] = /^(\d+)-(\d+)(\/\w+)?$/.exec(entry) ?? [];
  const [from, to] = [Number(first), Number(last)];
  if (from > to || to > 65535) return [entry];
  return Array.from({ length: to - from + 1 }, (_, index) => `${from + index}${protocol}`);
}

function portBindingsOf({ ports = [] }: Service): Record<string, object[]> {
  const bindings: Record<string, object[]> = {};
  for (const { target, protocol, host_ip = '', published = '' } of ports) {
    const key = `${target}/${protocol}`;
    bindings[key] = [...(bindings[key] ?? []), { HostIp: host_ip, HostPort: published }];
  }
  return bindings;
}

function restartPolicyOf({ restart = '', deploy }: Service): object {
  const policy = deploy?.restart_policy;
  const [condition, attempts] = policy ? [policy.condition ?? '', policy.max_attempts] : splitOnce(restart, ':');
  return { Name: restartPolicies[condition] ?? condition, MaximumRetryCount: Number(attempts) || 0 };
}

function healthcheckOf(check: Healthcheck): object {
  return {
    Test: check.disable ? ['NONE'] : check.test,
    Interval: nanosecondsOf(check.interval),
    Timeout: nanosecondsOf(check.timeout),
    StartPeriod: nanosecondsOf(check.start_period),
    StartInterval: nanosecondsOf(check.start_interval),
    Retries: check.retries,
  };
}
