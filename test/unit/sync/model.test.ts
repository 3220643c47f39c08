// The whole core on containers in memory: two services on one volume, a bind mount, overlapping rules that get
// edited, an app that writes, deletes and links in the middle of deliveries, and a watcher that is killed.
import { posix } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Notices } from '../../../src/events/notices.ts';
import { FileRecord } from '../../../src/state/file-record.ts';
import { ContainerSync } from '../../../src/sync/container-sync.ts';
import { DesiredState } from '../../../src/sync/desired-state.ts';
import { Snapshot } from '../../../src/watch/snapshot.ts';
import { MemoryContainer } from '../../support/memory-container.ts';

// CORE_SEEDS=1-10000 runs a longer search.
const [first, last = first] = (process.env.CORE_SEEDS ?? '1-400').split('-').map(Number);

const folder = { kind: 'folder', mode: 0o755 };
const relative = fc
  .array(fc.constantFrom('a', 'b', 'vol'), { minLength: 1, maxLength: 3 })
  .map((names) => names.join('/'));
const step = fc.record({
  kind: fc.constantFrom(
    ...['save', 'save', 'save', 'delete', 'link', 'app write', 'app write', 'app delete', 'app link'],
    ...['sync', 'sync', 'sync', 'race', 'kill', 'restart', 'edit rules', 'overwrite'],
  ),
  path: relative,
  service: fc.constantFrom('web', 'api'),
  number: fc.nat(11),
});

/** web syncs src to /app, and lib over part of it. api syncs other to the volume that web has at /app/vol. */
const rules = {
  web: [
    ['src', '/app'],
    ['lib', '/app/b'],
  ],
  api: [['other', '/shared']],
};
const roots = ['src', 'lib', 'other', 'src'];
const mountPoint = { web: '/app/vol', api: '/shared' };

class Killed extends Error {}

class World {
  host = new Map(roots.map((root) => [root, folder]));
  volume = new Map([['/', folder]]);
  bind = new Map([
    ['/', folder],
    ['/a', { kind: 'file', mode: 0o644, digest: 'precious' }],
  ]);
  disk = new Map();
  kept = new Set();
  /** The app's texts that it has not itself overwritten or deleted. */
  written = new Set();
  ignored = new Set();
  count = 0;

  constructor() {
    const readHost = (path) => {
      const node = this.host.get(path.slice('/project/'.length));
      return node?.kind === 'file' ? node.digest : undefined;
    };
    this.containers = {};
    for (const [service, point] of Object.entries(mountPoint)) {
      const mounts = new Map([
        [point, this.volume],
        ['/bind', this.bind],
      ]);
      this.containers[service] = new MemoryContainer(mounts, readHost);
      this.containers[service].own.set('/app', folder).set('/elsewhere', folder);
    }
    this.start();
  }

  start() {
    const { disk, kept } = this;
    const copy = (value) => JSON.parse(JSON.stringify(value));
    const store = {
      read: (kind, key) =>
        kind === 'files' && disk.has(key) ? { version: 2, isOpen: true, lines: copy(disk.get(key)) } : undefined,
      readLine() {},
      write: (_, key, lines) => disk.set(key, copy(lines)),
      append: (_, key, line) => disk.get(key).push(copy(line)),
    };
    const volume = new FileRecord(store, 'volume');
    const open = () => ({
      folder: 'kept',
      reserve() {},
      async add(file, source) {
        let text = file.digest;
        if (file.kind === 'file' && !(await source((bytes) => (text = String(bytes))))) return undefined;
        const copy = { ...file, digest: text, text };
        if (file.kind === 'file') kept.add(copy);
        return copy;
      },
      discard: (copy) => kept.delete(copy),
    });
    const state = {
      storeOf: () => store,
      containerRecord: (_, id) => new FileRecord(store, id),
      volumeRecord: () => volume,
      copies: { open },
    };
    this.services = {};
    for (const [service, container] of Object.entries(this.containers)) {
      const mounts = [
        {
          path: mountPoint[service],
          type: 'volume',
          writable: true,
          volume: { id: 'volume', subpath: '', created: '' },
        },
        { path: '/bind', type: 'bind', writable: true },
        { path: '/', type: 'root', writable: true },
      ];
      const target = { id: service, name: service, service, phase: 'running', current: async () => target };
      const access = {
        transport: async () => container,
        mounts: async () => mounts,
        owner: async () => ({}),
        close() {},
      };
      const emit = () => {};
      const options = {
        state,
        emit,
        notices: new Notices(emit, service),
        projectDir: '/project',
        image: async () => ({ createdMs: 0 }),
        onWork() {},
      };
      this.services[service] = { mirror: new ContainerSync(target, options, access), trees: [] };
    }
  }

