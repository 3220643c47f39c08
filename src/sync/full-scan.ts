import type { PathRecord } from '../state/file-record.ts';
import { type Kind, sameContent } from '../watch/entry.ts';
import type { AssessScope } from './assess.ts';
import type { CatchUp, CatchUpScope } from './catch-up.ts';
import type { Decision } from './decide/plan.ts';
import type { Origin } from './desired-state.ts';
import { isEmptiedByStop, mountAt } from './mounts.ts';

type SurveyScope = Pick<AssessScope, 'records' | 'places' | 'history' | 'policy'>;

/** What has to be read afresh. `memory` is the mounts that a stop empties. */
export type Survey = 'all' | 'memory';

const kindOf = ({ ancestor, sending }: PathRecord): Kind => (ancestor ?? sending)?.held.kind ?? 'file';
const isDependency = ({ tree, relative }: Origin): boolean => tree.isDependency(relative);

/** Whether neither side has changed a file, so that there is nothing to decide. That is nearly every file at a start. */
function isAtRest(path: string, unchanged: Map<string, PathRecord>, { records, policy }: SurveyScope): boolean {
  const record = unchanged.get(path);
  const want = record && policy.desired.at(path);
  if (!record?.ancestor?.host || !want || want === 'unknown' || record !== records.get(path)) return false;
  const source = policy.desired.sourceOf(want);
  const mine = record.claims.filter(({ service }) => service === policy.service);
  return mine.length === 1 && mine[0]?.source === source && sameContent(record.ancestor.host, want.entry);
}

/** What the host has, and what may have come from it. */
async function allPaths({ records, history, policy: { desired, service } }: SurveyScope): Promise<string[]> {
  const paths = new Set<string>();
  for (const tree of desired.trees) for (const path of desired.pathsFrom({ tree, relative: '' })) paths.add(path);
  for (const [real, record] of records.entries()) {
    if (paths.has(real)) continue;
    for (const { source } of record.claims.filter((claim) => claim.service === service)) {
      for (const [path, origin] of desired.destinationsOf(source, kindOf(record)))
        if (!isDependency(origin)) paths.add(path);
    }
  }
  for (const [path, kind] of await history.candidates()) {
    if (!paths.has(path) && !desired.lackedAt(path, kind).every(isDependency)) paths.add(path);
  }
  paths.delete('/');
  return [...paths];
}

/** The paths in the mounts that a stop empties. */
async function pathsInMemory(scope: SurveyScope): Promise<string[]> {
  const { records, places, policy } = scope;
  const isCovered = (path: string): boolean => isEmptiedByStop(mountAt(records.mounts, places.realOf(path)));
  const hasOwnMount = records.mounts.some((mount) => isEmptiedByStop(mount) && !mount.path.startsWith('/dev'));
  return hasOwnMount || policy.desired.targets.some(isCovered) ? (await allPaths(scope)).filter(isCovered) : [];
}

/**
 * Gives up the service's claims that no rule bears out any more. Their files stay, whatever the host does later.
 * `wantedPaths` are the real paths for which a rule has just been found.
 */
function releaseClaims({ records, places, policy: { desired, service } }: SurveyScope, wantedPaths: Set<string>): void {
  const changes: [string, PathRecord][] = [];
  for (const [real, record] of records.entries()) {
    if (record.claims.length === 1 && wantedPaths.has(real)) continue;
    const leadsHere = (source: string): boolean =>
      desired.destinationsOf(source, kindOf(record)).some(([path]) => places.realOf(path) === real);
    const claims = record.claims.filter((claim) => claim.service !== service || leadsHere(claim.source));
    if (claims.length < record.claims.length) changes.push([real, { ...record, claims }]);
  }
  records.update(changes);
}

/** Deals with what is due, and after a start with what that has emptied. */
export async function catchUpSome(catchUp: CatchUp, scope: CatchUpScope, survey: 'memory' | undefined): Promise<void> {
  const { backlog } = scope;
  const [due, emptied] = [backlog.due, survey ? await pathsInMemory(scope) : []];
  const mayAssume = emptied.length === 0 && due.every((path) => backlog.get(path)?.kind === 'saved');
  await catchUp.run([...new Set([...emptied, ...due])], mayAssume);
}

/** Compares everything, and gives what was decided for the paths that were not at rest. */
export async function catchUpAll(
  catchUp: CatchUp,
  scope: CatchUpScope,
  unchanged: Map<string, PathRecord>,
): Promise<Decision[]> {
  const { backlog, records, policy } = scope;
  const [wantedPaths, work] = [new Set<string>(), new Set([...backlog.due, ...backlog.left, ...backlog.failed.keys()])];
  for (const path of await allPaths(scope))
    (!work.has(path) && isAtRest(path, unchanged, scope) ? wantedPaths : work).add(path);
  const decisions = await catchUp.run([...work], false);
  for (const { facts } of decisions) if (facts.want) wantedPaths.add(facts.real);
  releaseClaims(scope, wantedPaths);
  for (const mount of records.mounts) records.of(mount).markMet(policy.service);
  return decisions;
}
