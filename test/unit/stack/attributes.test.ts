import { describe, expect, it } from 'vitest';
import { buildxArguments } from '../../../src/build/buildx.ts';
import { jobOf } from '../../../src/build/job.ts';
import { loadProject } from '../../../src/compose/load.ts';
import type { Project } from '../../../src/compose/model.ts';
import { swarmOnly } from '../../../src/compose/resolve/swarm.ts';
import { attributePaths } from '../../../src/compose/schema/schema.ts';
import type { ImageDetails } from '../../../src/engine/engine.ts';
import { execOptionsOf } from '../../../src/stack/containers/hooks.ts';
import { stepSpec } from '../../../src/stack/containers/pre-start.ts';
import { label } from '../../../src/stack/labels.ts';
import { mustPull } from '../../../src/stack/resources/image-policy.ts';
import { networkSpec } from '../../../src/stack/resources/networks.ts';
import { volumeSpec } from '../../../src/stack/resources/volumes.ts';
import { appliedService, replicaCount } from '../../../src/stack/service.ts';
import { serviceFiles } from '../../../src/stack/spec/service-files.ts';
import { containerSpec } from '../../../src/stack/spec/spec.ts';
import { assertSupported, ignoredIn } from '../../../src/stack/spec/support.ts';
import { Folder } from '../../support/folder.ts';

/** Attributes, each with everything beneath it, that are not part of any request to the engine. */
const elsewhere = {
  'spent by the loader': [
    'version',
    'name',
    'include',
    'services.*.extends',
    'services.*.env_file',
    'services.*.label_file',
    'services.*.profiles',
    'services.*.depends_on.*.profiles',
  ],
  'applied by the watcher': ['services.*.develop', 'services.*.attach'],
  'decisions of up, which the engine tests show': [
    'services.*.depends_on.*.required',
    'networks.*.external',
    'volumes.*.external',
  ],
  'only descriptions': [
    'services.*.ports.*.name',
    'services.*.ports.*.app_protocol',
    'services.*.ports.*.mode',
    'secrets.*.name',
    'configs.*.name',
  ],
  'read into content by the loader': ['secrets.*.environment', 'configs.*.environment'],
  'reported by the loader': swarmOnly,
};

/** Attributes that are refused or reported as a whole, and the services of the sample that show it. */
const declined = {
  'services.*.provider': 'provider',
  'services.*.models': 'models',
  models: 'models',
  'services.*.credential_spec': 'windows',
};

