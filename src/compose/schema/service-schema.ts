import { actions } from '../../events/actions.ts';
import {
  address,
  boolean,
  deviceCount,
  dict,
  duration,
  fileMode,
  fraction,
  integer,
  integerIn,
  keepingZero,
  list,
  matching,
  microseconds,
  modeBits,
  nullable,
  oneOf,
  size,
  string,
  struct,
  text,
  wholeNumber,
} from './shapes.ts';

// Long syntax only: canonical.ts rewrites the short forms first. Fields are in the order that Compose prints them,
// which is part of the hash.

export const resourceName = /^[a-zA-Z0-9._-]+$/;
export const strings = list(string);
export const mapping = dict(text);
/** A null value stands for the empty string, or for nothing where it overrides another. */
const options = dict(nullable(text));
const variables = dict(nullable(text));
const command = nullable(keepingZero(strings));
const ulimits = dict({
  ...struct({ soft: keepingZero(integer), hard: keepingZero(integer) }, 'soft', 'hard'),
  orLeaf: integer,
});
const fileReferences = list(
  struct({ source: string, target: string, uid: string, gid: string, mode: fileMode }, 'source'),
);
const hook = struct(
  { command, user: string, privileged: boolean, working_dir: string, environment: variables },
  'command',
);
const preStartHook = struct({
  command,
  image: string,
  user: string,
  privileged: boolean,
  working_dir: string,
  environment: variables,
  per_replica: boolean,
});
const deviceRequest = {
  capabilities: strings,
  driver: string,
  count: deviceCount,
  device_ids: strings,
  options: mapping,
};
const deviceRates = list(struct({ path: keepingZero(string), rate: keepingZero(size) }));

const build = struct({
  context: string,
  dockerfile: string,
  dockerfile_inline: string,
  entitlements: strings,
  args: variables,
  provenance: text,
  sbom: text,
  ssh: strings,
  labels: mapping,
  cache_from: strings,
  cache_to: strings,
  no_cache: boolean,
  no_cache_filter: strings,
  additional_contexts: mapping,
  pull: boolean,
  extra_hosts: strings,
  isolation: string,
  network: string,
  target: string,
  secrets: fileReferences,
  shm_size: size,
  tags: strings,
  ulimits,
  platforms: strings,
  privileged: boolean,
});

const watchRule = struct(
  {
    path: string,
    action: oneOf(...Object.keys(actions)),
    target: string,
    exec: hook,
    include: strings,
    ignore: strings,
    initial_sync: boolean,
  },
  'path',
  'action',
);

const rollout = struct({
  parallelism: keepingZero(wholeNumber),
  delay: duration,
  failure_action: string,
  monitor: duration,
  max_failure_ratio: fraction,
  order: oneOf('start-first', 'stop-first'),
});

const deploy = struct({
  mode: string,
  replicas: keepingZero(wholeNumber),
  labels: mapping,
  update_config: rollout,
  rollback_config: rollout,
  resources: struct({
    limits: struct({ cpus: fraction, memory: size, pids: integer }),
    reservations: struct({
      cpus: fraction,
      memory: size,
      devices: list(struct(deviceRequest, 'capabilities')),
      generic_resources: list(
        struct({ discrete_resource_spec: struct({ kind: keepingZero(string), value: keepingZero(integer) }) }),
      ),
    }),
  }),
  restart_policy: struct({
    condition: string,
    delay: keepingZero(duration),
    max_attempts: keepingZero(wholeNumber),
    window: keepingZero(duration),
  }),
  placement: struct({
    constraints: strings,
    preferences: list(struct({ spread: string })),
    max_replicas_per_node: wholeNumber,
  }),
  endpoint_mode: string,
});

const dependency = struct({
  condition: oneOf('service_started', 'service_healthy', 'service_completed_successfully'),
  restart: boolean,
  required: keepingZero(boolean),
  profiles: strings,
});

const healthcheck = struct({
  test: nullable(strings),
  timeout: keepingZero(duration),
  interval: keepingZero(duration),
  retries: keepingZero(wholeNumber),
  start_period: keepingZero(duration),
  start_interval: keepingZero(duration),
  disable: boolean,
});

const attachment = struct({
  aliases: strings,
  driver_opts: mapping,
  gw_priority: integer,
  interface_name: string,
  ipv4_address: string,
  ipv6_address: string,
  link_local_ips: strings,
  mac_address: string,
  priority: integer,
});

