import type { PathRecord } from '../state/file-record.ts';
import type { Kind } from '../watch/entry.ts';
import type { AssessScope } from './assess.ts';
import { mountAt } from './mounts.ts';
import type { Mount } from './target.ts';
import type { Origin } from './wanted.ts';

type SurveyScope = Pick<AssessScope, 'records' | 'places' | 'history' | 'policy'>;

/** What has to be read afresh. `memory` is the mounts that a stop empties. */
export type Survey = 'all' | 'memory';

const isEmptiedByStop = ({ type, volume }: Mount): boolean => type === 'tmpfs' || volume?.isInMemory === true;
const kindOf = ({ ancestor, sending }: PathRecord): Kind => (ancestor ?? sending)?.held.kind ?? 'file';
const isDependency = ({ tree, relative }: Origin): boolean => tree.isDependency(relative);

/** What the host has, and what may have come from it. */
async function allPaths({ records, history, policy: { wanted, service } }: SurveyScope): Promise<string[]> {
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

/** The paths that a survey compares, with those of `others` that it covers. */
export async function pathsToSurvey(survey: Survey, others: string[], scope: SurveyScope): Promise<string[]> {
  const { records, places, policy } = scope;
  if (survey === 'all') return [...(await allPaths(scope)), ...others];
  const isCovered = (path: string): boolean => isEmptiedByStop(mountAt(records.mounts, places.realOf(path)));
  const hasOwnMount = records.mounts.some((mount) => isEmptiedByStop(mount) && !mount.path.startsWith('/dev'));
  return hasOwnMount || policy.wanted.targets.some(isCovered)
    ? [...(await allPaths(scope)), ...others].filter(isCovered)
    : [];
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