const sample = `
x-request: &request { capabilities: [tpu], driver: d, count: 2, options: { a: b } }
x-hook: &hook [{ command: [run], user: u, privileged: true, working_dir: /w, environment: { A: b } }]
x-rate: &rate [{ path: /dev/a, rate: 1 }]
x-reference: &reference [{ source: copied, target: /t, uid: "1", gid: "2", mode: 0400 }, mounted]
x-limits: &ulimits { nofile: { soft: 1, hard: 2 } }
services:
  plain:
    image: i
    annotations: { a: b }
    blkio_config:
      { weight: 1, weight_device: [{ path: /dev/a, weight: 1 }], device_read_bps: *rate, device_read_iops: *rate,
        device_write_bps: *rate, device_write_iops: *rate }
    cap_add: [A]
    cap_drop: [B]
    cgroup: host
    cgroup_parent: p
    command: [c]
    configs: *reference
    container_name: named
    cpu_count: 1
    cpu_percent: 1
    cpu_period: 1
    cpu_quota: 1
    cpu_rt_period: 1
    cpu_rt_runtime: 1
    cpu_shares: 1
    cpus: 1
    cpuset: "0"
    depends_on: { built: { condition: service_healthy, restart: true } }
    device_cgroup_rules: [r]
    devices: [/dev/a:/dev/b:r]
    dns: [d]
    dns_opt: [o]
    dns_search: [s]
    domainname: d
    entrypoint: [e]
    environment: { A: b }
    expose: ["1"]
    external_links: [l]
    extra_hosts: [h=10.0.0.1]
    gpus: [*request, { device_ids: ["0"] }]
    group_add: [g]
    healthcheck: { test: t, interval: 1s, timeout: 1s, retries: 1, start_period: 1s, start_interval: 1s }
    hostname: h
    init: true
    ipc: host
    isolation: process
    labels: { a: b }
    links: [built]
    logging: { driver: d, options: { a: b } }
    mac_address: 02:00:00:00:00:01
    mem_limit: 1m
    mem_reservation: 1m
    mem_swappiness: 1
    memswap_limit: 1m
    networks:
      a: { aliases: [a], driver_opts: { a: b }, gw_priority: 1, interface_name: i, ipv4_address: 10.0.0.2,
           ipv6_address: "::2", link_local_ips: [169.254.0.1], mac_address: 02:00:00:00:00:02 }
      b: { priority: 1 }
    oom_kill_disable: true
    oom_score_adj: 1
    pid: host
    pids_limit: 1
    platform: linux/arm64
    ports: ["127.0.0.1:1:2/udp"]
    pre_start: [{ command: [run], image: step, user: u, privileged: true, working_dir: /w, environment: { STEP: b } }]
    post_start: *hook
    pre_stop: *hook
    privileged: true
    pull_policy: always
    restart: always
    runtime: r
    secrets: *reference
    security_opt: [no-new-privileges]
    shm_size: 1m
    stdin_open: true
    stop_grace_period: 1s
    stop_signal: SIGINT
    storage_opt: { a: b }
    sysctls: { a: b }
    tmpfs: [/tmpfs]
    tty: true
    ulimits: *ulimits
    use_api_socket: true
    user: u
    userns_mode: host
    uts: host
    volumes:
      - ./a:/text:ro,z
      - { type: bind, source: ./a, target: /bind, consistency: cached, bind: { propagation: shared, recursive: disabled } }
      - { type: volume, source: data, target: /volume, volume: { labels: { a: b }, nocopy: true, subpath: s } }
      - { type: tmpfs, target: /memory, tmpfs: { size: 1m, mode: 1 } }
      - { type: image, source: i, target: /image, image: { subpath: s } }
    volumes_from: [built]
    working_dir: /w
  built:
    network_mode: host
    read_only: true
    scale: 2
    healthcheck: { disable: true }
    build:
      { context: ., dockerfile: D, additional_contexts: { a: . }, args: { A: b }, cache_from: [c], cache_to: [c],
        entitlements: [network.host], extra_hosts: [h=10.0.0.1], isolation: process, labels: { a: b }, network: none,
        no_cache: true, no_cache_filter: [dev], platforms: [linux/arm64], privileged: true, provenance: mode=max, pull: true, sbom: "true",
        shm_size: 1m, ssh: [default], tags: [t], target: t, ulimits: *ulimits,
        secrets: [{ source: mounted, target: t, uid: "1" }] }
  gid: { build: { dockerfile_inline: FROM a, secrets: [{ source: mounted, gid: "1" }] } }
  mode: { build: { secrets: [{ source: mounted, mode: 0400 }] } }
  deployed:
    image: i
    pull_policy: refresh
    pull_refresh_after: 9999w
    deploy:
      replicas: 2
      restart_policy: { condition: on-failure, max_attempts: 1 }
      resources:
        limits: { cpus: 1, memory: 1m, pids: 1 }
        reservations: { memory: 1m, devices: [*request, { capabilities: [gpu], device_ids: ["0"] }] }
  replicated: { image: i, pre_start: [{ per_replica: true }] }
  provider: { provider: { type: t } }
  models: { image: i, models: [m] }
  windows: { image: i, credential_spec: { file: f } }
  external: { image: i, secrets: [external] }
  driver: { image: i, secrets: [driver] }
  template: { image: i, secrets: [template] }
  external-config: { image: i, configs: [external] }
  template-config: { image: i, configs: [template] }
networks:
  a:
    { name: n, driver: d, driver_opts: { a: b }, internal: true, attachable: true, labels: { a: b }, enable_ipv4: false,
      enable_ipv6: true,
      ipam: { driver: d, options: { a: b }, config: [{ subnet: s, gateway: g, ip_range: r, aux_addresses: { a: b } }] } }
  b:
volumes:
  data: { name: n, driver: d, driver_opts: { a: b }, labels: { a: b } }
secrets:
  copied: { environment: TOKEN, labels: { a: b } }
  mounted: { file: file, driver_opts: { a: b } }
  external: { external: true }
  driver: { file: file, driver: d }
  template: { file: file, template_driver: d }
configs:
  copied: { content: c, labels: { a: b } }
  mounted: { file: file }
  external: { external: true }
  template: { file: file, template_driver: d }
models:
  m: { model: m }
`;

