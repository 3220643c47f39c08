import type { Content, Kind } from '../watch/entry.ts';
import type { Store } from './store.ts';

/** What the host held when devwatch built an image. */
export interface Baseline {
  /** Of the build's settings and context. */
  fingerprint?: string;
  /** The signature of each rebuild rule's files. */
  ran: Map<string, string>;
  /** By container path. The mode is 0 where the image may hold another version, as after a change during the build. */
  contents: Map<string, Content>;
}

interface Line {
  fingerprint?: string;
  ran: [string, string][];
  contents: [path: string, kind: Kind, mode: number, digest: string][];
}

export function readBaseline(store: Store, imageId: string): Baseline | undefined {
  try {
    const { fingerprint, ran, contents } = (store.read('image', imageId) ?? [])[0] as Line;
    const entries = contents.map(([path, kind, mode, digest]) => [path, { kind, mode, digest }] as const);
    return { fingerprint, ran: new Map(ran), contents: new Map(entries) };
  } catch {
    return undefined;
  }
}

export function writeBaseline(store: Store, imageId: string, { fingerprint, ran, contents }: Baseline): void {
  const line: Line = {
    fingerprint,
    ran: [...ran],
    contents: [...contents].map(([path, { kind, mode, digest }]) => [path, kind, mode, digest]),
  };
  store.write('image', imageId, [line]);
}
