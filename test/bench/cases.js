import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { importSource } from '../harness/checkout.js';
import { until } from '../harness/script.js';
import { answerCases } from './answers.js';
import { goAnswerMs } from './go.js';
import { inotifyWatches, processorSeconds, residentMegabytes } from './usage.js';

const sync = { action: 'sync', path: 'src', target: '/src' };
/** Long enough to hold one of the periodic scans. */
const idleSeconds = 60;

function middle(values) {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
}

/** The median time of a round, each after a pause in which the watcher comes to rest. */
async function medianMs({ rounds, pauseMs }, round) {
  const times = [];
  for (let n = 0; n < rounds; n++) {
    await sleep(pauseMs);
    const began = performance.now();
    await round(n);
    times.push(performance.now() - began);
  }
  return middle(times);
}

async function saveMs(trial) {
  const seen = await trial.observer();
  return medianMs({ rounds: 15, pauseMs: 250 }, (n) => {
    trial.write('src/probe', `save${n}\n`);
    return seen(`read -r text < /src/probe && [ "$text" = save${n} ]`);
  });
}

/** From a save until a new process in the container has read it. */
function newProcessMs(trial, rounds = 5) {
  return medianMs({ rounds, pauseMs: 1200 }, (n) => {
    // Never the same twice, so that no build finds its result in the cache.
    const text = `${Date.now()}-${n}`;
    trial.write('src/probe', text);
    return until('the new process has started', () => trial.probeAtStart() === text, { everyMs: 2 });
  });
}

async function rebuildMs(trial, files) {
  trial.writeTree('assets', files, 10_000);
  trial.write('Dockerfile', 'FROM busybox\nCOPY assets /assets\nCOPY src /src\n');
  await trial.start({ action: 'rebuild', path: 'src/probe' });
  return newProcessMs(trial);
}

/** Starts a watcher that has run before on containers that are still up. The last one stays running. */
async function warmStartMs(trial, rounds) {
  const rule = { ...sync, initial_sync: true };
  await trial.start(rule);
  const times = [];
  for (let n = 0; n < rounds; n++) {
    await trial.stop();
    times.push(await trial.start(rule));
  }
  return middle(times);
}

async function scale(trial, files) {
  trial.writeTree('src', files, 200);
  const start = await warmStartMs(trial, 3);
  const save = await saveMs(trial);
  await sleep(10_000);
  return { 'warm start, ms': start, 'save, ms': save, 'memory, MB': residentMegabytes(trial.pid) };
}

/** The watcher's memory, and the percentage of a core that it and its container take while nothing changes. */
async function idle(trial) {
  await sleep(10_000);
  const [memory, before] = [residentMegabytes(trial.pid), processorSeconds(trial.pid)];
  const containerBefore = await trial.containerSeconds();
  await sleep(idleSeconds * 1000);
  const percent = (seconds) => (seconds / idleSeconds) * 100;
  const share = percent(processorSeconds(trial.pid) - before);
  return { memory, share, containerShare: percent((await trial.containerSeconds()) - containerBefore) };
}

/** Each case gives its figures by name. */
export const cases = {
  async save(trial) {
    await trial.start(sync);
    return { ms: await saveMs(trial) };
  },

  async delete(trial) {
    await trial.start(sync);
    const seen = await trial.observer();
    trial.writeTree('src', 12, 10);
    await seen('set -- /src/0/* && [ $# = 12 ]');
    const ms = await medianMs({ rounds: 11, pauseMs: 250 }, (n) => {
      fs.rmSync(trial.at(`src/0/${n}.txt`));
      return seen(`[ ! -e /src/0/${n}.txt ]`);
    });
    return { ms };
  },

  'save-among-20k'(trial) {
    trial.writeTree('src', 20_000, 200);
    return cases.save(trial);
  },

  async 'burst-5k'(trial) {
    await trial.start(sync);
    const seen = await trial.observer();
    const ms = await medianMs({ rounds: 3, pauseMs: 2000 }, (n) => {
      trial.writeTree(`src/burst${n}`, 5000, 2000);
      // The shell remembers how far it has got, so that looking costs little.
      const next = `/src/burst${n}/$((found${n} / 20))/$((found${n})).txt`;
      return seen(`while [ -s ${next} ]; do : $((found${n} += 1)); done; [ $((found${n})) = 5000 ]`, 10);
    });
    return { ms };
  },

  async 'sync-restart'(trial) {
    await trial.start({ ...sync, action: 'sync+restart' });
    return { ms: await newProcessMs(trial) };
  },

  async 'process-restart'(trial) {
    await trial.start({ ...sync, action: 'sync+restart' }, { service: { 'x-restart': 'process' } });
    return { ms: await newProcessMs(trial, 9) };
  },

  /** Without an init, the process ignores SIGTERM as PID 1, like a plain `node` or `python`. */
  async 'first-process-restart'(trial) {
    await trial.start({ ...sync, action: 'sync+restart' }, { service: { 'x-restart': 'process', init: false } });
    return { ms: await newProcessMs(trial, 1) };
  },

  'answer-go': async (trial) => ({ ms: await goAnswerMs(trial) }),

  rebuild: async (trial) => ({ ms: await rebuildMs(trial, 20) }),

  'rebuild-50mb': async (trial) => ({ ms: await rebuildMs(trial, 5000) }),

  async 'warm-start-2k'(trial) {
    trial.writeTree('src', 2000, 2000);
    return { ms: await warmStartMs(trial, 5) };
  },

  async 'idle-10k'(trial) {
    trial.writeTree('src', 10_000, 200);
    await trial.start(sync);
    const { memory, share } = await idle(trial);
    return { 'memory, MB': memory, '% of a core': share };
  },

  /** Compose has nothing to compare with. The container's share is that of the shell which devwatch keeps in it. */
  async 'sync-back-10k'(trial) {
    if (!trial.isDevwatch) return {};
    trial.writeTree('src', 10_000, 200);
    await trial.start(sync, { flags: ['--sync-back'] });
    const { share, containerShare } = await idle(trial);
    const inContainer = await trial.observer();
    const times = [];
    for (let n = 0; n < 11; n++) {
      // The pauses differ, so that the writes fall at every point between two looks.
      await sleep(6000 + n * 97);
      const [began, file] = [performance.now(), `src/${n * 40}/made.txt`];
      await inContainer(`echo made > /${file}`);
      await until('the file is on the host', () => fs.existsSync(trial.at(file)), { everyMs: 2 });
      times.push(performance.now() - began);
    }
    return {
      'median ms': middle(times),
      'worst ms': Math.max(...times),
      '% of a core': share,
      '% in container': containerShare,
    };
  },

  async 'ignored-node-modules'(trial) {
    trial.writeTree('src', 400, 10);
    for (let n = 0; n < 3000; n++) trial.write(`src/node_modules/${n}/package.json`, '{}');
    trial.write('.dockerignore', '**/node_modules\n');
    await trial.start(sync);
    return { 'inotify watches': inotifyWatches(trial.pid) };
  },

  ...answerCases,

  'scale-10k': (trial) => scale(trial, 10_000),

  'scale-100k': (trial) => scale(trial, 100_000),

  async 'save-over-50ms-link'(trial) {
    const { Link } = await importSource('test/support/link.ts');
    const link = await Link.open(trial.engine.info.address, { roundTripMs: 50 });
    try {
      await trial.start(sync, { env: { DOCKER_HOST: link.address } });
      return { ms: await saveMs(trial) };
    } finally {
      link.close();
    }
  },
};
