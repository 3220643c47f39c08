import type { PathRecord } from '../state/file-record.ts';
import { type Kind, sameContent } from '../watch/entry.ts';
import type { CatchUp, CatchUpScope } from './catch-up.ts';
import type { Decision } from './decide/plan.ts';
import type { Origin } from './desired-state.ts';
import { recordExistingFiles } from './existing-files.ts';
import type { InspectScope } from './inspect.ts';
import { isEmptiedByStop, mountAt } from './mounts.ts';

type ScanScope = Pick<InspectScope, 'records' | 'knownFolders' | 'ancestors' | 'policy'>;

/** What has to be read afresh. `tmpfs` is the mounts that a stop empties. */
export type RescanScope = 'all' | 'tmpfs';

const kindOf = ({ ancestor, sending }: PathRecord): Kind => (ancestor ?? sending)?.held.kind ?? 'file';
const isDependency = ({ tree, relative }: Origin): boolean => tree.isDependency(relative);

/** Whether neither side has changed a file, so that there is nothing to decide. That is nearly every file at a start. */
function isUnchanged(path: string, unchanged: Map<string, PathRecord>, { records, policy }: ScanScope): boolean {
  const record = unchanged.get(path);
  const want = record && policy.desired.at(path);
  if (!record?.ancestor?.host || !want || want === 'unknown' || record !== records.get(path)) return false;
  const source = policy.desired.sourceOf(want);
  const mine = record.claims.filter(({ service }) => service === policy.service);
  return mine.length === 1 && mine[0]?.source === source && sameContent(record.ancestor.host, want.entry);
}

/** Where the rules would put the sources that this service has claimed for a path. */
function claimedPaths(record: PathRecord, { desired, service }: ScanScope['policy']): string[] {
  return record.claims
    .filter((claim) => claim.service === service)
    .flatMap(({ source }) => desired.destinationsOf(source, kindOf(record)))
    .flatMap(([path, origin]) => (isDependency(origin) ? [] : path));
}

/** What the host has, and what may have come from it. */
async function allPaths({ records, ancestors, policy }: ScanScope): Promise<string[]> {
  const { desired } = policy;
  const paths = new Set(desired.trees.flatMap((tree) => [...desired.pathsFrom({ tree, relative: '' })]));
  for (const [real, record] of records.entries()) {
    if (!paths.has(real)) for (const path of claimedPaths(record, policy)) paths.add(path);
  }
  for (const [path, kind] of await ancestors.candidates()) {
    if (!paths.has(path) && !desired.lackedAt(path, kind).every(isDependency)) paths.add(path);
  }
  paths.delete('/');
  return [...paths];
}

/** The paths in the mounts that a stop empties. */
async function pathsInMemory(scope: ScanScope): Promise<string[]> {
  const { records, knownFolders, policy } = scope;
  const isCovered = (path: string): boolean => isEmptiedByStop(mountAt(records.mounts, knownFolders.realOf(path)));
  const hasOwnMount = records.mounts.some((mount) => isEmptiedByStop(mount) && !mount.path.startsWith('/dev'));
  return hasOwnMount || policy.desired.targets.some(isCovered) ? (await allPaths(scope)).filter(isCovered) : [];
}

/**
 * Gives up the service's claims on paths that no rule leads to any more. Their files stay, whatever the host does later.
 * `wantedPaths` are the real paths for which a rule has just been found.
 */
function releaseClaims(
  { records, knownFolders, policy: { desired, service } }: ScanScope,
  wantedPaths: Set<string>,
): void {
  const changes: [string, PathRecord][] = [];
  for (const [real, record] of records.entries()) {
    if (record.claims.length === 1 && wantedPaths.has(real)) continue;
    const leadsHere = (source: string): boolean =>
      desired.destinationsOf(source, kindOf(record)).some(([path]) => knownFolders.realOf(path) === real);
    const claims = record.claims.filter((claim) => claim.service !== service || leadsHere(claim.source));
    if (claims.length < record.claims.length) changes.push([real, { ...record, claims }]);
  }
  records.update(changes);
}

/** Syncs the paths that are due and, after a restart, the paths on a tmpfs. */
export async function catchUpSome(catchUp: CatchUp, scope: CatchUpScope, scan: 'tmpfs' | undefined): Promise<void> {
  const { backlog } = scope;
  const [due, emptied] = [backlog.due, scan ? await pathsInMemory(scope) : []];
  const mayAssume = emptied.length === 0 && due.every((path) => backlog.get(path)?.kind === 'saved');
  await catchUp.run([...new Set([...emptied, ...due])], mayAssume);
}

/** Compares everything, and gives what was decided for the paths that had changed. */
export async function catchUpAll(
  catchUp: CatchUp,
  scope: CatchUpScope,
  unchanged: Map<string, PathRecord>,
): Promise<Decision[]> {
  const { backlog, records, policy } = scope;
  const [wantedPaths, work] = [new Set<string>(), new Set([...backlog.due, ...backlog.left, ...backlog.failed.keys()])];
  for (const path of await allPaths(scope))
    (!work.has(path) && isUnchanged(path, unchanged, scope) ? wantedPaths : work).add(path);
  const decisions = await catchUp.run([...work], false);
  for (const { facts } of decisions) if (facts.want) wantedPaths.add(facts.real);
  releaseClaims(scope, wantedPaths);
  for (const mount of records.mounts) records.of(mount).markScanned(policy.service);
  await recordExistingFiles(scope);
  return decisions;
}
