import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { importBusybox } from './busybox.js';
import { amongDebian, ensureDebianRoot } from './debian.js';
import { until } from './script.js';

// The daemon stops when its input ends, so it cannot outlive the process that started it.
const daemon = `
ip link set lo up
dockerd --config-file "$1/daemon.json" &
pid=$!
exec 3<&0
(cat <&3; kill $pid) &
wait $pid`;

/**
 * A Docker engine with its own socket, data and namespaces. It changes no interface or firewall rule of the machine,
 * reaches no network, and holds only busybox:latest. It needs root on Debian.
 */
export class PrivateEngine {
  #connect;
  #process;
  #ended;

  /** `connect` is the one in src/engine/connect.ts. */
  constructor(connect) {
    ensureDebianRoot();
    this.#connect = connect;
    // Not the temporary folder, which may be in memory.
    this.dir = fs.mkdtempSync('/var/tmp/devwatch-engine-');
    this.address = `unix://${this.dir}/docker.sock`;
    const settings = {
      hosts: [this.address],
      'data-root': `${this.dir}/data`,
      'cgroup-parent': path.basename(this.dir),
    };
    fs.writeFileSync(`${this.dir}/daemon.json`, JSON.stringify(settings));
  }

  /** Resolves once it answers. Images and containers are kept from one start to the next. */
  async start() {
    const log = fs.openSync(`${this.dir}/daemon.log`, 'a');
    const namespaces = ['--net', '--pid', '--fork', '--kill-child', '--mount-proc'];
    const script = amongDebian(`exec tini-static -- sh -ec '${daemon}' sh "$1"`);
    const options = { env: { PATH: process.env.PATH }, detached: true, stdio: ['pipe', log, log] };
    const child = spawn('unshare', [...namespaces, ...script, this.dir], options);
    fs.closeSync(log);
    this.#process = child;
    this.#ended = once(child, 'exit');

    let engine;
    await until('the private engine answers', async () => {
      if (child.exitCode !== null) {
        throw new Error(`The private engine ended:\n${fs.readFileSync(`${this.dir}/daemon.log`, 'utf8').slice(-2000)}`);
      }
      engine = await this.#connect({ env: { DOCKER_HOST: this.address } }).catch(() => undefined);
      return engine;
    });
    if (!(await engine.images.inspect('busybox:latest'))) await importBusybox(engine);
    engine.close();
  }

  /** An orderly shutdown, which stops each container within its own stop timeout. */
  async stop() {
    this.#process?.stdin.end();
    await this.#ended;
  }

  async restart() {
    await this.stop();
    await this.start();
  }

  /** Stops it and deletes all that it held. */
  async remove() {
    await this.stop();
    fs.rmSync(this.dir, { recursive: true, force: true, maxRetries: 5 });
    const groups = ['-path', `*/${path.basename(this.dir)}*`, '-type', 'd'];
    spawnSync('find', ['/sys/fs/cgroup', ...groups, '-delete'], { stdio: 'ignore' });
  }
}