const port = struct(
  {
    name: string,
    mode: string,
    host_ip: address,
    target: integerIn(1, 65535),
    published: text,
    protocol: string,
    app_protocol: string,
  },
  'target',
);

const mount = struct(
  {
    type: oneOf('bind', 'volume', 'tmpfs', 'image', 'npipe', 'cluster'),
    source: string,
    target: string,
    read_only: boolean,
    consistency: string,
    bind: struct({
      selinux: oneOf('z', 'Z'),
      propagation: string,
      create_host_path: boolean,
      recursive: oneOf('enabled', 'disabled', 'writable', 'readonly'),
    }),
    volume: struct({ labels: mapping, nocopy: boolean, subpath: string }),
    tmpfs: struct({ size, mode: modeBits }),
    image: struct({ subpath: string }),
  },
  'type',
  'target',
);

const pullPolicy = matching(
  /^(always|never|build|if_not_present|missing|refresh|daily|weekly|every_(\d+[wdhms])+)$/,
  'always, never, missing, build, daily, weekly or every_<duration>',
);

export const service = struct({
  profiles: strings,
  annotations: mapping,
  attach: keepingZero(boolean),
  build,
  develop: nullable(struct({ watch: list(watchRule) })),
  blkio_config: struct({
    weight: wholeNumber,
    weight_device: list(struct({ path: keepingZero(string), weight: keepingZero(wholeNumber) })),
    device_read_bps: deviceRates,
    device_read_iops: deviceRates,
    device_write_bps: deviceRates,
    device_write_iops: deviceRates,
  }),
  cap_add: strings,
  cap_drop: strings,
  cgroup_parent: string,
  cgroup: oneOf('host', 'private'),
  cpu_count: wholeNumber,
  cpu_percent: fraction,
  cpu_period: microseconds,
  cpu_quota: microseconds,
  cpu_rt_period: microseconds,
  cpu_rt_runtime: microseconds,
  cpus: fraction,
  cpuset: string,
  cpu_shares: integer,
  command,
  configs: fileReferences,
  container_name: matching(/[a-zA-Z0-9][a-zA-Z0-9_.-]/, 'a name of two or more letters, digits, "_", "." or "-"'),
  credential_spec: struct({ config: string, file: string, registry: string }),
  depends_on: dict(dependency, resourceName),
  deploy: nullable(deploy),
  device_cgroup_rules: strings,
  devices: list(struct({ source: string, target: string, permissions: string }, 'source')),
  dns: strings,
  dns_opt: strings,
  dns_search: strings,
  domainname: string,
  entrypoint: command,
  provider: struct({ type: string, options: dict(list(text)) }, 'type'),
  environment: variables,
  env_file: list(struct({ path: string, required: keepingZero(boolean), format: oneOf('raw') }, 'path')),
  expose: list(text),
  extends: struct({ file: string, service: string }, 'service'),
  external_links: strings,
  extra_hosts: strings,
  group_add: list(text),
  gpus: list(struct(deviceRequest)),
  hostname: string,
  healthcheck,
  image: string,
  init: keepingZero(boolean),
  ipc: string,
  isolation: string,
  labels: mapping,
  label_file: strings,
  links: strings,
  logging: struct({ driver: string, options }),
  mem_limit: size,
  mem_reservation: size,
  memswap_limit: size,
  mem_swappiness: size,
  mac_address: string,
  models: dict(nullable(struct({ endpoint_var: string, model_var: string }))),
  network_mode: string,
  networks: dict(nullable(attachment), resourceName),
  oom_kill_disable: boolean,
  oom_score_adj: integerIn(-1000, 1000),
  pid: nullable(string),
  pids_limit: integer,
  platform: string,
  ports: list({ ...port, orLeaf: { ...text, expected: 'a port such as "8080:80", or a mapping' } }),
  privileged: boolean,
  pull_policy: pullPolicy,
  pull_refresh_after: string,
  read_only: boolean,
  restart: string,
  runtime: string,
  scale: keepingZero(wholeNumber),
  secrets: fileReferences,
  security_opt: strings,
  shm_size: size,
  stdin_open: boolean,
  stop_grace_period: keepingZero(duration),
  stop_signal: string,
  storage_opt: mapping,
  sysctls: mapping,
  tmpfs: strings,
  tty: boolean,
  ulimits,
  use_api_socket: boolean,
  user: string,
  userns_mode: string,
  uts: string,
  volumes: list(mount),
  volumes_from: strings,
  working_dir: string,
  pre_start: list(preStartHook),
  post_start: list(hook),
  pre_stop: list(hook),
});
