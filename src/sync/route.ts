import { EngineError } from '../engine/engine.ts';
import { Failure } from '../report/failure.ts';
import type { Content, Kind } from '../watch/entry.ts';
import type { Mount } from './mounts.ts';
import type { Packed } from './pack.ts';

export interface Owner {
  uid: number;
  gid: number;
}

/** A path as it was found in a container. Some tools cut its times to seconds. */
export interface Seen extends Content {
  size: number;
  mtimeMs: number;
  /** Unknown where it was read from an archive. */
  ctimeMs?: number;
}

/** One thing to put in a container. `real` is its path with every linked folder resolved. */
export interface Item {
  path: string;
  real: string;
  content: Content;
  size: number;
  /** Absent for a folder. */
  hostPath?: string;
}

/** Items for one mount. Each folder is new, and comes before what is in it. */
export interface Upload {
  mount: Mount;
  owner: Owner;
  items: Item[];
  /** Folders that exist and get another mode. */
  modes: Item[];
  onBytes(count: number): void;
}

export interface Doomed {
  real: string;
  kind: Kind;
  withContents: boolean;
}

/** A way into a container. */
export interface Route {
  /** Paths that do not exist are left out. `knownDigest` may spare the reading of a file. */
  look(paths: string[], knownDigest: (path: string, seen: Seen) => string | undefined): Promise<Map<string, Seen>>;
  /** Where each of these leads, if to a folder. A plain folder may be given as itself. Each comes after its parent. */
  resolve(folders: string[]): Promise<Map<string, string>>;
  /** A small text file, or nothing where there is none. */
  read(path: string): Promise<string>;
  write(upload: Upload): Promise<Packed>;
  /** A folder that is not empty stays, unless it goes with its contents. */
  remove(doomed: Doomed[]): Promise<void>;
}

/** The container was reached, and what was asked of it failed. */
export class Refusal extends Failure {}

export function isRefusal(error: unknown): error is Failure {
  return error instanceof Refusal || (error instanceof EngineError && [400, 403, 500].includes(error.status ?? 0));
}
