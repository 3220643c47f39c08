import type { Action } from '../events/events.ts';
import type { Explanation } from '../events/failure.ts';

/**
 * The loaded project, in the shape of `docker compose config --format json`: long syntax only, defaults filled in, host
 * paths absolute. Values are raw, where the printed form doubles each `$`. An attribute that was written as `false`,
 * `0`, `''` or `[]` keeps that value here, even where the printed form leaves it out.
 */
export interface Project {
  name: string;
  /** The absolute project directory. */
  dir: string;
  /** The absolute paths of the files given or discovered, in merge order. Standard input is `-`. */
  configFiles: string[];
  /** The absolute paths given with `--env-file` or `COMPOSE_ENV_FILES`. */
  envFiles: string[];
  /** The services that are enabled and selected. */
  services: Record<string, Service>;
  disabledServices: Record<string, Service>;
  /** The services that only another's `depends_on.<service>.profiles` enables. */
  borrowedServices: string[];
  /** Every one that is declared, whether or not a selected service uses it. So for the next four. */
  networks: Record<string, Network>;
  volumes: Record<string, Volume>;
  secrets: Record<string, FileObject>;
  configs: Record<string, FileObject>;
  models: Record<string, Model>;
  /** The top-level `x-` attributes. */
  extensions: Record<string, unknown>;
  /** The process's variables over those of the env files. */
  environment: Record<string, string>;
  /** Set by `--sync-binds`, even if the project has no bind mount to replace. */
  syncsBinds?: boolean;
  /** Every file whose edit, creation or removal could change the model. */
  sources: string[];
  notices: Explanation[];
  /** Where an attribute, or else its nearest parent, was written: `compose.yaml:14:11`. */
  placeOf(path: AttributePath): string | undefined;
}

export type AttributePath = (string | number)[];

/** Go's notation, such as `1m30s`. `nanosecondsOf` reads it. */
export type Duration = string;
/** A count of bytes in decimal digits, or `-1`. `bytesOf` reads it. */
export type ByteSize = string;
export type Mapping = Record<string, string>;
/** `null` is a name that was given without a value and is not set in the project's environment. */
export type Variables = Record<string, string | null>;

/** Whether a restart replaces only the app's process, or stops and starts its container. */
export type RestartMode = 'process' | 'container';

export interface Service {
  annotations?: Mapping;
  attach?: boolean;
  blkio_config?: BlockIo;
  build?: Build;
  cap_add?: string[];
  cap_drop?: string[];
  cgroup?: string;
  cgroup_parent?: string;
  /** Absent keeps the image's, and `[]` clears it. So for `entrypoint`. */
  command?: string[];
  configs?: FileReference[];
  container_name?: string;
  cpu_count?: number;
  cpu_percent?: number;
  cpu_period?: number;
  cpu_quota?: number;
  /** Microseconds, as is `cpu_rt_runtime`. */
  cpu_rt_period?: number;
  cpu_rt_runtime?: number;
  cpu_shares?: number;
  cpus?: number;
  cpuset?: string;
  credential_spec?: { config?: string; file?: string; registry?: string };
  /** Includes what `links`, `volumes_from` and each `service:` reference imply. */
  depends_on?: Record<string, Dependency>;
  deploy?: Deploy;
  /** Holds the rules of `x-develop` too. */
  develop?: { watch?: WatchRule[] };
  device_cgroup_rules?: string[];
  devices?: Device[];
  dns?: string[];
  dns_opt?: string[];
  dns_search?: string[];
  domainname?: string;
  entrypoint?: string[];
  /** Already read into `environment`. */
  env_file?: EnvFile[];
  environment?: Variables;
  expose?: string[];
  external_links?: string[];
  /** Each is `host=address`. */
  extra_hosts?: string[];
  gpus?: DeviceRequest[];
  group_add?: string[];
  healthcheck?: Healthcheck;
  hostname?: string;
  image?: string;
  init?: boolean;
  ipc?: string;
  isolation?: string;
  /** Already read into `labels`. */
  label_file?: string[];
  labels?: Mapping;
  links?: string[];
  logging?: { driver?: string; options?: Mapping };
  mac_address?: string;
  mem_limit?: ByteSize;
  mem_reservation?: ByteSize;
  mem_swappiness?: ByteSize;
  memswap_limit?: ByteSize;
  models?: Record<string, { endpoint_var?: string; model_var?: string } | null>;
  network_mode?: string;
  /** Has `default` where the file names neither a network nor a `network_mode`. */
  networks?: Record<string, ServiceNetwork | null>;
  oom_kill_disable?: boolean;
  oom_score_adj?: number;
  pid?: string;
  pids_limit?: number;
  platform?: string;
  ports?: Port[];
  post_start?: Hook[];
  pre_start?: PreStartHook[];
  pre_stop?: Hook[];
  privileged?: boolean;
  profiles?: string[];
  provider?: { type: string; options?: Record<string, string[]> };
  /** `always`, `never`, `build`, `missing`, `refresh`, `daily`, `weekly` or `every_<duration>`. */
  pull_policy?: string;
  pull_refresh_after?: string;
  read_only?: boolean;
  restart?: string;
  runtime?: string;
  scale?: number;
  secrets?: FileReference[];
  security_opt?: string[];
  shm_size?: ByteSize;
  stdin_open?: boolean;
  stop_grace_period?: Duration;
  stop_signal?: string;
  storage_opt?: Mapping;
  sysctls?: Mapping;
  tmpfs?: string[];
  tty?: boolean;
  ulimits?: Record<string, Ulimit>;
  use_api_socket?: boolean;
  user?: string;
  userns_mode?: string;
  uts?: string;
  volumes?: Mount[];
  volumes_from?: string[];
  working_dir?: string;
  /** An extension. `--restart` and `--auto` set it too. */
  'x-restart'?: RestartMode;
  /** As Compose prints and hashes them: with an empty context left empty, and without `x-` rules or env files. */
  declared?: Pick<Service, 'build' | 'develop' | 'environment'>;
}

