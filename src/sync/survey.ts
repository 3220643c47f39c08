import type { PathRecord } from '../state/file-record.ts';
import type { Kind } from '../watch/entry.ts';
import type { AssessScope } from './assess.ts';
import type { Origin } from './wanted.ts';

type SurveyScope = Pick<AssessScope, 'records' | 'places' | 'history' | 'policy'>;

const kindOf = ({ ancestor, sending }: PathRecord): Kind => (ancestor ?? sending)?.held.kind ?? 'file';
const isDependency = ({ tree, relative }: Origin): boolean => tree.isDependency(relative);

/** Every path that a catch-up compares: what the host has, and what may have come from it. */
export async function pathsToSurvey({ records, history, policy: { wanted, service } }: SurveyScope): Promise<string[]> {
  const paths = new Set<string>();
  for (const tree of wanted.trees) for (const path of wanted.pathsFrom({ tree, relative: '' })) paths.add(path);
  for (const [real, record] of records.entries()) {
    if (paths.has(real)) continue;
    for (const { source } of record.claims.filter((claim) => claim.service === service)) {
      for (const [path, origin] of wanted.destinationsOf(source, kindOf(record)))
        if (!isDependency(origin)) paths.add(path);
    }
  }
  for (const [path, kind] of await history.candidates()) {
    if (!paths.has(path) && !wanted.lackedAt(path, kind).every(isDependency)) paths.add(path);
  }
  paths.delete('/');
  return [...paths];
}

/**
 * Gives up the service's claims that no rule bears out any more. Their files stay, whatever the host does later.
 * `wantedPaths` are the real paths for which a rule has just been found.
 */
export function releaseClaims(
  { records, places, policy: { wanted, service } }: SurveyScope,
  wantedPaths: Set<string>,
): void {
  const changes: [string, PathRecord][] = [];
  for (const [real, record] of records.entries()) {
    if (record.claims.length === 1 && wantedPaths.has(real)) continue;
    const leadsHere = (source: string): boolean =>
      wanted.destinationsOf(source, kindOf(record)).some(([path]) => places.realOf(path) === real);
    const claims = record.claims.filter((claim) => claim.service !== service || leadsHere(claim.source));
    if (claims.length < record.claims.length) changes.push([real, { ...record, claims }]);
  }
  records.update(changes);
}
