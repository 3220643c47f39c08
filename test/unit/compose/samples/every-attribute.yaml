# Every attribute, in its short and its long syntax. Host paths are absolute, so the output is the same anywhere.
# After an edit, renew the printed file and the hashes in print.test.ts with Compose 2.40:
#   docker compose -f every-attribute.yaml --profile '*' config > every-attribute.printed.txt
name: every
x-shared: { count: 1, items: [1.5, "$$5", null] }
services:
  db: { image: busybox, x-owner: data }
  base: { build: /srv/base }
  cloud:
    provider: { type: cloud, options: { size: 1, zones: [a, true] } }
  web:
    profiles: [site]
    annotations: [team=web, bare]
    attach: false
    build:
      context: /srv/web
      dockerfile: dev.Dockerfile
      entitlements: [network.host]
      args: [MODE=dev, UNSET_ARGUMENT]
      ssh: [default]
      labels: { build: 1, bare: null }
      cache_from: [web:cache]
      cache_to: [type=inline]
      no_cache: true
      additional_contexts: { lib: /srv/lib, tools: "docker-image://busybox", base: "service:base" }
      network: host
      provenance: true
      sbom: generator=scanner
      pull: true
      target: dev
      shm_size: 1m
      extra_hosts: ["one:192.0.2.1", "two=::1", "one=[::2]"]
      isolation: default
      privileged: true
      secrets: [key, { source: token, target: npm, uid: "1", gid: "2", mode: 0440 }]
      tags: [web:dev]
      ulimits: { nproc: 1, nofile: { soft: 1, hard: 2 } }
      platforms: [linux/amd64]
    develop:
      watch:
        - path: /srv/web/conf
          action: sync+exec
          target: /conf
          ignore: "*.tmp"
          include: ["*.conf"]
          initial_sync: true
          exec:
            {
              command: kill -HUP 1,
              user: root,
              privileged: true,
              working_dir: /conf,
              environment: [A=1, UNSET_VARIABLE],
            }
        - { path: /srv/web/src, action: sync, target: /app, x-initialSync: true }
        - { path: /srv/web/docs, action: sync, target: /docs, initial_sync: false }
    blkio_config:
      weight: 300
      weight_device: [{ path: /dev/sda, weight: 400 }]
      device_read_bps: [{ path: /dev/sdb, rate: 12mb }]
      device_read_iops: [{ path: /dev/sdb, rate: 120 }]
      device_write_bps: [{ path: /dev/sdb, rate: 1024k }]
      device_write_iops: [{ path: /dev/sdb, rate: 30 }]
    cap_add: [ALL]
    cap_drop: [NET_ADMIN]
    cgroup: host
    cgroup_parent: parent
    command: echo "a <b>" 'c&' $$d
    configs: [inline, { source: variable, target: /etc/variable, mode: "0400" }]
    container_name: web
    cpu_count: 2
    cpu_percent: 50
    cpu_shares: 73
    cpu_quota: 50000
    cpu_period: 100000
    cpu_rt_period: 1400
    cpu_rt_runtime: 400
    cpus: 0.333333333
    cpuset: "0,1"
    credential_spec: { file: spec.json, config: inline, registry: spec }
    depends_on: { db: { condition: service_healthy, restart: true, required: false } }
    deploy:
      mode: replicated
      endpoint_mode: vip
      labels: [tier=front]
      rollback_config:
        { parallelism: 0, delay: 10s, failure_action: pause, monitor: 1m, max_failure_ratio: 0.3, order: start-first }
      update_config: { parallelism: 2, delay: 0s }
      resources:
        limits: { cpus: "0.333333333", memory: 1g, pids: 5 }
        reservations:
          cpus: 0.25
          memory: 20M
          generic_resources: [{ discrete_resource_spec: { kind: gpu, value: 2 } }]
          devices:
            - { capabilities: [gpu], driver: nvidia, count: all, options: { shared: "yes" } }
            - { capabilities: [gpu], device_ids: ["0"] }
            - { capabilities: [tpu] }
      restart_policy: { condition: on-failure, delay: 5s, max_attempts: 0, window: 120s }
      placement: { constraints: [disk==ssd], preferences: [{ spread: zone }], max_replicas_per_node: 1 }
    device_cgroup_rules: ["c 1:3 mr"]
    devices: [/dev/a, "/dev/b:/dev/c", "/dev/d:/dev/e:r", { source: /dev/f, target: /dev/g }]
    dns: 192.0.2.53
    dns_opt: [use-vc]
    dns_search: [example.test]
    domainname: example.test
    entrypoint: []
    environment:
      "10": ten
      "2": two
      EMPTY: ""
      KEY10: 1.50
      KEY2: true
      LINES: "one\n  two\n"
      QUOTED: "it's: #1"
      TIME: "22:22"
      UNSET_VARIABLE:
    expose: [80, 81/udp]
    external_links: ["legacy:db"]
    extra_hosts: { two: 192.0.2.2, one: ["::1", 192.0.2.1] }
    gpus: all
    group_add: [1, mail]
    healthcheck:
      {
        test: wget -q localhost,
        interval: 90s,
        timeout: 1s,
        retries: 0,
        start_period: 1d,
        start_interval: 500ms,
        disable: true,
      }
    hostname: web
    image: web
    init: false
    ipc: host
    isolation: default
    labels: [bare, team=web]
    links: ["db:database", base]
    logging: { driver: local, options: { max-file: 1, bare: null } }
    mac_address: "02:42:ac:11:00:02"
    mem_limit: 1g
    mem_reservation: 20m
    mem_swappiness: 10
    memswap_limit: -1
    models: { chat: { endpoint_var: CHAT_URL, model_var: CHAT_MODEL } }
    networks:
      front:
        aliases: [www]
        interface_name: eth1
        ipv4_address: 192.0.2.10
        ipv6_address: 2001:db8::10
        link_local_ips: [169.254.0.1]
        mac_address: "02:42:ac:11:00:03"
        driver_opts: { mtu: 1400 }
        priority: 1
        gw_priority: 2
      outside:
      back: {}
    oom_kill_disable: true
    oom_score_adj: 1
    pid: host
    pids_limit: 5
    platform: linux/amd64
    ports:
      - 80
      - 127.0.0.1:8099-8100:99-100/udp
      - { name: site, mode: host, host_ip: 127.0.0.1, target: 443, published: 8443, protocol: tcp, app_protocol: https }
    post_start: [{ command: touch /ready, user: root }]
    pre_stop: [{ command: [sync], environment: { A: 1 } }]
    privileged: true
    pull_policy: if_not_present
    pull_refresh_after: 1h
    read_only: true
    restart: no
    runtime: runc
    scale: 1
    security_opt: [no-new-privileges]
    shm_size: 1k
    secrets: [key, { source: token }, { source: shared, target: other }]
    sysctls: [net.core.somaxconn=1024]
    stdin_open: true
    stop_grace_period: 1m
    stop_signal: SIGINT
    storage_opt: { size: 1G }
    tmpfs: /run
    tty: yes
    ulimits: { core: 0, nproc: 1, nofile: { soft: 0, hard: 2 } }
    use_api_socket: true
    user: app
    uts: host
    userns_mode: host
    volumes:
      - /anonymous
      - /srv/web:/bound:ro,z,rshared
      - data:/data:nocopy
      - outside:/outside:cached
      - type: bind
        source: /srv/long/
        target: /long/
        consistency: cached
        bind: { propagation: rslave, create_host_path: false, recursive: enabled, selinux: Z }
      - { type: volume, source: cache, target: /cache, volume: { labels: [kind=cache], nocopy: true, subpath: web } }
      - { type: tmpfs, target: /tmp, tmpfs: { size: 1m, mode: 0755 } }
      - { type: image, source: busybox, target: /tools, image: { subpath: bin } }
    volumes_from: ["db:ro", "container:legacy"]
    working_dir: /app
models:
  chat: { name: assistant, model: ai/chat, context_size: 1024, runtime_flags: [--verbose] }
  unused: { model: ai/other }
networks:
  front:
    name: front
    driver: bridge
    driver_opts: { mtu: 1400 }
    ipam:
      driver: default
      config: [{ subnet: 192.0.2.0/24, ip_range: 192.0.2.0/25, gateway: 192.0.2.1, aux_addresses: { host: 192.0.2.5 } }]
      options: { pool: a }
    internal: true
    enable_ipv4: true
    enable_ipv6: false
    attachable: true
    labels: [tier=front]
  outside: { external: { name: shared } }
  back:
  unused:
volumes:
  data: { name: data, driver: local, driver_opts: { o: bind, device: /srv/data, type: none }, labels: { kind: data } }
  outside: { external: true }
  cache:
secrets:
  key: { file: /srv/key, labels: [kind=key], driver: vault, driver_opts: { path: key }, template_driver: golang }
  token: { environment: PATH }
  shared: { external: true }
configs:
  inline: { content: "price=$$5" }
  variable: { environment: PATH }
