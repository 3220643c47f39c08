import type { Content, Kind } from '../watch/entry.ts';
import type { Store } from './store.ts';

/** What the host had for one path of an image. */
export interface Built {
  content: Content;
  /** False where the image may hold another version, as after a change during the build. */
  isExact: boolean;
  /** The host's path, from the project's folder. Version 1 did not record it. */
  source?: string;
}

/** What the host held when devwatch built an image. */
export interface Baseline {
  /** Of the build's settings and context. */
  fingerprint?: string;
  /** The signature of each rebuild rule's files. */
  ran: Map<string, string>;
  /** By container path. */
  contents: Map<string, Built>;
}

type Row = [path: string, kind: Kind, mode: number, digest: string | null, isExact?: boolean, source?: string | null];

interface Line {
  fingerprint?: string;
  ran: [string, string][];
  /** Only in version 1. */
  contents?: Row[];
}

/** Version 1 ends after the digest, and has a mode of 0 for what is not exact. */
function builtOf([path, kind, mode, digest, isExact = mode !== 0, source]: Row): [string, Built] {
  return [path, { content: { kind, mode, digest: digest || undefined }, isExact, source: source ?? undefined }];
}

/** The paths are on a line of their own, and most starts never ask for them. */
export function readBaseline(store: Store, imageId: string): Baseline | undefined {
  try {
    const { fingerprint, ran, contents } = store.readLine('image', imageId) as Line;
    let paths: Baseline['contents'] | undefined;
    return {
      fingerprint,
      ran: new Map(ran),
      get contents() {
        paths ??= contentsOf(() => contents ?? (store.readLine('image', imageId, 1) as Row[]));
        return paths;
      },
    };
  } catch {
    return undefined;
  }
}

function contentsOf(rows: () => Row[]): Baseline['contents'] {
  try {
    return new Map(rows().map(builtOf));
  } catch {
    return new Map();
  }
}

export function writeBaseline(store: Store, imageId: string, { fingerprint, ran, contents }: Baseline): void {
  const rows = [...contents].map(
    ([path, { content, isExact, source }]): Row => [
      path,
      content.kind,
      content.mode,
      content.digest ?? null,
      isExact,
      source,
    ],
  );
  store.write('image', imageId, [{ fingerprint, ran: [...ran] }, rows]);
}
