import type { Entry } from './entry.ts';

/** The folder of a relative path. The root is '' and has none. */
export function parentOf(relative: string): string | undefined {
  return relative === '' ? undefined : relative.slice(0, Math.max(0, relative.lastIndexOf('/')));
}

export function nameOf(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}

export function childOf(folder: string, name: string): string {
  return folder === '' ? name : `${folder}/${name}`;
}

/** A tree of entries by relative path. An entry can be set only where its parent is a folder. */
export class Snapshot {
  #root: Entry | undefined;
  readonly #listings = new Map<string, Map<string, Entry>>();

  get(relative: string): Entry | undefined {
    const parent = parentOf(relative);
    return parent === undefined ? this.#root : this.#listings.get(parent)?.get(nameOf(relative));
  }

  set(relative: string, entry: Entry): void {
    const parent = parentOf(relative);
    if (parent === undefined) this.#root = entry;
    else if (!this.#listings.get(parent)?.set(nameOf(relative), entry)) return;
    if (entry.kind === 'folder' && !this.#listings.has(relative)) this.#listings.set(relative, new Map());
  }

  /** Removes a path with all that is beneath it, and gives what was removed. */
  remove(relative: string): [string, Entry][] {
    const removed = [...this.entries(relative)];
    for (const [path] of removed) this.#listings.delete(path);
    const parent = parentOf(relative);
    if (parent === undefined) this.#root = undefined;
    else this.#listings.get(parent)?.delete(nameOf(relative));
    return removed;
  }

  listing(folder: string): ReadonlyMap<string, Entry> | undefined {
    return this.#listings.get(folder);
  }

  /** A path and all that is beneath it, each folder before its contents. */
  *entries(top = ''): Generator<[string, Entry]> {
    const first = this.get(top);
    if (!first) return;
    yield [top, first];
    const folders = [top];
    for (const folder of folders) {
      for (const [name, entry] of this.#listings.get(folder) ?? []) {
        const path = childOf(folder, name);
        yield [path, entry];
        if (entry.kind === 'folder') folders.push(path);
      }
    }
  }
}
