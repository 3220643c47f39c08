import { execFileSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { idle, offline, stackOf, up } from '../../engine/stack/stack-of.ts';
import { Sandbox } from '../../support/sandbox.ts';

function installedCompose() {
  try {
    return execFileSync('docker', ['compose', 'version', '--short'], { encoding: 'utf8', stdio: 'pipe' }).trim();
  } catch {
    return undefined;
  }
}

const compose = installedCompose();
const isReference = compose?.startsWith('2.40.');

/** Attributes that every supported engine and Compose take. */
const everyday = {
  web: idle({
    image: undefined,
    build: '.',
    entrypoint: ['env'],
    environment: { A: '1', HTML: '<a&b> $$HOME', EMPTY: '', UNSET_ANYWHERE: null },
    env_file: 'app.env',
    labels: { team: 'x' },
    user: '1000',
    group_add: ['20'],
    working_dir: '/app',
    hostname: 'web1',
    domainname: 'example.test',
    tty: true,
    stdin_open: true,
    ports: ['127.0.0.1::80', '90-91/udp'],
    expose: ['7000'],
    extra_hosts: ['gw:host-gateway', 'six=::1'],
    dns: '127.0.0.53',
    dns_opt: ['use-vc'],
    dns_search: 'example.test',
    volumes: [
      './out:/out',
      './out:/label:ro,z',
      'data:/data:ro',
      '/anonymous',
      { type: 'tmpfs', target: '/t', tmpfs: { size: '1m', mode: 0o700 } },
    ],
    tmpfs: ['/scratch', '/run/lock:size=1m'],
    secrets: ['token', { source: 'token', target: 'renamed' }],
    configs: ['file', { source: 'file', target: '/etc/file' }],
    networks: { back: { aliases: ['api'], priority: 5 }, default: null },
    links: ['db:database'],
    cap_add: ['NET_ADMIN'],
    cap_drop: ['NET_RAW'],
    security_opt: ['no-new-privileges', 'seccomp:profile.json'],
    ulimits: { nofile: { soft: 512, hard: 1024 }, nproc: 4096 },
    sysctls: { 'net.core.somaxconn': 256 },
    shm_size: '32m',
    deploy: { resources: { limits: { cpus: '0.3', memory: '64M', pids: 99 }, reservations: { memory: '16M' } } },
    restart: 'on-failure:2',
    stop_grace_period: '1500ms',
    stop_signal: 'SIGINT',
    healthcheck: { test: 'true', interval: '1m30s', timeout: '2s', retries: 4, start_period: '5s' },
    logging: { driver: 'json-file', options: { 'max-size': '1m' } },
    depends_on: { db: { condition: 'service_started', restart: true } },
  }),
  db: idle({ ipc: 'shareable', volumes: ['data:/data'], read_only: true, healthcheck: { disable: true } }),
  sidecar: idle({ network_mode: 'service:db', pid: 'service:db', ipc: 'service:db', volumes_from: ['db'] }),
};

/** Attributes that are only created, since the machine may lack what they ask for. */
const rare = (subnet: string) => ({
  limits: offline({
    annotations: { note: 'x' },
    cgroup: 'host',
    cgroup_parent: 'dwtest',
    cpu_shares: 512,
    cpu_period: 50000,
    cpu_quota: 25000,
    cpuset: '0',
    cpu_count: 1,
    mem_limit: '64m',
    memswap_limit: '96m',
    mem_reservation: '8m',
    mem_swappiness: 10,
    oom_score_adj: 100,
    oom_kill_disable: true,
    pids_limit: 50,
    blkio_config: {
      weight: 300,
      device_read_bps: [{ path: '/dev/null', rate: '1mb' }],
      device_write_iops: [{ path: '/dev/null', rate: 30 }],
    },
    devices: ['/dev/null:/dev/nothing:r', '/dev/zero', 'vendor.test/gpu=all'],
    device_cgroup_rules: ['c 1:3 mr'],
    gpus: [{ driver: 'test', count: 2 }],
    deploy: {
      restart_policy: { condition: 'on-failure', max_attempts: 3 },
      resources: {
        reservations: { memory: '8m', devices: [{ capabilities: ['tpu'], device_ids: ['0'], options: { a: 'b' } }] },
      },
    },
    security_opt: ['systempaths=unconfined', 'apparmor=unconfined'],
    runtime: 'runc',
    isolation: 'default',
    userns_mode: 'host',
    uts: 'host',
    platform: 'linux',
  }),
  mounts: offline({
    container_name: 'dwtest-${COMPOSE_PROJECT_NAME}',
    cpus: 0.7,
    privileged: true,
    entrypoint: [],
    volumes: [
      { type: 'bind', source: './out', target: '/long' },
      { type: 'bind', source: './out', target: '/strict', bind: { create_host_path: false, propagation: 'rprivate' } },
      {
        type: 'bind',
        source: './out',
        target: '/flat',
        read_only: true,
        consistency: 'cached',
        bind: { recursive: 'disabled' },
      },
      { type: 'volume', source: 'data', target: '/part', volume: { nocopy: true, subpath: 'a' } },
      { type: 'volume', target: '/labelled', volume: { labels: { a: 'b' } } },
      'data:/nocopy:nocopy',
    ],
  }),
  addressed: idle({
    mac_address: '02:42:ac:11:65:43',
    external_links: ['${COMPOSE_PROJECT_NAME}-db-1:old'],
    networks: { fixed: { ipv4_address: `${subnet}.9`, link_local_ips: ['169.254.1.1'], driver_opts: { a: 'b' } } },
  }),
});

function sandboxWith(more: (subnet: string) => object = () => ({})) {
  const sandbox = new Sandbox({
    Dockerfile: 'FROM busybox\nENV FROM_IMAGE=1\nEXPOSE 81\nVOLUME /of-image\nCOPY token.txt /\n',
    'app.env': 'FROM_FILE="a b"\n',
    'token.txt': 'secret',
    'profile.json': '{ "defaultAction": "SCMP_ACT_ALLOW" }\n',
    'out/keep': '',
  });
  const subnet = `10.231.${process.pid % 250}`;
  const services = { ...everyday, ...more(subnet) };
  sandbox.define(services, {
    volumes: { data: { labels: { kind: 'data' } } },
    networks: {
      back: {
        internal: true,
        labels: { kind: 'back' },
        driver: 'bridge',
        driver_opts: { 'com.docker.network.driver.mtu': 1400 },
      },
      fixed: {
        attachable: true,
        ipam: {
          config: [
            {
              subnet: `${subnet}.0/24`,
              gateway: `${subnet}.1`,
              ip_range: `${subnet}.0/25`,
              aux_addresses: { a: `${subnet}.5` },
            },
          ],
        },
      },
    },
    secrets: { token: { file: './token.txt' } },
    configs: { file: { file: './app.env' } },
  });
  return { sandbox, names: Object.keys(services) };
}

/** Everything that the engine was told, without ids and without the order of lists, which Compose leaves to chance. */
async function factsOf(sandbox: Sandbox, names: string[]) {
  const inspect = async (kind: string, name: string) =>
    JSON.parse(await sandbox.docker(kind, 'inspect', `${sandbox.name}_${name}`))[0];
  const facts: Record<string, unknown> = {};
  for (const name of names) {
    const { Name, Config, HostConfig, NetworkSettings } = await sandbox.inspect(name);
    if (name === 'sidecar') delete Config.Labels['com.docker.compose.config-hash'];
    const endpoints = Object.entries<Record<string, unknown>>(NetworkSettings.Networks).map(
      ([network, { Aliases, Links, IPAMConfig, DriverOpts, GwPriority, MacAddress }]) => ({
        network,
        Aliases,
        Links,
        IPAMConfig,
        DriverOpts,
        GwPriority,
        MacAddress,
      }),
    );
    facts[name] = { Name, Config, HostConfig, endpoints };
  }
  for (const name of ['back', 'fixed']) {
    const { Driver, Internal, Attachable, EnableIPv6, Options, Labels, IPAM } = await inspect('network', name);
    facts[name] = { Driver, Internal, Attachable, EnableIPv6, Options, Labels, IPAM: name === 'fixed' && IPAM };
  }
  facts.data = (await inspect('volume', 'data')).Labels;
  const text = JSON.stringify(facts).replace(/(?<!config-hash":"|sha256:)\b[0-9a-f]{64}\b|\b[0-9a-f]{12}\b/g, 'ID');
  return JSON.parse(text, (key, value) =>
    Array.isArray(value) && !['Cmd', 'Entrypoint', 'Test'].includes(key)
      ? value.sort((a, b) => JSON.stringify(a).localeCompare(JSON.stringify(b)))
      : value,
  );
}

const idsOf = (sandbox: Sandbox, names: string[]) => Promise.all(names.map((name) => sandbox.id(name)));

describe.runIf(compose)('beside Docker Compose', () => {
  it.runIf(isReference)('asks the engine for the same containers, networks and volumes', async () => {
    const { sandbox, names } = sandboxWith(rare);
    await sandbox.docker('compose', 'create');
    const expected = await factsOf(sandbox, names);
    await sandbox.docker('compose', 'down', '-v');

    const { stack, engine } = await stackOf(sandbox);
    engine.containers.start = async () => {};
    await stack.up({ build: 'missing' });
    expect(await factsOf(sandbox, names)).toEqual(expected);
  });

  it('adopts what Compose started and built, even when asked to build', async () => {
    const { sandbox, names } = sandboxWith();
    await sandbox.docker('compose', 'up', '-d');
    const theirs = await idsOf(sandbox, names);
    const { of } = await up(sandbox, { build: 'always' });
    expect(of('stack').map(({ step }) => step)).toEqual(['adopted', 'adopted', 'adopted']);
    expect(await idsOf(sandbox, names)).toEqual(theirs);
  });

  it.runIf(isReference)('is adopted by Compose', async () => {
    const { sandbox, names } = sandboxWith();
    await up(sandbox);
    const ours = await idsOf(sandbox, names);
    await sandbox.docker('compose', 'up', '-d');
    expect(await idsOf(sandbox, names)).toEqual(ours);
  });
});
