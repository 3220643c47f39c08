import fs from 'node:fs';
import path from 'node:path';
import { localHost, within } from '../../host/paths.ts';
import { digestOf } from '../../watch/read.ts';

/** The real path of a file's name and of its content. They differ for a link, and a change to either counts. */
function placesOf(file: string): string[] {
  return [path.join(localHost.realPath(path.dirname(file)), path.basename(file)), localHost.realPath(file)];
}

export function fileStateOf(file: string): string {
  try {
    return fs.statSync(file).isFile() ? digestOf(fs.readFileSync(file)) : 'not a file';
  } catch {
    return 'missing';
  }
}

/** Gives a probe of where a rule's path leads. A link whose target has disappeared still counts as leading there. */
function followLinks(root: string): () => string {
  let target = localHost.realPath(root);
  return () => {
    if (fs.existsSync(root) || fs.existsSync(target)) target = localHost.realPath(root);
    return target;
  };
}

/** The Compose, env and ignore files that a project was made from, and the links that its rules go through. */
export class Sources {
  /** Real paths, to be watched. */
  readonly places: string[];
  readonly #probes: Map<string, () => string>;
  readonly #states = new Map<string, string>();

  constructor(sources: string[], roots: string[]) {
    this.#probes = new Map([
      ...roots.map((root) => [`${root}${path.sep}`, followLinks(root)] as const),
      ...sources.map((file) => [file, (): string => fileStateOf(file)] as const),
    ]);
    this.places = [...new Set([...sources, ...roots].flatMap(placesOf))];
    this.takeChanged();
  }

  concerns(file: string): boolean {
    return this.places.some((place) => within(file, place) !== undefined);
  }

  get hasChanged(): boolean {
    return [...this.#probes].some(([file, probe]) => this.#states.get(file) !== probe());
  }

  /** Gives the files that have changed since the last call. */
  takeChanged(): string[] {
    return [...this.#probes].flatMap(([file, probe]) => {
      const [before, now] = [this.#states.get(file), probe()];
      this.#states.set(file, now);
      return before === now ? [] : [file];
    });
  }
}