const engine = { apiVersion: '1.51', version: '28.5', remote: false };
const image = { Id: 'sha256:1' } as ImageDetails;

function attempt(act: () => unknown) {
  try {
    return act();
  } catch (error) {
    return String(error);
  }
}

/** All that a project makes devwatch ask of the engine or tell the user. The hash would change with anything. */
function effectsOf(project: Project, names: string[]) {
  const services = Object.entries(project.services)
    .filter(([name]) => names.includes(name))
    .map(([name, written]) => [
      attempt(() => assertSupported(project, name, engine)),
      attempt(() => ignoredIn(project, name, engine)),
      attempt(() => written.build && buildxArguments(jobOf(project, name, {}))),
      [replicaCount(written), mustPull(written, image, Date.now())],
      [written.post_start, written.pre_stop].map((hooks) => hooks?.map(execOptionsOf)),
      attempt(() => {
        const service = appliedService(project, name, (other) => `id-of-${other}`);
        const files = serviceFiles(project, name, service, engine);
        const blueprint = { project, name, service, image, files, proxies: {}, containersOf: () => ['c'] };
        const steps = service.pre_start?.map((step) => stepSpec(blueprint, step, 'id'));
        return [files.copied, containerSpec(blueprint, 1), steps];
      }),
    ]);
  const networks = Object.entries(project.networks).map(([key, network]) => networkSpec('p', key, network));
  const volumes = Object.entries(project.volumes).map(([key, volume]) => volumeSpec('p', key, volume));
  return JSON.stringify([services, networks, volumes], (key, value) => (key === label.hash ? undefined : value));
}

/** Each place in the model that a pattern matches, as its holder and key. */
function placesOf(holder: unknown, [key = '', ...rest]: string[]): [Record<string, unknown>, string][] {
  if (typeof holder !== 'object' || holder === null) return [];
  const object = holder as Record<string, unknown>;
  const keys = key === '*' ? Object.keys(object) : Object.keys(object).filter((own) => own === key);
  return keys.flatMap((own) => (rest.length > 0 ? placesOf(object[own], rest) : [[object, own]]));
}

function load() {
  const folder = new Folder({ 'compose.yaml': sample, file: '' });
  return loadProject({ cwd: folder.dir, env: { TOKEN: 't' }, files: [], profiles: [], envFiles: [], services: [] });
}

describe('every attribute that the loader accepts', () => {
  it('changes what devwatch does, or is declared not to', () => {
    const project = load();
    const excused = [...Object.values(elsewhere).flat(), ...Object.keys(declined)];
    const shows = (root: object, keys: string[], names: string[]) =>
      placesOf(root, keys).some(([holder, key]) => {
        const [value, before] = [holder[key], effectsOf(project, names)];
        holder[key] = undefined;
        const after = attempt(() => effectsOf(project, names));
        holder[key] = value;
        return after !== before;
      });
    const hasEffect = (keys: string[]) =>
      keys[0] === 'services'
        ? Object.entries(project.services).some(([name, service]) => shows(service, keys.slice(2), [name]))
        : shows(project, keys, Object.keys(project.services));
    const paths = attributePaths().filter((path) => !excused.some((prefix) => `${path}.`.startsWith(`${prefix}.`)));
    expect(paths.length).toBeGreaterThan(200);
    expect(paths.filter((path) => !hasEffect(path.split('.')))).toEqual([]);
  });

  it.each(Object.entries(declined))('is named to the user where it is declined: %s', (path, service) => {
    const project = load();
    const told = [attempt(() => assertSupported(project, service, engine)), ignoredIn(project, service, engine)];
    expect(JSON.stringify(told)).toContain(`services.${service}.${path.split('.').at(-1)}: `);
  });

  it('is refused on an engine that would drop it', () => {
    expect(() => assertSupported(load(), 'plain', { ...engine, apiVersion: '1.45', version: '26.1' })).toThrow(
      'services.plain.volumes.image: needs Docker Engine 28 or later, and this is 26.1',
    );
  });
});
