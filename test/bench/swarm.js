// `node test/bench/swarm.js`: measures `devwatch --swarm` on three private nodes, beside Swarm's own ways.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import readline from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { bin, importSource, prepareCheckout } from '../harness/checkout.js';
import { isRootOnDebian } from '../harness/debian.js';
import { PrivateSwarm } from '../harness/private-swarm.js';
import { atEnd, runScript, until } from '../harness/script.js';
import { residentMegabytes } from './usage.js';

const service = 'bench_app';
const ofService = { 'com.docker.swarm.service.name': service };
const fastest = ['--detach', '--update-parallelism=0', '--update-order=start-first', '--update-monitor=0s'];

/** A stack of one service, whose tasks print src/probe when they start. */
class SwarmTrial {
  #dir = fs.mkdtempSync(path.join(os.tmpdir(), 'bench'));
  #starts = [];
  #watcher;
  #isInSync = false;
  #stop = new AbortController();

  constructor(swarm, engines) {
    this.engines = engines;
    this.image = `${swarm.registry}/app`;
    this.options = { cwd: this.#dir, env: { ...swarm.env, HOME: this.#dir, XDG_STATE_HOME: `${this.#dir}/state` } };
    this.write('Dockerfile', 'FROM busybox\nCOPY src /src\n');
    this.write('src/probe', 'first\n');
  }

  write(file, content) {
    fs.mkdirSync(path.dirname(path.join(this.#dir, file)), { recursive: true });
    fs.writeFileSync(path.join(this.#dir, file), content);
  }

  docker(...args) {
    return promisify(execFile)('docker', args, this.options);
  }

  /** Notes what each task that starts from now on prints, which is one line for each start of its process. */
  async hearStarts() {
    const readLines = async (engine, id) => {
      for await (const lines of engine.containers.logs(id, { follow: true }))
        this.#starts.push(...lines.map(({ text }) => text));
    };
    const hear = async (engine, changes) => {
      for await (const { id, action } of changes) if (action === 'start') readLines(engine, id).catch(() => {});
    };
    for (const engine of this.engines) {
      hear(engine, await engine.containers.changes(ofService, this.#stop.signal)).catch(() => {});
    }
  }

  async #running() {
    const lists = this.engines.map(async (engine) =>
      (await engine.containers.list(ofService)).flatMap(({ Id, State }) =>
        State === 'running' ? [{ engine, Id }] : [],
      ),
    );
    return (await Promise.all(lists)).flat();
  }

  /** Waits until only this many tasks run, and the nodes have tidied up after the others. */
  async rest(tasks) {
    await until(`${tasks} tasks run`, async () => (await this.#running()).length === tasks);
    await sleep(1500);
  }

  /** Starts a watcher in place of any earlier one. */
  async watch(action, replicas, restartMode) {
    await this.unwatch();
    const app = {
      build: '.',
      image: this.image,
      init: true,
      'x-restart': restartMode,
      command: ['sh', '-c', 'cat /src/probe; exec sleep 86400'],
      deploy: { replicas, endpoint_mode: 'dnsrr' },
      develop: { watch: [{ action, path: 'src', target: '/src' }] },
    };
    this.write('compose.yaml', JSON.stringify({ name: 'bench', services: { app } }));
    const stdio = ['ignore', 'pipe', 'inherit'];
    const child = spawn(process.execPath, [bin, '--swarm', '--ui', 'json'], { ...this.options, stdio });
    this.#watcher = { child, closed: once(child, 'close') };
    let isReady = false;
    readline.createInterface(child.stdout).on('line', (line) => {
      const { type, status } = JSON.parse(line);
      isReady ||= type === 'ready';
      if (type === 'status') this.#isInSync = status === 'in-sync';
    });
    await until('the watcher is in sync', () => {
      if (child.exitCode !== null) throw new Error('The watcher ended.');
      return isReady && this.#isInSync;
    });
    await this.rest(replicas);
  }

  async unwatch() {
    this.#watcher?.child.kill('SIGINT');
    await this.#watcher?.closed;
    this.#watcher = undefined;
  }

  /** The median time until every task has a save, as a shell that stays open in each sees it, and the watcher's memory. */
  async saves() {
    const shells = await Promise.all(
      (await this.#running()).map(({ engine, Id }) => engine.containers.exec(Id, { command: ['sh'], input: true })),
    );
    const readers = shells.map(({ stdin, stdout, stderr }) => {
      stderr.resume();
      const answers = readline.createInterface(stdout)[Symbol.asyncIterator]();
      return async () => {
        stdin.write('read -r text < /src/probe; echo "$text"\n');
        return (await answers.next()).value;
      };
    });
    const ms = await this.#medianMs(
      15,
      () => sleep(300),
      async (text) => {
        this.write('src/probe', `${text}\n`);
        // One at a time, so that looking takes no more from the watcher with thirty tasks than with three.
        for (const read of readers)
          await until('a task has the save', async () => (await read()) === text, { everyMs: 1 });
      },
    );
    for (const shell of shells) shell.close();
    await sleep(10_000);
    return { ms, megabytes: residentMegabytes(this.#watcher.child.pid) };
  }

  /** The median time until three new processes have printed what `act` gives, and a watcher, if any, is in sync. */
  replacementMs(rounds, act) {
    return this.#medianMs(
      rounds,
      () => this.rest(3),
      async (fresh) => {
        this.#starts = [];
        const text = await act(fresh);
        const haveStarted = () => this.#starts.filter((line) => text === undefined || line === text).length >= 3;
        await until('three new processes run', () => haveStarted() && (!this.#watcher || this.#isInSync), {
          everyMs: 2,
        });
      },
    );
  }

  async #medianMs(rounds, pause, round) {
    const times = [];
    for (let n = 0; n < rounds; n++) {
      await pause();
      const began = performance.now();
      await round(`${Date.now()}-${n}`);
      times.push(performance.now() - began);
    }
    return times.sort((a, b) => a - b)[rounds >> 1];
  }

  async dispose() {
    await this.unwatch();
    this.#stop.abort();
    for (const engine of this.engines) engine.close();
    fs.rmSync(this.#dir, { recursive: true, force: true });
  }
}

async function measure(trial) {
  const save = (text) => {
    trial.write('src/probe', `${text}\n`);
    return text;
  };
  await trial.hearStarts();
  await trial.watch('sync+restart', 3);
  const restart = await trial.replacementMs(5, save);
  // Swarm's own ways are measured without the supervisor, which would hold each new task for a watcher that is gone.
  await trial.watch('sync+restart', 3, 'container');
  await trial.unwatch();

  const forced = await trial.replacementMs(5, async () => {
    await trial.docker('service', 'update', ...fastest, '--force', service);
  });
  const pushed = await trial.replacementMs(3, async (text) => {
    const image = `${trial.image}:${save(text)}`;
    await trial.docker('build', '--tag', image, '.');
    await trial.docker('push', image);
    await trial.docker('service', 'update', ...fastest, '--image', image, service);
    return text;
  });

  await trial.watch('sync', 3);
  const three = await trial.saves();
  await trial.watch('sync', 30);
  const thirty = await trial.saves();
  return [
    { name: 'save to 3 tasks, ms', ours: three.ms, beside: 'build, push and update', theirs: pushed, most: 0.05 },
    { name: 'save to 30 tasks, ms', ours: thirty.ms, beside: '3 tasks', theirs: three.ms, most: 10 },
    { name: 'memory with 30 tasks, MB', ours: thirty.megabytes, beside: '3 tasks', theirs: three.megabytes, most: 10 },
    { name: 'restart of 3 tasks, ms', ours: restart, beside: 'a forced update', theirs: forced, most: 0.25 },
  ];
}

/** Prints a table of the figures. Call it within `runScript`, after `prepareCheckout`. It needs no engine. */
export async function benchSwarm() {
  if (!isRootOnDebian) throw new Error('The Swarm benchmark starts its own nodes, which takes root on Debian.');
  const { connect } = await importSource('src/engine/connect.ts');
  const swarm = new PrivateSwarm(connect, ['manager', 'worker1', 'worker2']);
  let trial;
  const tidy = async () => {
    await trial?.dispose();
    await swarm.remove();
  };
  atEnd(tidy);
  await swarm.start();
  const engines = await Promise.all(
    swarm.names.map((name) => connect({ env: { DOCKER_HOST: swarm.addressOf(name) } })),
  );
  trial = new SwarmTrial(swarm, engines);
  const rows = await measure(trial).finally(tidy);
  console.log(`\nSwarm: three nodes of Docker ${engines[0].info.version} on this machine\n`);
  console.log('| Case | devwatch | Beside | Figure | Ratio | Target |\n| --- | ---: | --- | ---: | ---: | ---: |');
  for (const { name, ours, beside, theirs, most } of rows) {
    console.log(
      `| ${[name, ours.toFixed(0), beside, theirs.toFixed(0), (ours / theirs).toFixed(3), most].join(' | ')} |`,
    );
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  await runScript(async () => {
    prepareCheckout();
    await benchSwarm();
    return 0;
  });
}
