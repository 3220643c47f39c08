import { SerialQueue } from '../async/serial-queue.ts';
import { type Content, type Kind, sameContent } from '../watch/entry.ts';
import { inLines, type Store } from './store.ts';

/** What was at a path when the host and a container last agreed on it, or what the image held. */
export interface Ancestor {
  /** The host's version then, where it is known. */
  host: Content | undefined;
  /** The container's. It is another than the host's where the build rewrote the file or made it executable. */
  held: Content;
  /** Whether `held` provably came from the host or, for a file, from the image. Only then does it need no copy. */
  isProven: boolean;
  size: number;
  /** The size, inode and change time as seen inside. While they are the same, the file need not be read. */
  stamp: string | undefined;
  /** The container made `held`, and the host got it from there. The host's file may be no more than a backup. */
  isFromContainer?: boolean;
}

/** The ancestor of a path that the host has just got from a container. `host` is absent for a merged journal. */
export function fetchedAncestor(
  { kind, mode, digest, size }: Content & { size: number },
  host: Content | undefined,
): Ancestor {
  return { host, held: { kind, mode, digest }, isProven: true, size, stamp: undefined, isFromContainer: true };
}

/** A service's rule has put this host path there. It is written from the project's folder. */
export interface Claim {
  service: string;
  source: string;
}

export interface PathRecord {
  /** A path is deleted only when the host loses a source that is claimed here. */
  claims: Claim[];
  ancestor: Ancestor | undefined;
  /** Noted before it is sent, so that after a kill it is still known as the host's. */
  sending?: { host: Content; held: Content };
}

type ContentRow = [kind: Kind, mode: number, digest?: string | null];
/** The host's side is `true` where it equals the container's. */
type SidesRow = [held: ContentRow, host: ContentRow | true | null];
type AncestorRow = [...SidesRow, isProven: boolean, size: number, stamp: string | null, isFromContainer?: true];
type Row = [path: string, claims: [service: string, source: string][], AncestorRow | null, sending?: SidesRow | null];

interface Line {
  set?: Row[];
  gone?: string[];
  met?: string[];
}

const rowOfContent = ({ kind, mode, digest }: Content): ContentRow => [kind, mode, digest];
const contentOf = ([kind, mode, digest]: ContentRow): Content => ({ kind, mode, digest: digest ?? undefined });

function rowOfSides({ host, held }: Pick<Ancestor, 'host' | 'held'>): SidesRow {
  return [rowOfContent(held), host ? sameContent(host, held) || rowOfContent(host) : null];
}

function rowOfAncestor(ancestor: Ancestor): AncestorRow {
  const row: AncestorRow = [...rowOfSides(ancestor), ancestor.isProven, ancestor.size, ancestor.stamp ?? null];
  if (ancestor.isFromContainer) row.push(true);
  return row;
}

function rowOf([path, { claims, ancestor, sending }]: [string, PathRecord]): Row {
  const row: Row = [
    path,
    claims.map(({ service, source }) => [service, source]),
    ancestor ? rowOfAncestor(ancestor) : null,
  ];
  if (sending) row.push(rowOfSides(sending));
  return row;
}

function ancestorOf([heldRow, hostRow, isProven, size, stamp, isFromContainer]: AncestorRow): Ancestor {
  const held = contentOf(heldRow);
  const host = hostRow === true ? held : hostRow ? contentOf(hostRow) : undefined;
  return { host, held, isProven, size, stamp: stamp ?? undefined, ...(isFromContainer && { isFromContainer }) };
}

function recordOf([, claims, ancestor, sending]: Row): PathRecord {
  const record: PathRecord = {
    claims: claims.map(([service, source]) => ({ service, source })),
    ancestor: ancestor ? ancestorOf(ancestor) : undefined,
  };
  if (sending) {
    const [held, host] = sending;
    record.sending = { held: contentOf(held), host: contentOf(Array.isArray(host) ? host : held) };
  }
  return record;
}

/** The name of the scan that found a volume unused and without data of its own. It holds until the volume is used again. */
export const unusedVolumeScan = 'while unused';

/** The file is written afresh once it has this many more rows than one and a half times its paths. */
const slackRows = 1000;

/**
 * What is known of one file system: a container's own, or a volume, whoever mounts it. Paths are absolute from its
 * root, with links resolved. Each change is on disk when `update` returns.
 */
export class FileRecord {
  /** Containers that share a volume take turns with it. */
  readonly turns = new SerialQueue();
  /** For each of those containers: tells it that another has given up a host path that it may still want. */
  readonly sharers = new Set<(source: string) => void>();
  readonly #paths = new Map<string, PathRecord>();
  readonly #scans = new Set<string>();
  #rowsOnDisk = 0;
  #isOpen = false;

  constructor(
    private readonly store: Pick<Store, 'read' | 'write' | 'append'>,
    readonly key: string,
  ) {
    const stored = store.read('files', key);
    try {
      for (const line of (stored?.lines ?? []) as Iterable<Line>) {
        for (const row of line.set ?? []) this.#paths.set(row[0], recordOf(row));
        for (const path of line.gone ?? []) this.#paths.delete(path);
        for (const service of line.met ?? []) this.#scans.add(service);
        this.#rowsOnDisk += (line.set?.length ?? 0) + (line.gone?.length ?? 0);
      }
      this.#isOpen = stored?.isOpen ?? false;
    } catch {
      this.#paths.clear();
      this.#scans.clear();
    }
  }

  get isEmpty(): boolean {
    return this.#paths.size === 0;
  }

  get(path: string): PathRecord | undefined {
    return this.#paths.get(path);
  }

  entries(): Iterable<[string, PathRecord]> {
    return this.#paths.entries();
  }

  /**
   * Whether it has been read through once, by the service of this name or for the purpose of this name. After a service's
   * first scan, a path without a record is not the image's copy.
   */
  hasScanned(name: string): boolean {
    return this.#scans.has(name);
  }

  markScanned(name: string): void {
    if (this.#scans.has(name)) return;
    this.#scans.add(name);
    this.#save(() => ({ met: [name] }));
  }

  forgetScan(name: string): void {
    if (this.#scans.delete(name)) this.#rewrite();
  }

  /** A path without a record is forgotten. */
  update(changes: [string, PathRecord | undefined][]): void {
    const [set, gone]: [[string, PathRecord][], string[]] = [[], []];
    for (const [path, record] of new Map(changes)) {
      if (record === this.#paths.get(path)) continue;
      if (record) this.#paths.set(path, record);
      else this.#paths.delete(path);
      if (record) set.push([path, record]);
      else gone.push(path);
    }
    this.#rowsOnDisk += set.length + gone.length;
    if (set.length + gone.length > 0) this.#save(() => ({ set: set.map(rowOf), gone }));
  }

  #save(line: () => Line): void {
    const isLean = this.#rowsOnDisk <= 1.5 * this.#paths.size + slackRows;
    if (this.#isOpen && isLean && this.store.append('files', this.key, line())) return;
    this.#rewrite();
  }

  #rewrite(): void {
    this.store.write('files', this.key, [
      ...inLines([...this.#paths].map(rowOf)).map((set) => ({ set })),
      { met: [...this.#scans] },
    ]);
    this.#rowsOnDisk = this.#paths.size;
    this.#isOpen = true;
  }
}
