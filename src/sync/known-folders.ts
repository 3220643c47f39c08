import { nameOf } from '../watch/snapshot.ts';
import { folderOf, inFolder } from './paths.ts';

/** The folders of a container that were last seen to exist, and where each really is once links are followed. */
export class KnownFolders {
  readonly #real = new Map([['/', '/']]);

  exists(folder: string): boolean {
    return this.#real.has(folder);
  }

  /** Where a path is, or will be. Only its folders are followed, never the path itself. */
  realOf(path: string): string {
    const folder = folderOf(path);
    const real = this.realFolder(folder);
    return real === folder ? path : inFolder(real, nameOf(path));
  }

  realFolder(folder: string): string {
    return this.#real.get(folder) ?? this.realOf(folder);
  }

  /** Without `real`, it is a plain folder. */
  add(folder: string, real = this.realOf(folder)): void {
    this.#real.set(folder, real);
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

  /** Takes over what a newer look has found of these folders. */
  renew(folders: string[], newer: KnownFolders): void {
    this.forget(folders.filter((folder) => this.#real.get(folder) !== newer.#real.get(folder)));
    for (const [folder, real] of newer.#real) this.#real.set(folder, real);
  }

  /** Takes the answers of `Transport.resolve`, following every link. Each folder comes after its parent. */
  static from(folders: string[], answers: Map<string, string>): KnownFolders {
    const knownFolders = new KnownFolders();
    for (const folder of folders) {
      const answer = answers.get(folder);
      if (answer !== undefined) knownFolders.add(folder, answer === folder ? undefined : answer);
    }
    return knownFolders;
  }
}
