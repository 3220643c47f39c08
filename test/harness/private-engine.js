import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { importBusybox } from './busybox.js';
import { docker } from './daemons.js';
import { amongDebian } from './debian.js';
import { until } from './script.js';

// The daemon stops when its input ends, so it cannot outlive the process that started it.
const supervised = (script) => `
ip link set lo up
${script}
exec 3<&0
(cat <&3; kill $pid) &
wait $pid`;

/**
 * An engine with its own socket, data and namespaces. It changes no interface or firewall rule of the machine,
 * reaches no network, and holds only busybox:latest. It needs root on Debian.
 */
export class PrivateEngine {
  #connect;
  #root;
  #process;
  #ended;

  /** `connect` is the one in src/engine/connect.ts, and `daemon` is one of daemons.js. */
  constructor(connect, daemon = docker()) {
    daemon.install();
    this.#connect = connect;
    this.#root = daemon.root;
    // Not the temporary folder, which may be in memory.
    this.dir = fs.mkdtempSync('/var/tmp/devwatch-engine-');
    this.address = `unix://${this.dir}/docker.sock`;
    const files = { ...daemon.files(this.dir, this.address), 'run.sh': supervised(daemon.script) };
    for (const [name, text] of Object.entries(files)) {
      fs.mkdirSync(path.dirname(path.join(this.dir, name)), { recursive: true });
      fs.writeFileSync(path.join(this.dir, name), text);
    }
  }

  /** Resolves once it answers. Images and containers are kept from one start to the next. */
  async start() {
    const log = fs.openSync(`${this.dir}/daemon.log`, 'a');
    const namespaces = ['--net', '--pid', '--fork', '--kill-child', '--mount-proc'];
    const script = amongDebian(
      'exec $(command -v tini-static || command -v catatonit) -- sh -e "$1/run.sh" "$1"',
      this.#root,
    );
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