export interface Build {
  /** An absolute path or a URL. */
  context: string;
  /** As written: from the context, or absolute. Absent only with `dockerfile_inline`. */
  dockerfile?: string;
  dockerfile_inline?: string;
  /** Absolute paths, URLs, `docker-image://…` and `service:…`. */
  additional_contexts?: Mapping;
  args?: Variables;
  cache_from?: string[];
  cache_to?: string[];
  entitlements?: string[];
  /** Each is `host=address`. */
  extra_hosts?: string[];
  isolation?: string;
  labels?: Mapping;
  network?: string;
  no_cache?: boolean;
  /** The stages that are built without the cache. */
  no_cache_filter?: string[];
  platforms?: string[];
  privileged?: boolean;
  provenance?: string;
  pull?: boolean;
  sbom?: string;
  secrets?: FileReference[];
  shm_size?: ByteSize;
  /** Each is `default` or `id=path`. */
  ssh?: string[];
  tags?: string[];
  target?: string;
  ulimits?: Record<string, Ulimit>;
}

export interface WatchRule {
  /** Absolute, with links unresolved. It may be a glob, and it may not exist. */
  path: string;
  action: Action;
  /** Present for each action that syncs. */
  target?: string;
  /** Present for `sync+exec`. */
  exec?: Hook;
  ignore?: string[];
  include?: string[];
  /** From `x-initialSync` too. Absent is not the same as `false`. */
  initial_sync?: boolean;
  /** An extension, kept as written: patterns for the files that come back from the container. */
  'x-sync-back'?: string | string[] | null;
  /** An extension, kept as written: a command that runs in the container before a restart. A string is for `sh -c`. */
  'x-before-restart'?: string | string[] | null;
  /** Set by `--sync-back`: all that the rule takes comes back from the container, and so do deletes. */
  isTwoWay?: true;
  /** No file holds this rule: `--auto` added it. */
  inferred?: RuleOrigin;
  /** No file holds this rule: `--sync-binds` added it. */
  bind?: SyncedBind;
}

/** Why `--auto` inferred a rule. */
export interface RuleOrigin {
  /** Completes "restart when a file changes, because". */
  reason: string;
  /** Says which of a folder's files it takes, such as "that nodemon does not watch". */
  which?: string;
  /** It only keeps documents and tests in sync, and is left out of the summary at start. */
  isMinor?: boolean;
  /** By `ignore` pattern: why its files are left out. */
  ignoreReasons: Record<string, string>;
  /** What only the built image or the running container could have told. */
  unchecked: string[];
}

/** The bind mount that a rule stands for. */
export interface SyncedBind {
  /** Its place in the service's `volumes` as written. */
  index: number;
  /** Where the volumes that hold its files are mounted, and the modes of their folders on the host. */
  volumes: { path: string; mode: number }[];
  /** The bind's target, where a link is to lead from there to the rule's. */
  link?: string;
  /** It is a database server's folder. */
  isDatabase: boolean;
}

export interface Hook {
  command: string[];
  user?: string;
  privileged?: boolean;
  working_dir?: string;
  environment?: Variables;
}

/** A step that runs in a container of its own, to its end, before the service starts. */
export interface PreStartHook extends Partial<Hook> {
  image?: string;
  per_replica?: boolean;
}

