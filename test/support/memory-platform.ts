// A platform in memory, on which the whole loop runs without an engine. test/engine/platform/contract.test.ts checks
// that it behaves as the real one does. Its images follow the COPY lines of a Dockerfile, and have no shell.
import { hash } from 'node:crypto';
import fs from 'node:fs';
import path, { posix } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { Failure } from '../../src/events/failure.ts';
import type { Container, Deployment, Platform } from '../../src/platform/platform.ts';
import { volumePath } from '../../src/sync/project-volume.ts';
import { memoryArchive } from './memory-archive.ts';
import { MemoryContainer } from './memory-container.ts';

const never = '0001-01-01T00:00:00Z';
const folder = { kind: 'folder', mode: 0o755 };

function copyInto(nodes, source: string, target: string) {
  const stats = fs.statSync(source, { throwIfNoEntry: false });
  if (!stats) throw new Failure(`${source} is not found`);
  for (let up = posix.dirname(target); !nodes.has(up); up = posix.dirname(up)) nodes.set(up, folder);
  const mode = stats.mode & 0o7777;
  nodes.set(
    target,
    stats.isFile() ? { kind: 'file', mode, digest: fs.readFileSync(source, 'utf8') } : { ...folder, mode },
  );
  if (stats.isDirectory())
    for (const name of fs.readdirSync(source)) copyInto(nodes, path.join(source, name), `${target}/${name}`);
}

function imageOf({ build }) {
  const nodes = new Map([['/', folder]]);
  const dockerfile = build
    ? fs.readFileSync(path.resolve(build.context, build.dockerfile ?? 'Dockerfile'), 'utf8')
    : '';
  for (const [, source, target] of dockerfile.matchAll(/^COPY (\S+) (\S+)$/gm))
    copyInto(nodes, path.join(build.context, source), target);
  return { id: hash('sha1', JSON.stringify([dockerfile, ...nodes])), nodes, createdMs: Date.now() + 1 };
}

/** Holds back one call of the platform until the test lets it go on or makes it fail. */
class Gate {
  open: () => void;
  fail: (message?: string) => void;
  readonly passed = new Promise<void>((resolve, reject) => {
    this.open = resolve;
    this.fail = (message = 'it broke') => reject(new Failure(message));
  });

  constructor() {
    this.passed.catch(() => {});
  }
}

/** One container. Its methods are what the app, or someone outside devwatch, can do to it. */
export class FakeContainer {
  phase = 'created';
  ending: string | undefined;
  exitCode: number | undefined;
  startedAt = never;
  readonly createdMs = Date.now();
  readonly files = new MemoryContainer(new Map(), () => undefined);
  /** The name of the volume at each mount point. */
  readonly volumes = new Map<string, string>();
  /** For each start, the files as the process found them. */
  readonly starts: Map<string, { digest?: string }>[] = [];
  /** Each ends a running command, as the end of the container's process does. */
  readonly commands = new Set<() => void>();

  constructor(
    private readonly platform: MemoryPlatform,
    readonly id: string,
    readonly service: string,
    readonly replica: number,
    readonly image,
    readonly settings: string,
  ) {
    this.files.own = new Map(image.nodes);
  }

  mount(target: string, name: string) {
    this.volumes.set(target, name);
    this.files.mounts.set(target, this.platform.volumes.get(name).nodes);
  }

  read(file: string) {
    return this.files.at(file)?.digest;
  }

  write(file: string, text: string) {
    this.files.set(file, { kind: 'file', mode: 0o644, digest: text });
  }

  /** A file as the current or last process read it at its start. */
  loaded(file: string) {
    return this.starts.at(-1)?.get(file)?.digest;
  }

  start() {
    this.starts.push(new Map(this.files.own));
    const startedAt = new Date(Math.max(Date.now(), Date.parse(this.startedAt)) + 1).toISOString();
    this.#become({ phase: 'running', ending: undefined, exitCode: undefined, startedAt });
    this.platform.onStart(this);
  }

  exit(exitCode: number) {
    this.#become({ phase: 'exited', ending: exitCode === 0 ? 'finished' : 'crashed', exitCode });
  }

  stop() {
    if (this.phase === 'running') this.#become({ phase: 'exited', ending: 'stopped', exitCode: 143 });
  }

  remove() {
    this.stop();
    this.platform.containers.delete(this.id);
    this.platform.publish();
  }

  #become(state) {
    Object.assign(this, state);
    this.platform.publish();
    for (const end of this.commands) end();
  }
}

export class MemoryPlatform implements Platform {
  readonly id = 'memory';
  readonly address = 'memory://';
  readonly containers = new Map<string, FakeContainer>();
  readonly images = new Map();
  /** By name. A new one is empty, as with `nocopy`. */
  readonly volumes = new Map();
  /** The options of each call of `restart`. */
  readonly restarts = [];
  /** The app. It runs at each start, and may call `exit`. */
  onStart = (_container: FakeContainer) => {};
  /** Runs a rule's command, and gives its exit code and output. */
  onCommand = (_command: string[], _container: FakeContainer) => ({ code: 0, output: '' });
  /** Runs before each call. If it gives a promise, the call waits for that. */
  onCall: () => Promise<void> | undefined = () => undefined;
  #gates: Record<string, Gate[]> = {};
  readonly #deployments = new Set<MemoryDeployment>();
  #isLost = false;
  #count = 0;

