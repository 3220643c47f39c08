// A container's files in memory, behind the interface of the real transports, so that the core can be run many times.
import { posix } from 'node:path';

const isBeneath = (path, folder) => path.startsWith(folder === '/' ? '/' : `${folder}/`);

/** Nodes are `{ kind, mode, digest }` by absolute path. A file's digest is its text, and a link's its target. */
export class MemoryContainer {
  own = new Map([['/', { kind: 'folder', mode: 0o755 }]]);
  /** Called before each call of the transport, where the app may get in between, or the watcher be killed. */
  between = () => {};
  readonly isAtomic = true;

  /** `mounts` maps a path to the nodes of a volume or of a bind mount. */
  constructor(
    readonly mounts,
    readonly readHost,
  ) {}

  #place(real) {
    for (const [top, nodes] of this.mounts)
      if (real === top || isBeneath(real, top)) return [nodes, real.slice(top.length) || '/'];
    return [this.own, real];
  }

  get(real) {
    const [nodes, key] = this.#place(real);
    return nodes.get(key);
  }

  set(real, node) {
    const [nodes, key] = this.#place(real);
    if (node) nodes.set(key, node);
    else nodes.delete(key);
  }

  beneath(real) {
    const [nodes, key] = this.#place(real);
    return [...nodes.keys()]
      .filter((each) => each !== key && isBeneath(each, key))
      .map((each) => posix.join(real, each.slice(key.length)));
  }

  folderAt(path, hops = 0) {
    if (path === '/') return path;
    const real = this.realOf(path, hops);
    const node = real && this.get(real);
    if (node?.kind === 'link' && hops < 4)
      return this.folderAt(posix.resolve(posix.dirname(real), node.digest), hops + 1);
    return node?.kind === 'folder' ? real : undefined;
  }

  realOf(path, hops = 0) {
    const folder = this.folderAt(posix.dirname(path), hops);
    return folder && posix.join(folder, posix.basename(path));
  }

  at(path) {
    const real = this.realOf(path);
    return real && this.get(real);
  }

  async look(paths) {
    this.between();
    return new Map(paths.flatMap((path) => (this.at(path) ? [[path, { ...this.at(path), size: 1, mtimeMs: 0 }]] : [])));
  }

  async sizes(paths) {
    return new Map(paths.flatMap((path) => (this.at(path) ? [[path, 1]] : [])));
  }

  async resolve(folders) {
    return new Map(folders.flatMap((path) => (this.folderAt(path) ? [[path, this.folderAt(path)]] : [])));
  }

  async list(folder) {
    const real = this.realOf(folder);
    const beneath = real ? this.beneath(real) : [];
    return new Map(beneath.map((path) => [folder + path.slice(real.length), this.get(path).kind === 'folder']));
  }

  async read(path, write) {
    this.between();
    if (this.at(path)?.kind === 'file') write(Buffer.from(this.at(path).digest));
    return this.at(path)?.kind === 'file';
  }

  async write({ writes }) {
    return this.#each(writes, ({ real, content, hostPath }) => {
      const digest = hostPath ? this.readHost(hostPath) : content.digest;
      if (hostPath && digest === undefined) return { kind: 'overtaken' };
      this.set(real, { kind: content.kind, mode: content.mode, digest });
      return { kind: 'done', digest: hostPath && digest };
    });
  }

  async remove(_, steps) {
    return this.#each(
      steps.toSorted((a, b) => (a.real < b.real ? 1 : -1)),
      ({ real }) => {
        if (this.beneath(real).length > 0) return { kind: 'occupied' };
        this.set(real, undefined);
        return { kind: 'done' };
      },
    );
  }

  #each(steps, act) {
    const outcomes = new Map();
    for (const step of steps) {
      this.between();
      const { path, real, expected } = step;
      const now = this.get(real);
      const holds = this.realOf(path) === real && now?.kind === expected?.kind && now?.digest === expected?.digest;
      outcomes.set(path, holds ? act(step) : { kind: 'unexpected' });
    }
    return outcomes;
  }
}
