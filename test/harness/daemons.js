// What a private engine can be. Each has the root that holds its programs, a shell script that leaves the daemon's
// process id in $pid, with the engine's folder as $1, and the files of that folder.
import path from 'node:path';
import { debianRoot, ensureDebianRoot, ensurePodmanRoot, podmanRoot } from './debian.js';

/** On the engine's own loopback, where only the engine reaches it. */
export const registry = { host: '127.0.0.1:5000', username: 'tester', password: 'sesame' };
const passwordHash = '$2b$04$devwatchdevwatchdevwaeB1MbKY30gzruDOzTGfruU9WrL3HVjYK';

export function docker({ features = {}, root = debianRoot } = {}) {
  return {
    root,
    install: ensureDebianRoot,
    script: 'dockerd --config-file "$1/daemon.json" & pid=$!',
    files: (dir, address) => ({
      'daemon.json': JSON.stringify({
        hosts: [address],
        'data-root': `${dir}/data`,
        'cgroup-parent': path.basename(dir),
        features,
      }),
    }),
  };
}

export const containerdStore = { features: { 'containerd-snapshotter': true } };

export function podman() {
  return {
    root: podmanRoot,
    install() {
      // Its first image is made from the other root's busybox.
      ensureDebianRoot();
      ensurePodmanRoot();
    },
    script: [
      `cp -a ${podmanRoot}/etc/containers "$1/etc/"`,
      'mount -t overlay overlay -o "lowerdir=$1/etc:/etc" /etc',
      'mount --bind "$1/lib" /var/lib',
      // Its network helper reads the interfaces from /sys, which must be that of this namespace.
      'mkdir /run/sys; mount -t sysfs sysfs /run/sys',
      'mount --rbind /sys/fs/cgroup /run/sys/fs/cgroup; mount --move /run/sys /sys',
      // A build would ask for more files and processes than the machine may allow.
      'printf "[containers]\\ndefault_ulimits=[\\"nofile=%s:%s\\",\\"nproc=4096:4096\\"]\\n" $(ulimit -Hn) $(ulimit -Hn) > /run/limits.conf',
      'HOME=/run CONTAINERS_CONF_OVERRIDE=/run/limits.conf podman system service --time 0 "unix://$1/docker.sock" & pid=$!',
    ].join('\n'),
    files: () => ({
      'lib/containers/.keep': '',
      'etc/containers/containers.conf': [
        '[containers]',
        'log_driver = "k8s-file"',
        '[engine]',
        'runtime = "runc"',
        'cgroup_manager = "cgroupfs"',
        'events_logger = "file"',
        'lock_type = "file"',
        '[network]',
        'network_config_dir = "/var/lib/containers/networks"',
      ].join('\n'),
      'etc/containers/registries.conf.d/own.conf': `[[registry]]\nlocation = "${registry.host}"\ninsecure = true\n`,
    }),
  };
}

/** The same daemon with Debian's registry beside it, which asks for a login. */
export function withRegistry(daemon) {
  return {
    ...daemon,
    install() {
      daemon.install();
      ensurePodmanRoot();
    },
    script: `${podmanRoot}/usr/bin/docker-registry serve "$1/registry.yml" &\n${daemon.script}`,
    files: (dir, address) => ({
      ...daemon.files(dir, address),
      htpasswd: `${registry.username}:${passwordHash}\n`,
      'registry.yml': JSON.stringify({
        version: '0.1',
        log: { level: 'error', accesslog: { disabled: true } },
        storage: { filesystem: { rootdirectory: `${dir}/registry` } },
        http: { addr: registry.host },
        auth: { htpasswd: { realm: 'test', path: `${dir}/htpasswd` } },
      }),
    }),
  };
}