  open(project, options): Deployment {
    const deployment = new MemoryDeployment(this, project, options);
    this.#deployments.add(deployment);
    return deployment;
  }

  async storageOf() {
    await this.reach();
    const mounted = [...this.containers.values()].flatMap(({ volumes }) => [...volumes.values()]);
    const volumes = [...this.volumes].map(([name, { id, labels }]) => ({
      ...{ name, id, labels, isMounted: mounted.includes(name) },
      open: (task) => {
        const helper = new FakeContainer(this, 'helper', '', 0, imageOf({}), '');
        helper.mount(volumePath, name);
        return task(this.view(helper));
      },
    }));
    return { volumes, binds: [], hasContainers: this.containers.size > 0 };
  }

  ensureVolume({ name, labels = {} }) {
    if (!this.volumes.has(name))
      this.volumes.set(name, { id: `v${++this.#count}`, labels, nodes: new Map([['/', folder]]) });
  }

  close() {}

  get isLost() {
    return this.#isLost;
  }

  replicasOf(service: string) {
    return [...this.containers.values()].filter((each) => each.service === service);
  }

  /** Holds back the next call of this kind. `restart` waits before the sync, and `start` between the sync and the start. */
  hold(call: 'build' | 'replace' | 'restart' | 'start' | 'command') {
    const gate = new Gate();
    this.#gates[call] = [...(this.#gates[call] ?? []), gate];
    return gate;
  }

  /** Drops the gates that no call has reached. */
  clearGates() {
    this.#gates = {};
  }

