import type { AttributePath } from '../../compose/model.ts';

/** The attributes to keep. `true` keeps all beneath, and `*` stands for any name or index. */
type Kept = true | { [key: string]: Kept };

const all = (keys: string): Record<string, Kept> => Object.fromEntries(keys.split(/\s+/).map((key) => [key, true]));

const fileReferences = { '*': all('source target uid gid mode') };
const rollout = all('parallelism delay failure_action monitor max_failure_ratio order');

const service: Kept = {
  ...all(`image entrypoint command environment user working_dir hostname labels init tty stdin_open read_only
    cap_add cap_drop credential_spec dns dns_search extra_hosts isolation oom_score_adj stop_grace_period stop_signal
    sysctls ulimits`),
  healthcheck: all('test disable interval retries start_interval start_period timeout'),
  logging: all('driver options'),
  networks: { '*': all('aliases driver_opts') },
  ports: { '*': all('mode target published protocol') },
  volumes: {
    '*': {
      ...all('type source target read_only consistency'),
      bind: all('propagation'),
      volume: all('nocopy'),
      tmpfs: all('size'),
    },
  },
  secrets: fileReferences,
  configs: fileReferences,
  deploy: {
    ...all('mode replicas endpoint_mode labels'),
    placement: { ...all('constraints max_replicas_per_node'), preferences: { '*': all('spread') } },
    resources: { limits: all('cpus memory pids'), reservations: all('cpus memory generic_resources') },
    restart_policy: all('condition delay max_attempts window'),
    update_config: rollout,
    rollback_config: rollout,
  },
};

/** What `docker stack deploy` both accepts and applies. It accepts more, and silently ignores some of that. */
const stack: Kept = {
  services: { '*': service },
  networks: {
    '*': {
      ...all('name external driver driver_opts internal attachable labels'),
      ipam: { driver: true, config: { '*': all('subnet') } },
    },
  },
  volumes: { '*': all('name external driver driver_opts labels') },
  secrets: { '*': all('name external file labels driver driver_opts template_driver') },
  configs: { '*': all('name external file labels template_driver') },
};

function isSet(value: unknown): boolean {
  return typeof value === 'object' && value !== null ? Object.values(value).some(isSet) : Boolean(value);
}

/** The part of a stack that Swarm applies, and the path of each other attribute that was set. */
export function separate<T>(model: T): { kept: T; dropped: AttributePath[] } {
  const dropped: AttributePath[] = [];
  const visit = (value: unknown, kept: Kept, path: AttributePath): unknown => {
    if (kept === true || typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) return value.map((item, index) => visit(item, kept['*'] ?? true, [...path, index]));
    const entries = Object.entries(value).flatMap(([key, child]) => {
      const below = kept['*'] ?? kept[key];
      if (below) return child === undefined ? [] : [[key, visit(child, below, [...path, key])]];
      if (isSet(child) && !key.startsWith('x-')) dropped.push([...path, key]);
      return [];
    });
    return Object.fromEntries(entries);
  };
  return { kept: visit(model, stack, []) as T, dropped };
}

const useNames = 'reach other services by their names, on a network that they share';
const useVolume = 'mount a named volume in both services, and place them on one node';

/** For each dropped attribute, by its key: the consequence, or a workaround. */
export const hints: Record<string, string | undefined> = {
  container_name: 'Swarm names each task; other services reach it by the name of the service',
  depends_on: 'Swarm starts all services at once, and starts a task again when it fails',
  expose: 'every port is open to the services on the same network',
  external_links: useNames,
  host_ip: 'the port is published on every interface of the nodes',
  ipv4_address: useNames,
  ipv6_address: useNames,
  links: useNames,
  network_mode: "the service joins the stack's default network",
  platform: 'choose nodes with  deploy.placement.constraints: [node.platform.arch == NAME]',
  post_start: 'run it from the entrypoint, or from a sync+exec rule',
  privileged: 'name what it needs in  cap_add',
  pull_policy: 'a node pulls an image whenever it starts a task',
  shm_size: 'mount a tmpfs with a size at /dev/shm',
  subpath: 'the whole volume is mounted',
  volumes_from: useVolume,
};