  treesOf(service) {
    return rules[service].map(([root, target], index) => {
      const takes = (path) => ![...this.ignored].some((each) => `${root}/${path}/`.startsWith(`${each}/`));
      const rule = {
        action: 'sync',
        index,
        root: `/project/${root}`,
        writtenRoot: `/project/${root}`,
        target,
        takes,
        enters: takes,
        syncsBack: () => false,
      };
      const snapshot = new Snapshot();
      for (const [path, node] of [...this.host].sort(([a], [b]) => (a < b ? -1 : 1))) {
        const inside = path.slice(root.length + 1);
        if (`${path}/`.startsWith(`${root}/`) && takes(inside)) snapshot.set(inside, { ...node, size: 1 });
      }
      return { rule, snapshot, isUnknown: () => false, isDependency: () => false };
    });
  }

  async sync(service, mode = 'send') {
    const { mirror, trees: before } = this.services[service];
    const trees = this.treesOf(service);
    this.services[service].trees = trees;
    for (const [index, tree] of before.entries()) {
      const pair = [tree.snapshot, trees[index].snapshot];
      const isChanged = ([path]) => JSON.stringify(pair[0].get(path)) !== JSON.stringify(pair[1].get(path));
      const changes = pair.flatMap((snapshot) => [...snapshot.entries()]).filter(isChanged);
      mirror.mark({ tree: trees[index], changes: changes.map(([relative, { kind }]) => ({ relative, kind })) }, 0);
    }
    mirror.retryFailed();
    const host = {
      desired: new DesiredState(trees, '/project'),
      markIn() {},
      isOnHost: (source) => this.host.has(source),
    };
    await mirror.catchUp(host, { mode, atStart: false, onPending() {} });
    return host.desired;
  }

  setOnHost(path, node) {
    for (const each of [...this.host.keys()]) if (`${each}/`.startsWith(`${path}/`)) this.host.delete(each);
    if (!node) return;
    this.host.set(path, node);
    for (let up = posix.dirname(path); up !== '.'; up = posix.dirname(up)) this.host.set(up, folder);
  }

  actAsApp({ kind, service, path, number }) {
    const container = this.containers[service];
    const real = container.realOf(`${service === 'web' ? '/app' : '/shared'}/${path}`);
    if (!real || real.startsWith('/bind') || real === mountPoint[service]) return;
    for (const each of [real, ...container.beneath(real)]) {
      this.written.delete(container.get(each)?.digest);
      container.set(each, undefined);
    }
    if (kind === 'app delete') return;
    const text = `app ${this.count++}`;
    const target = ['/bind', '/elsewhere', mountPoint[service]][number % 3];
    if (kind === 'app link') container.set(real, { kind: 'link', mode: 0o777, digest: target });
    else if (number === 0) container.set(real, folder);
    else {
      container.set(real, { kind: 'file', mode: 0o644, digest: text });
      this.written.add(text);
    }
  }

  paths() {
    return [this.volume, ...Object.values(this.containers).map(({ own }) => own)].flatMap((nodes, index) =>
      [...nodes].map(([path, node]) => ({ name: `${index}${path}`, ...node })),
    );
  }

