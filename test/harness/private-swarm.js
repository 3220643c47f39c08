import { execFile, execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { importBusybox } from './busybox.js';
import { amongDebian, debianRoot, ensureDebianRoot, findOnPath, installCommands } from './debian.js';
import { announce, until } from './script.js';

const subnet = '10.213.0';
const registryFolder = path.join(path.dirname(debianRoot), 'registry');
const registryProgram = path.join(registryFolder, 'usr/bin/docker-registry');

// It runs as the first process of its namespaces, so all of the node ends with it: when its input ends, at the latest.
// Docker drops what it does not forward itself, which on the manager's bridge would be all traffic between workers.
const nodeScript = `
hostname "$2"
ip link set lo up
until ip link show cluster >/dev/null 2>&1; do sleep 0.05; done
iptables -A FORWARD -i cluster -o cluster -j ACCEPT
[ -z "$3" ] || "$3" serve "$1/registry.json" &
dockerd --config-file "$1/daemon.json" &
cat`;

/** Unpacked and not installed, since the package would start a service on the machine. */
function ensureRegistry() {
  if (fs.existsSync(registryFolder)) return;
  announce(`Unpacking Debian's docker-registry in ${registryFolder}.`);
  const draft = fs.mkdtempSync(`${registryFolder}-`);
  try {
    const download = () => spawnSync('apt-get', ['download', 'docker-registry'], { cwd: draft, encoding: 'utf8' });
    if (download().status !== 0) {
      spawnSync('apt-get', ['update']);
      const { status, stderr } = download();
      if (status !== 0) throw new Error(`Could not download docker-registry:\n${stderr}`);
    }
    execFileSync('dpkg-deb', ['--extract', fs.readdirSync(draft)[0], 'unpacked'], { cwd: draft });
    if (!fs.existsSync(registryFolder)) fs.renameSync(path.join(draft, 'unpacked'), registryFolder);
  } finally {
    fs.rmSync(draft, { recursive: true, force: true });
  }
}

/**
 * A Docker Swarm whose nodes each have their own namespaces, with a registry. The first node is the manager, and holds
 * the bridge that joins them, so the machine gains no interface and the swarm reaches no network. It needs root on Debian.
 */
export class PrivateSwarm {
  registry = `${subnet}.1:5000`;
  #connect;
  #running = new Map();

  /** `connect` is the one in src/engine/connect.ts. */
  constructor(connect, names = ['manager', 'worker']) {
    ensureDebianRoot();
    ensureRegistry();
    installCommands({ ip: 'iproute2' });
    this.#connect = connect;
    this.names = names;
    this.dir = fs.mkdtempSync('/var/tmp/devwatch-swarm-');
    fs.mkdirSync(`${this.dir}/client/bin`, { recursive: true });
    fs.symlinkSync(path.join(debianRoot, 'usr/bin/docker'), `${this.dir}/client/bin/docker`);
    fs.symlinkSync(path.join(debianRoot, 'usr/libexec/docker/cli-plugins'), `${this.dir}/client/cli-plugins`);
    /** What selects the manager, with a `docker` command that has a context for each node. */
    this.env = {
      DOCKER_HOST: this.addressOf(names[0]),
      DOCKER_CONFIG: `${this.dir}/client`,
      PATH: `${this.dir}/client/bin${path.delimiter}${process.env.PATH}`,
    };
  }

  addressOf(name) {
    return `unix://${this.dir}/${name}/docker.sock`;
  }

  /** What the `docker` command prints on a node. */
  async docker(name, ...args) {
    const env = { ...this.env, DOCKER_HOST: this.addressOf(name) };
    return (await promisify(execFile)('docker', args, { env })).stdout.trim();
  }

  async start() {
    const [manager, ...workers] = this.names;
    await this.#launch(manager);
    await Promise.all(workers.map((name) => this.#launch(name)));
    await Promise.all(this.names.map((name) => this.#answers(name)));
    await this.docker(manager, 'swarm', 'init', '--advertise-addr', `${subnet}.1`);
    const token = await this.docker(manager, 'swarm', 'join-token', '--quiet', 'worker');
    for (const name of workers) await this.docker(name, 'swarm', 'join', '--token', token, `${subnet}.1`);
    for (const name of this.names) {
      await this.docker(manager, 'context', 'create', name, '--docker', `host=${this.addressOf(name)}`);
      await this.#isReady(name);
    }
  }

  /** Ends a node and its containers at once, as a power cut would. It keeps its data. */
  async kill(name) {
    const node = this.#running.get(name);
    this.#running.delete(name);
    node?.child.stdin.end();
    await node?.ended;
  }

  /** Starts a worker again, unless it is running. */
  async revive(name) {
    if (this.#running.has(name)) return;
    await this.#launch(name);
    await this.#answers(name);
    await this.#isReady(name);
  }

  /** Ends every node, and deletes all that they held. */
  async remove() {
    await Promise.all(this.names.map((name) => this.kill(name)));
    fs.rmSync(this.dir, { recursive: true, force: true, maxRetries: 5 });
    const groups = ['-path', `*/${path.basename(this.dir)}*`, '-type', 'd'];
    spawnSync('find', ['/sys/fs/cgroup', ...groups, '-delete'], { stdio: 'ignore' });
  }

  async #launch(name) {
    const folder = path.join(this.dir, name);
    const isManager = name === this.names[0];
    const daemon = {
      hosts: [this.addressOf(name)],
      'data-root': `${folder}/data`,
      'cgroup-parent': `${path.basename(this.dir)}-${name}`,
      'insecure-registries': [this.registry],
    };
    const storage = { filesystem: { rootdirectory: `${folder}/registry` } };
    fs.mkdirSync(folder, { recursive: true });
    fs.writeFileSync(`${folder}/daemon.json`, JSON.stringify(daemon));
    fs.writeFileSync(`${folder}/registry.json`, JSON.stringify({ version: '0.1', http: { addr: ':5000' }, storage }));

    const log = fs.openSync(`${folder}/log`, 'a');
    const namespaces = ['--net', '--uts', '--pid', '--fork', '--kill-child', '--mount-proc'];
    const script = amongDebian(`exec tini-static -- sh -ec '${nodeScript}' sh "$@"`);
    const args = [...namespaces, ...script, folder, name, isManager ? registryProgram : ''];
    const child = spawn('unshare', args, {
      env: { PATH: process.env.PATH },
      detached: true,
      stdio: ['pipe', log, log],
    });
    fs.closeSync(log);
    this.#running.set(name, { child, ended: once(child, 'exit') });
    const networkOf = (pid) => fs.readlinkSync(`/proc/${pid}/ns/net`);
    await until(`${name} has its own network`, () => networkOf(child.pid) !== networkOf('self'), { everyMs: 10 });
    this.#plugIn(name);
  }

  #plugIn(name) {
    const pidOf = (node) => String(this.#running.get(node).child.pid);
    const ip = (node, ...commands) => {
      const args = ['--net', '--target', pidOf(node), findOnPath('ip'), '-batch', '-'];
      execFileSync('nsenter', args, { input: commands.join('\n') });
    };
    const [manager] = this.names;
    const number = this.names.indexOf(name) + 1;
    // Fixed hardware addresses: a bridge would take its ports', and the others remember the one that a node last had.
    const hardware = `address 02:00:00:00:00:0${number}`;
    if (name === manager) ip(name, `link add cluster ${hardware} type bridge`);
    else {
      // The port of a node's earlier life may outlast it.
      const port = `port${pidOf(name)}`;
      const pair = `link add ${port} type veth peer name cluster ${hardware} netns ${pidOf(name)}`;
      ip(manager, pair, `link set ${port} master cluster up`);
    }
    ip(name, `address add ${subnet}.${number}/24 dev cluster`, 'link set cluster up');
  }

  async #answers(name) {
    let engine;
    await until(`${name} answers`, async () => {
      engine = await this.#connect({ env: { DOCKER_HOST: this.addressOf(name) } }).catch(() => undefined);
      return engine;
    }).catch((error) => {
      throw new Error(`${error.message}\n${fs.readFileSync(`${this.dir}/${name}/log`, 'utf8').slice(-2000)}`);
    });
    // Only the manager has an image, so that a test notices one that was not brought to a node.
    if (name === this.names[0]) await importBusybox(engine);
    engine.close();
  }

  #isReady(name) {
    const state = () => this.docker(this.names[0], 'node', 'inspect', '--format', '{{.Status.State}}', name);
    return until(`${name} is ready`, async () => (await state().catch(String)) === 'ready');
  }
}
