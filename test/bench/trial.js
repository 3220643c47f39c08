import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import readline from 'node:readline';
import { json } from 'node:stream/consumers';
import { bin } from '../harness/checkout.js';
import { removeProject } from '../harness/leftovers.js';
import { until } from '../harness/script.js';

export const watchers = {
  devwatch: { command: [process.execPath, bin, '--ui', 'json'], ready: '"type":"ready"' },
  compose: { command: ['docker', 'compose', 'watch'], ready: 'Watch enabled' },
};

/** One watcher on one throw-away project, whose only service has the host's src/ in /src. */
export class Trial {
  #scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'bench'));
  #name = path.basename(this.#scratch).toLowerCase();
  #dir = path.join(this.#scratch, 'project');
  #watcher;
  #running;
  #disposal;

  constructor(engine, watcher) {
    this.engine = engine;
    this.#watcher = watcher;
    this.write('Dockerfile', 'FROM busybox\nCOPY src /src\n');
    this.write('src/probe', 'first\n');
    this.write('../reports/started', '');
  }

  at(file) {
    return path.join(this.#dir, file);
  }

  write(file, content) {
    fs.mkdirSync(path.dirname(this.at(file)), { recursive: true });
    fs.writeFileSync(this.at(file), content);
  }

  /** Writes `folder/G/N.txt`, where G is N divided by 20. */
  writeTree(folder, count, bytes) {
    for (let n = 0; n < count; n++) this.write(`${folder}/${Math.floor(n / 20)}/${n}.txt`, `${n}`.padStart(bytes, '#'));
  }

  /** What the container's process found in /src/probe when it last started. */
  probeAtStart() {
    return fs.readFileSync(this.at('../reports/started'), 'utf8').trim();
  }

  /** Starts the watcher with this rule and these attributes, and gives the milliseconds until it said it was ready. */
  async start(rule, { env = {}, service = {}, flags = [] } = {}) {
    const app = {
      build: '.',
      init: true,
      command: ['sh', '-c', 'cat /src/probe > /reports/started; exec sleep 86400'],
      volumes: ['../reports:/reports'],
      develop: { watch: [rule] },
      ...service,
    };
    const file = this.at('compose.yaml');
    if (!fs.existsSync(file)) fs.writeFileSync(file, JSON.stringify({ name: this.#name, services: { app } }));

    const [command, ...args] = this.#watcher.command;
    const began = performance.now();
    const child = spawn(command, [...args, ...flags], {
      cwd: this.#dir,
      env: { ...process.env, PWD: this.#dir, XDG_STATE_HOME: path.join(this.#scratch, 'state'), ...env },
      // A group of its own, since Compose runs as a child of the docker command.
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    this.#running = { pid: child.pid, closed: once(child, 'close') };
    return new Promise((resolve, reject) => {
      let tail = '';
      const hear = (text) => {
        if ((tail + text).includes(this.#watcher.ready)) resolve(performance.now() - began);
        tail = (tail + text).slice(-600);
      };
      for (const stream of [child.stdout, child.stderr]) stream.on('data', hear);
      child.on('close', () => reject(new Error(`the watcher ended: ${tail}`)));
      setTimeout(() => reject(new Error(`the watcher was not ready in 15 minutes: ${tail}`)), 900_000).unref();
    });
  }

  get isDevwatch() {
    return this.#watcher === watchers.devwatch;
  }

  get pid() {
    return this.#running.pid;
  }

  async stop(signal = 'SIGINT') {
    const running = this.#running;
    this.#running = undefined;
    if (!running) return;
    try {
      process.kill(-running.pid, signal);
    } catch (error) {
      if (error.code !== 'ESRCH') throw error;
    }
    await running.closed;
  }

  /**
   * Gives a function that waits until a shell test holds in the container. It asks a shell that stays open, about once
   * a millisecond, so the tests must use only what is built into the shell.
   */
  async observer() {
    const shell = await this.engine.containers.exec(await this.#containerId(), { command: ['sh'], input: true });
    shell.stderr.resume();
    const answers = readline.createInterface(shell.stdout)[Symbol.asyncIterator]();
    const holds = async (test) => {
      shell.stdin.write(`${test}; echo $?\n`);
      return (await answers.next()).value === '0';
    };
    return (test, everyMs = 1) => until(`${test} holds`, () => holds(test), { everyMs });
  }

  /** The processor time that the container has used. */
  async containerSeconds() {
    const path = `/containers/${await this.#containerId()}/stats`;
    const { body } = await this.engine.raw.request({ method: 'GET', path, query: { stream: false, 'one-shot': true } });
    return (await json(body)).cpu_stats.cpu_usage.total_usage / 1e9;
  }

  async #containerId() {
    const [{ Id }] = await this.engine.containers.list({ 'com.docker.compose.project': this.#name });
    return Id;
  }

  /** An interrupt may ask for this while it is under way. */
  dispose() {
    this.#disposal ??= this.#remove();
    return this.#disposal;
  }

  async #remove() {
    await this.stop('SIGKILL');
    await removeProject(this.engine, this.#name);
    fs.rmSync(this.#scratch, { recursive: true, force: true });
  }
}