  loseEngine() {
    this.#isLost = true;
    for (const each of this.#deployments) each.onConnection(true);
  }

  restoreEngine() {
    this.#isLost = false;
    this.publish();
    for (const each of this.#deployments) each.onConnection(false);
  }

  publish() {
    if (!this.#isLost) for (const each of this.#deployments) each.onChange();
  }

  /** Every call of the platform begins here. */
  async reach(call = '', signal?: AbortSignal) {
    const interruption = this.onCall();
    if (interruption) await interruption;
    const gate = this.#gates[call]?.shift();
    if (gate) {
      await Promise.race([gate.passed, new Promise((resolve) => signal?.addEventListener('abort', resolve))]);
    }
    signal?.throwIfAborted();
    if (this.#isLost) throw new Error('the engine cannot be reached');
  }

  create(service: string, replica: number, settings: string, volumes = []) {
    const container = new FakeContainer(
      this,
      `c${++this.#count}`,
      service,
      replica,
      this.images.get(service),
      settings,
    );
    for (const [target, name] of volumes) container.mount(target, name);
    this.containers.set(container.id, container);
    this.publish();
    return container;
  }

  /** A container as the loop sees it. */
  view(container: FakeContainer): Container {
    const { id, service, replica, image, phase, ending, exitCode, startedAt, createdMs } = container;
    const reach = async () => {
      await this.reach();
      if (service && !this.containers.has(id)) throw new Error('no such container');
    };
    const volumes = [...container.volumes].map(([path, name]) => {
      const volume = { name, id: this.volumes.get(name).id, subpath: '', created: never, isInMemory: false };
      return { path, type: 'volume', writable: true, volume };
    });
    return {
      ...{ id, service, replica, phase, ending, exitCode, startedAt, createdMs },
      ...{ name: `${service}-${replica}`, imageId: image.id, user: '', privilegedUser: '0', isRemote: false },
      ...{ finishedAt: never, ports: [] },
      archive: memoryArchive(container.files, image.nodes, reach),
      mounts: async () => [...volumes, { path: '/', type: 'root', writable: true }],
      imageCreatedMs: async () => image.createdMs,
      exec: ({ command, input }) => reach().then(() => this.#exec(container, command, input)),
      current: () => this.reach().then(() => (this.containers.has(id) ? this.view(container) : undefined)),
      logs: () => Readable.from([]),
    };
  }

  #exec(container: FakeContainer, command: string[], hasInput: boolean) {
    if (container.phase !== 'running') throw new Error('the container is not running');
    const [stdin, stdout, stderr] = [new PassThrough(), new PassThrough(), new PassThrough()];
    const killed = new AbortController();
    const kill = () => killed.abort();
    const run = async () => {
      // Only the shell that devwatch opens for syncing takes input, and these images have none.
      if (hasInput) return { code: 127, output: '' };
      await this.reach('command', killed.signal);
      return this.onCommand(command, container);
    };
    container.commands.add(kill);
    const code = run()
      .catch(() => ({ code: killed.signal.aborted ? 137 : 1, output: '' }))
      .then(({ code, output }) => {
        container.commands.delete(kill);
        stdout.end(output);
        stderr.end();
        return code;
      });
    return { stdin, stdout, stderr, exitCode: () => code, resize: async () => {}, close: kill };
  }
}

class MemoryDeployment implements Deployment {
  readonly #known = new Set<string>();
  #following: AbortSignal | undefined;

  constructor(
    private readonly platform: MemoryPlatform,
    private project,
    private readonly options,
  ) {}

  get #hooks() {
    return this.options.hooks ?? {};
  }

  onChange() {
    if (this.#following?.aborted === false) this.#tell();
  }

  onConnection(isLost: boolean) {
    if (this.#following?.aborted === false) this.options.listener.onConnection(isLost);
  }

  configure(project) {
    this.project = project;
  }

  async follow(signal: AbortSignal) {
    this.#following = signal;
    await this.refresh();
  }

  async refresh() {
    await this.platform.reach();
    this.#tell();
  }

  async isReachable() {
    return !this.platform.isLost;
  }

  async up({ build, only = Object.keys(this.project.services), signal }) {
    for (const name of only) {
      const image = this.platform.images.get(name);
      const isStale = async () => build === 'stale' && !(await this.#hooks.isImageCurrent?.(name, image.id));
      if (!this.project.services[name].build) this.platform.images.set(name, image ?? imageOf({}));
      else if (!image || build === 'always' || (await isStale())) await this.build(name, signal);
      await this.#converge(name, false);
      for (const each of this.platform.replicasOf(name)) if (each.phase !== 'running') await this.#start(each);
    }
  }

  build(name: string, signal?: AbortSignal) {
    const build = async () => {
      const image = imageOf(this.project.services[name]);
      await this.platform.reach('build', signal);
      if (this.platform.images.get(name)?.id !== image.id) this.platform.images.set(name, image);
      return image.id;
    };
    return this.#hooks.aroundBuild?.(name, build) ?? build();
  }

  async replace(name: string, { force }) {
    await this.platform.reach('replace');
    if (!force && this.platform.replicasOf(name).every(({ id }) => this.#hooks.isLeftAlone?.(name, id))) return 'down';
    return (await this.#converge(name, force)) ? 'replaced' : 'unchanged';
  }

  async restart(name: string, { force, startedBeforeSync = undefined }) {
    this.platform.restarts.push({ force, startedBeforeSync });
    await this.platform.reach('restart');
    const replicas = this.platform.replicasOf(name);
    if (replicas.length === 0) throw new Failure(`${name} has no container to restart`);
    for (const each of replicas) if (force || !this.#hooks.isLeftAlone?.(name, each.id)) await this.#start(each);
    for (const [other, { depends_on }] of Object.entries(this.project.services))
      if (depends_on?.[name]?.restart) await this.restart(other, { force: false });
  }

  async start(name: string, { only }) {
    await this.platform.reach();
    for (const each of this.platform.replicasOf(name))
      if (each.phase !== 'running' && (only?.includes(each.id) ?? true)) await this.#start(each);
  }

  async stop(names: string[]) {
    await this.platform.reach();
    for (const each of names.flatMap((name) => this.platform.replicasOf(name))) {
      each.stop();
      each.ending = 'stopped';
    }
    this.platform.publish();
  }

  async down({ volumes }) {
    for (const each of [...this.platform.containers.values()]) await this.#remove(each);
    for (const volume of volumes ? (await this.platform.storageOf()).volumes : [])
      if ((await this.#hooks.beforeRemoveVolume?.(volume)) !== false) this.platform.volumes.delete(volume.name);
    if (volumes && this.platform.volumes.size > 0) throw new Failure('these volumes were not removed');
  }

  #tell() {
    const { listener } = this.options;
    for (const id of this.#known)
      if (!this.platform.containers.has(id) && this.#known.delete(id)) listener?.onRemoved(id);
    for (const each of this.platform.containers.values()) {
      this.#known.add(each.id);
      listener?.onContainer(this.platform.view(each));
    }
  }

  /** Gives whether any container was created. */
  async #converge(name: string, force: boolean) {
    const { develop: _develop, declared: _declared, ...service } = this.project.services[name];
    const settings = JSON.stringify(service);
    const volumes = (service.volumes ?? [])
      .filter(({ type, source }) => type === 'volume' && source)
      .map(({ source, target }) => {
        this.platform.ensureVolume(this.project.volumes[source]);
        return [target, this.project.volumes[source].name];
      });
    let hasCreated = false;
    for (let replica = 1; replica <= (service.scale ?? 1); replica++) {
      const old = this.platform.replicasOf(name).find((each) => each.replica === replica);
      if (!force && old?.settings === settings && old.image === this.platform.images.get(name)) continue;
      const fresh = this.platform.create(name, replica, settings, volumes);
      await this.#start(fresh, old).catch((error) => {
        fresh.remove();
        throw error;
      });
      if (old) await this.#remove(old);
      hasCreated = true;
    }
    return hasCreated;
  }

  async #start(container: FakeContainer, replaced = container) {
    await this.refresh();
    await this.#hooks.beforeStart?.(container.service, container.id);
    await this.platform.reach('start');
    replaced.stop();
    container.start();
  }

  async #remove(container: FakeContainer) {
    container.stop();
    await this.#hooks.beforeRemove?.(container.service, container.id);
    container.remove();
  }
}