export interface Dependency {
  condition: 'service_started' | 'service_healthy' | 'service_completed_successfully';
  required: boolean;
  restart?: boolean;
  /** An extension: profiles that the dependent service switches on. */
  profiles?: string[];
}

export interface Port {
  target: number;
  /** A port, or a range from which the engine picks one. */
  published?: string;
  host_ip?: string;
  protocol: string;
  mode: string;
  name?: string;
  app_protocol?: string;
}

export interface Mount {
  type: 'bind' | 'volume' | 'tmpfs' | 'npipe' | 'cluster' | 'image';
  /** An absolute host path, a key of the project's `volumes`, or an image. Absent for an anonymous volume. */
  source?: string;
  target: string;
  read_only?: boolean;
  consistency?: string;
  bind?: { propagation?: string; create_host_path?: boolean; recursive?: string; selinux?: string };
  volume?: { labels?: Mapping; nocopy?: boolean; subpath?: string };
  tmpfs?: { size?: ByteSize; mode?: number };
  image?: { subpath?: string };
}

/** A service's or a build's use of a secret or a config. */
export interface FileReference {
  source: string;
  /** As written, so it may be a bare name. A service's secret defaults to `/run/secrets/<source>`. */
  target?: string;
  uid?: string;
  gid?: string;
  /** Octal digits, such as `0440`. */
  mode?: string;
}

interface ServiceNetwork {
  aliases?: string[];
  driver_opts?: Mapping;
  gw_priority?: number;
  interface_name?: string;
  ipv4_address?: string;
  ipv6_address?: string;
  link_local_ips?: string[];
  mac_address?: string;
  priority?: number;
}

export interface Healthcheck {
  /** Starts with `CMD`, `CMD-SHELL` or `NONE`. */
  test?: string[];
  disable?: boolean;
  interval?: Duration;
  retries?: number;
  start_interval?: Duration;
  start_period?: Duration;
  timeout?: Duration;
}

interface Deploy {
  replicas?: number;
  resources?: {
    limits?: { cpus?: number; memory?: ByteSize; pids?: number };
    reservations?: {
      cpus?: number;
      memory?: ByteSize;
      devices?: DeviceRequest[];
      generic_resources?: { discrete_resource_spec?: { kind?: string; value?: number } }[];
    };
  };
  restart_policy?: { condition?: string; delay?: Duration; max_attempts?: number; window?: Duration };
  mode?: string;
  endpoint_mode?: string;
  labels?: Mapping;
  placement?: { constraints?: string[]; preferences?: { spread?: string }[]; max_replicas_per_node?: number };
  rollback_config?: Rollout;
  update_config?: Rollout;
}

interface Rollout {
  parallelism?: number;
  delay?: Duration;
  failure_action?: string;
  monitor?: Duration;
  max_failure_ratio?: number;
  order?: string;
}

export interface Device {
  source: string;
  target?: string;
  permissions?: string;
}

export interface DeviceRequest {
  capabilities?: string[];
  driver?: string;
  /** -1 for all. */
  count?: number;
  device_ids?: string[];
  options?: Mapping;
}

interface BlockIo {
  weight?: number;
  weight_device?: { path: string; weight: number }[];
  device_read_bps?: DeviceRate[];
  device_read_iops?: DeviceRate[];
  device_write_bps?: DeviceRate[];
  device_write_iops?: DeviceRate[];
}

export interface DeviceRate {
  path: string;
  rate: ByteSize;
}

export type Ulimit = number | { soft: number; hard: number };

interface EnvFile {
  path: string;
  required: boolean;
  format?: string;
}

export interface Network {
  /** The name on the engine. */
  name: string;
  attachable?: boolean;
  driver?: string;
  driver_opts?: Mapping;
  enable_ipv4?: boolean;
  enable_ipv6?: boolean;
  external?: boolean;
  internal?: boolean;
  ipam?: {
    driver?: string;
    config?: { subnet?: string; gateway?: string; ip_range?: string; aux_addresses?: Mapping }[];
    options?: Mapping;
  };
  labels?: Mapping;
}

export interface Volume {
  /** The name on the engine. */
  name: string;
  driver?: string;
  driver_opts?: Mapping;
  external?: boolean;
  labels?: Mapping;
}

/** A secret or a config. */
export interface FileObject {
  name: string;
  /** An absolute host path. */
  file?: string;
  /** The name of a variable. */
  environment?: string;
  /** A config's inline text, or the value of `environment` where that variable is set. */
  content?: string;
  external?: boolean;
  labels?: Mapping;
  driver?: string;
  driver_opts?: Mapping;
  template_driver?: string;
}

interface Model {
  name?: string;
  model: string;
  context_size?: number;
  runtime_flags?: string[];
}