  async take(step) {
    const { kind, service, number } = step;
    const path = `${roots[number % 4]}/${step.path}`;
    const container = this.containers[service];
    if (kind === 'save') this.setOnHost(path, { kind: 'file', mode: 0o644, digest: `host ${this.count++}` });
    else if (kind === 'delete') this.setOnHost(path, undefined);
    else if (kind === 'link') this.setOnHost(path, { kind: 'link', mode: 0o777, digest: number % 2 ? 'a' : '/bind' });
    else if (kind.startsWith('app')) this.actAsApp(step);
    else if (kind === 'restart') this.start();
    else if (kind === 'edit rules') {
      if (!this.ignored.delete(path)) this.ignored.add(path);
      this.services[path.startsWith('other') ? 'api' : 'web'].mirror.requestFullScan();
    } else {
      let calls = 0;
      container.between = () => {
        if (calls++ !== number >> 1) return;
        if (kind === 'kill') throw new Killed();
        if (kind === 'race') this.actAsApp({ ...step, kind: number % 4 ? 'app write' : 'app link' });
      };
      if (kind === 'overwrite') this.services[service].mirror.requestFullScan();
      await this.sync(service, kind === 'overwrite' ? 'overwrite' : 'send').catch((error) => {
        if (!(error instanceof Killed)) throw error;
        this.start();
      });
      container.between = () => {};
    }
  }
}

async function run(seed) {
  const world = new World();
  const bound = new Map(world.bind);
  const [steps] = fc.sample(fc.array(step, { minLength: 40, maxLength: 40 }), { seed, numRuns: 1 });
  // Every other run has no app, and must then end exactly equal and without a copy.
  const hasApp = seed % 2 === 0;
  const isCalm = ({ kind }) => !/app|race|edit/.test(kind);
  for (const each of steps) if (hasApp || isCalm(each)) await world.take(each);
  const settle = async () => {
    for (const service of ['web', 'api', 'web', 'api']) await world.sync(service);
  };
  await settle();

  expect(world.bind, 'the host is untouched').toEqual(bound);
  const texts = new Set([...world.paths().map(({ digest }) => digest), ...[...world.kept].map(({ text }) => text)]);
  expect(
    [...world.written].filter((text) => !texts.has(text)),
    "the app's last writes are there or kept",
  ).toEqual([]);
  if (!hasApp) expect([...world.kept], 'ordinary saves keep no copy').toEqual([]);

  const desired = { web: await world.sync('web'), api: await world.sync('api') };
  const isClean = Object.values(world.services).every(({ mirror }) => mirror.errors.length === 0);
  for (const [service, container] of Object.entries(world.containers)) {
    const { mirror } = world.services[service];
    for (const tree of desired[service].trees) {
      for (const path of desired[service].pathsFrom({ tree, relative: '' })) {
        const { entry } = desired[service].at(path);
        const [real, node] = [container.realOf(path), container.at(path)];
        const isContested = path.startsWith(mountPoint[service]) || (real && real !== path);
        if (entry.kind !== 'file' || isContested || mirror.errors.length > 0) continue;
        const isTheApps = hasApp && !node?.digest?.startsWith('host');
        if (!isTheApps) expect(node?.digest, `${path} has the host's last save`).toBe(entry.digest);
      }
    }
  }
  if (!hasApp && isClean) {
    const onHost = new Set([...world.host.values()].map(({ digest }) => digest));
    expect(
      world.paths().filter(({ kind, digest }) => kind === 'file' && !onHost.has(digest)),
      'deletes arrive',
    ).toEqual([]);
  }

  world.start();
  await settle();
  const before = world.paths().map(({ name }) => name);
  const ignorable = [...world.host]
    .filter(([path, { kind }]) => kind !== 'folder' && path.includes('/'))
    .map(([path]) => path);
  for (const path of ignorable.filter((_, index) => index % 2 === 0)) world.ignored.add(path);
  for (const { mirror } of Object.values(world.services)) mirror.requestFullScan();
  await settle();
  const after = new Set(world.paths().map(({ name }) => name));
  if (!hasApp && isClean)
    expect(
      before.filter((name) => !after.has(name)),
      'editing rules deletes nothing',
    ).toEqual([]);
}

it(`loses nothing and delivers every save, for seeds ${first} to ${last}`, { timeout: 1_200_000 }, async () => {
  for (let seed = first; seed <= last; seed++) {
    await run(seed).catch((error) => {
      error.message = `seed ${seed}: ${error.message}`;
      throw error;
    });
  }
});
