import { nameOf } from '../watch/snapshot.ts';
import { folderOf, inFolder } from './paths.ts';
import type { Route, Seen } from './route.ts';

/** The folders of a container that are known to exist, and where each really is once links are followed. */
export class Places {
  readonly #real = new Map([['/', '/']]);

  exists(folder: string): boolean {
    return this.#real.has(folder);
  }

  /** Where a path is, or will be. Only its folders are followed, never the path itself. */
  realOf(path: string): string {
    return inFolder(this.realFolder(folderOf(path)), nameOf(path));
  }

  realFolder(folder: string): string {
    return this.#real.get(folder) ?? this.realOf(folder);
  }

  /** Asks about those that are not known yet. Each comes after its parent. */
  async learn(route: Route, folders: string[], seen?: Map<string, Seen>): Promise<void> {
    const unknown = folders.filter((folder) => !this.#real.has(folder));
    const asked = unknown.filter((folder) => seen?.get(folder)?.kind !== 'folder');
    const answers = asked.length > 0 ? await route.resolve(asked) : new Map<string, string>();
    for (const folder of unknown) {
      const answer = answers.get(folder);
      if (answer !== undefined && answer !== folder) this.#real.set(folder, answer);
      else if (answer !== undefined || seen?.get(folder)?.kind === 'folder') this.add(folder);
    }
  }

  add(folder: string): void {
    this.#real.set(folder, this.realOf(folder));
  }

  /** Forgets these and all that is beneath them. */
  forget(paths: Iterable<string>): void {
    const tops = new Set([...paths].filter((path) => path !== '/' && this.#real.has(path)));
    if (tops.size === 0) return;
    for (const folder of this.#real.keys()) {
      let up = folder;
      while (up !== '/' && !tops.has(up)) up = folderOf(up);
      if (up !== '/') this.#real.delete(folder);
    }
  }

  clear(): void {
    this.#real.clear();
    this.#real.set('/', '/');
  }
}
