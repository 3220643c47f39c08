// Debian stable's Docker and sshd, unpacked in a folder of their own so that the machine gains no service.
import { execFile, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { announce } from './script.js';

const release = 'trixie';
const packages = 'docker.io docker-cli docker-compose docker-buildx iptables iproute2 busybox-static openssh-server';
const podmanPackages = 'podman runc netavark aardvark-dns catatonit nftables iproute2 docker-registry';
export const cache = '/var/cache/devwatch-test';

export const debianRoot = path.join(cache, release);
/** What only the slow tests need. */
export const podmanRoot = path.join(cache, `${release}-podman`);
export const isRootOnDebian = process.getuid?.() === 0 && fs.existsSync('/etc/debian_version');

export function findOnPath(command, env = process.env) {
  const folders = [...(env.PATH ?? '').split(path.delimiter), '/usr/sbin', '/sbin'];
  const name = process.platform === 'win32' ? `${command}.exe` : command;
  return folders.map((folder) => path.resolve(folder, name)).find((file) => fs.existsSync(file));
}

export function run(command, ...args) {
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin`, DEBIAN_FRONTEND: 'noninteractive' };
  const options = { env: { ...env, LC_ALL: 'C', TMPDIR: '/tmp' }, encoding: 'utf8', maxBuffer: 1 << 26 };
  const { status, stdout, stderr, error } = spawnSync(command, args, options);
  if (status === 0) return stdout;
  throw new Error(`${command} ${args.join(' ')} failed:\n${error?.message ?? `${stdout}${stderr}`.slice(-2000)}`);
}

/** Installs on the machine itself the package of each command that it lacks. */
export function installCommands(packageByCommand) {
  const missing = Object.entries(packageByCommand).flatMap(([command, name]) => (findOnPath(command) ? [] : name));
  if (missing.length === 0) return;
  announce(`Installing ${missing.join(', ')} with apt-get.`);
  // One broken third-party source fails the update, and need not fail the install.
  spawnSync('apt-get', ['update'], { stdio: 'ignore' });
  run('apt-get', 'install', '--yes', '--no-install-recommends', ...missing);
}

/** The machine's own Debian mirror, where it names one. */
export function mirrors() {
  const listed = run('apt-get', 'indextargets', '--format', '$(REPO_URI)', 'Origin: Debian', 'Label: Debian');
  return listed.split('\n', 1).filter((uri) => /^https?:/.test(uri));
}

export function ensureDebianRoot() {
  ensureRoot(debianRoot, packages, 'Docker');
}

export function ensurePodmanRoot() {
  ensureRoot(podmanRoot, podmanPackages, 'Podman and a registry');
}

/** Makes a folder of the cache unless it exists. `fill` works on a draft, so an interrupted install is never used. */
export function ensureCached(folder, fill) {
  if (fs.existsSync(folder)) return folder;
  fs.mkdirSync(cache, { recursive: true });
  const draft = fs.mkdtempSync(`${folder}-`);
  try {
    fs.chmodSync(draft, 0o755);
    fill(draft);
    if (!fs.existsSync(folder)) fs.renameSync(draft, folder);
  } finally {
    fs.rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}

/** The minimal release, of which every other root starts as a copy. */
function ensureBaseRoot() {
  return ensureCached(path.join(cache, `${release}-base`), (draft) => {
    installCommands({ debootstrap: 'debootstrap' });
    // In a mount namespace, so that nothing is left mounted in the draft when it is deleted.
    run('unshare', '--mount', 'debootstrap', '--variant=minbase', release, draft, ...mirrors());
    fs.writeFileSync(path.join(draft, 'usr/sbin/policy-rc.d'), '#!/bin/sh\nexit 101\n', { mode: 0o755 });
    fs.writeFileSync(path.join(draft, 'etc/dpkg/dpkg.cfg.d/unsafe-io'), 'force-unsafe-io\n');
  });
}

/** Installs the release with these packages in `root`, unless that exists. `finish` can add to the draft. */
export function ensureRoot(root, names, what, finish = () => {}) {
  ensureCached(root, (draft) => {
    announce(`Installing ${what} from Debian ${release}'s packages in ${root} (a minute or two, once).`);
    run('cp', '--archive', `${ensureBaseRoot()}/.`, draft);
    run('chroot', draft, 'apt-get', 'update');
    run('chroot', draft, 'apt-get', 'install', '--yes', '--no-install-recommends', ...names.split(' '));
    run('chroot', draft, 'apt-get', 'clean');
    finish(draft);
  });
}

/**
 * The arguments for `unshare` that run a shell script among the release's programs and accounts. Everything else,
 * such as a project's folder, looks as it does on the machine.
 */
export function amongDebian(script, root = debianRoot) {
  const covered = ['etc/passwd', 'etc/group', 'etc/shadow', 'etc/alternatives', 'usr'];
  const lines = [
    'mount -t tmpfs tmpfs /run',
    `for part in ${covered.join(' ')}; do mount --bind "${root}/$part" "/$part"; done`,
    'export PATH=/usr/sbin:/usr/bin',
    script,
  ];
  return ['--mount', 'sh', '-ec', lines.join('\n'), 'sh'];
}

/** Gives the selected engine an image of a root, under a new name. `remove` takes it off the engine. */
export async function importRoot(root, { repository, env = process.env, excluded = [] }) {
  const name = `${repository}:${randomBytes(4).toString('hex')}`;
  const exec = (command, ...args) => promisify(execFile)(command, args, { env });
  const script = 'tar -c "$@" . | docker import --change "ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin" - "$0"';
  await exec('bash', '-o', 'pipefail', '-c', script, name, '-C', root, ...excluded.map((glob) => `--exclude=${glob}`));
  return { name, remove: () => exec('docker', 'rmi', '--force', name) };
}
