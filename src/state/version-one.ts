import type { Kind } from '../watch/entry.ts';
import type { Store } from './store.ts';

/** What format version 1 knew of a container, a volume or a service. It had no digests and no rules for its paths. */
export interface OldJournal {
  /** The container paths that came from the host. A folder that `isLeft` has stayed for the app's own files. */
  paths: Map<string, { kind: Kind; isLeft: boolean }>;
  ran: Map<string, string>;
}

interface Line {
  sent?: [string, Kind][];
  found?: [string, Kind][];
  left?: [string, Kind][];
  gone?: string[];
  ran?: [string, string][];
}

function applyLine({ paths, ran }: OldJournal, line: Line): void {
  for (const how of ['sent', 'found', 'left'] as const) {
    for (const [path, kind] of line[how] ?? [])
      if (path.startsWith('/')) paths.set(path, { kind, isLeft: how === 'left' });
  }
  for (const path of line.gone ?? []) paths.delete(path);
  for (const [rule, signature] of line.ran ?? []) ran.set(rule, signature);
}

export function readOldJournal(
  store: Store,
  kind: 'container' | 'volume' | 'service',
  key: string,
): OldJournal | undefined {
  const record = store.read(kind, key);
  if (record?.version !== 1) return undefined;
  const journal: OldJournal = { paths: new Map(), ran: new Map() };
  try {
    for (const line of record.lines as Iterable<Line>) applyLine(journal, line);
    return journal;
  } catch {
    return undefined;
  }
}
