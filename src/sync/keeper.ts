import { type Explanation, explanationOf } from '../events/failure.ts';
import { type CopySet, NoCopy } from '../state/copies.ts';
import type { ContainerEntry, Transport } from './transport/transport.ts';

export type Keeping =
  /** `seen` is what was copied, which may be newer than what was looked at. */
  { kind: 'kept'; seen: ContainerEntry } | { kind: 'unexpected' } | { kind: 'refused'; cause: Explanation };

/** Keeps copies of one container's files before they are replaced, and says where. */
export class Keeper {
  #set: CopySet | undefined;
  /** The paths that have a copy in the open folder, and those that were said to. */
  readonly #kept = new Set<string>();
  readonly #announced = new Set<string>();

  constructor(
    private readonly open: () => CopySet,
    private readonly onKept: (folder: string, paths: string[]) => void,
  ) {}

  async keep(transport: Transport, real: string, seen: ContainerEntry): Promise<Keeping> {
    this.#set ??= this.open();
    this.discard(real);
    try {
      let { digest } = seen;
      if (seen.kind === 'link') this.#set.addLink(real, digest ?? '');
      else digest = await this.#set.addFile(real, seen.size, (write) => transport.read(real, write));
      if (digest === undefined) return { kind: 'unexpected' };
      this.#kept.add(real);
      return { kind: 'kept', seen: digest === seen.digest ? seen : { ...seen, digest, stamp: undefined } };
    } catch (error) {
      if (error instanceof NoCopy) return { kind: 'refused', cause: explanationOf(error) };
      throw error;
    }
  }

  /** Called before the originals go, so that a kill cannot leave a copy that nobody knows of. */
  announce(): void {
    const paths = [...this.#kept].filter((path) => !this.#announced.has(path));
    for (const path of paths) this.#announced.add(path);
    if (paths.length > 0 && this.#set?.folder) this.onKept(this.#set.folder, paths);
  }

  /** The original has stayed after all. */
  discard(real: string): void {
    if (this.#kept.delete(real)) this.#set?.discard(real);
  }

  /** Later copies go to a new folder, unless this one is empty: a path that fails again and again is said once. */
  finish(): void {
    if (this.#kept.size === 0) return;
    this.#set = undefined;
    this.#kept.clear();
    this.#announced.clear();
  }
}
