import type { Explanation } from '../../events/failure.ts';
import type { Content, Kind } from '../../watch/entry.ts';
import type { TargetMount } from '../target.ts';

export interface Owner {
  uid: number;
  gid: number;
}

/** A path as it was found in a container. Some tools cut its times to seconds. */
export interface ContainerEntry {
  /** `special` is a pipe, a socket or a device. */
  kind: Kind | 'special';
  mode: number;
  digest?: string;
  size: number;
  mtimeMs: number;
  /** This and the two below are unknown where it was read from an archive. */
  ctimeMs?: number;
  inode?: number;
  /** Size, inode and change time. Absent where it changed so lately that another write could leave them the same. */
  stamp?: string;
  /** Known only where it was read from an archive. */
  owner?: Owner;
}

/** One thing to do at a path, but only if that still holds what is expected. */
export interface Step {
  path: string;
  /** The same with every linked folder resolved. */
  real: string;
  expected: ContainerEntry | undefined;
  /** It shares its check with no other step, so that its outcome is its own. */
  isAlone: boolean;
}

/** A large file that already waits in the container. */
export interface Staged {
  /** From the root of its mount. */
  name: string;
  /** The absolute path of the folder that was made for it. */
  folder: string;
  digest: string;
}

/** Where a folder is expected, it only gets another mode. */
export interface Write extends Step {
  content: Content;
  size: number;
  /** Only for a file. */
  hostPath?: string;
  staged?: Staged;
  /** The real paths in the container whose owner it takes, as `commonOwner` picks it. */
  ownerLike?: string[];
  /** Its owner where those paths are root's or missing. The default is the upload's. */
  owner?: Owner;
}

/** Writes to one mount. A new folder comes before what is in it. */
export interface Upload {
  mount: TargetMount;
  /** The container's user. */
  owner: Owner;
  writes: Write[];
  /** Other containers mount it too. */
  isShared: boolean;
  onBytes(count: number): void;
}

export type Outcome =
  /** A file is read as it is sent, so its digest may be newer than what was asked for. */
  | { kind: 'done'; digest?: string }
  /** The container no longer held what was expected, and nothing was done. */
  | { kind: 'unexpected' }
  /** The host's file vanished or changed while it was being read, and nothing was done. */
  | { kind: 'overtaken' }
  /** A folder stays, because something is in it. */
  | { kind: 'occupied' }
  | { kind: 'refused'; cause: Explanation };

/** By the path of each step. */
export type Outcomes = Map<string, Outcome>;

/** The digest of a file that need not be read, because its stamp is on record. */
export type KnownDigest = (path: string, stamp: string) => string | undefined;

/** A way into a container. */
export interface Transport {
  /** Whether a write that fails leaves the old file whole. */
  readonly isAtomic: boolean;
  /** Paths that do not exist are left out. */
  look(paths: string[], knownDigest?: KnownDigest): Promise<Map<string, ContainerEntry>>;
  /** Where each of these leads, if to a folder. A plain folder may be given as itself. Each comes after its parent. */
  resolve(folders: string[]): Promise<Map<string, string>>;
  /** Every path beneath one or more folders, and whether it is a folder. Links are not followed, nor folders that `enters` turns down. */
  list(folders: string | string[], enters?: (folder: string) => boolean): Promise<Map<string, boolean>>;
  /** The size of each of these paths that exists. It reads no content. */
  sizes(paths: string[]): Promise<Map<string, number>>;
  /** The stamp of each path, in order, or '' for one that is missing. Only a transport that can tell cheaply has it. */
  stamps?(paths: string[]): Promise<string[]>;
  /** Passes on a regular file's bytes. False if there is none to read. With `limit`, it may stop after that many. */
  read(path: string, write: (bytes: Buffer) => void, limit?: number): Promise<boolean>;
  /** Reads many regular files in a few calls. It may miss some, so use `readFiles`, which reads those one by one. */
  readMany?(paths: string[], onFile: (path: string, body: AsyncIterable<Buffer>) => Promise<void>): Promise<void>;
  /** Rejects with a `Refusal` where the upload fails as a whole. */
  write(upload: Upload): Promise<Outcomes>;
  remove(mount: TargetMount, steps: Step[]): Promise<Outcomes>;
  /** Sends an upload's one file without putting it in place, beside other calls. Nothing where it was overtaken. */
  stage?(upload: Upload): Promise<Staged | undefined>;
  unstage?(staged: Staged): Promise<void>;
}
