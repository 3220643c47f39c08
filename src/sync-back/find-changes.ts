// Inspects and reconciles a container's paths, to find what could go to the host.
import { isDependency } from '../protect/disposable.ts';
import type { Ancestor, PathRecord } from '../state/file-record.ts';
import { findDatabases, partsOf } from '../sync/databases/find.ts';
import { partsAmong } from '../sync/databases/plan-database.ts';
import { type Database, isPartOf } from '../sync/databases/recognize.ts';
import { reconcileDatabase } from '../sync/databases/reconcile-database.ts';
import type { PathFacts } from '../sync/decide/plan.ts';
import {
  ancestorIn,
  type ContainerChange,
  directions,
  isOfUnknownOrigin,
  reconcile,
} from '../sync/decide/reconcile.ts';
import { knowsExistingFiles, syncsBackAtAll } from '../sync/existing-files.ts';
import { type InspectScope, inspect } from '../sync/inspect.ts';
import { isEmptiedByStop } from '../sync/mounts.ts';
import { type Content, sameBytes } from '../watch/entry.ts';
import { digestOf } from '../watch/read.ts';
import { type HostEntry, readHostEntry } from '../watch/read-entry.ts';
import type { Change } from './change.ts';
import { type Counterpart, type Counterparts, hostPathAt } from './counterparts.ts';
import { partPlace, pathsOnHost } from './host-database.ts';

/** A change with what is needed to download and record it. */
export interface FoundChange extends Omit<Change, 'holder'> {
  /** One for a file or a link. */
  parts: { facts: PathFacts; host: Content | undefined; record: PathRecord | undefined }[];
  database?: Database;
}

export interface Search {
  scope: InspectScope;
  counterparts: Counterparts;
  /** Whether a path comes even if it is the image's own, as in a dependency folder that the user has named. */
  isWholeCopy?(counterpart: Counterpart): boolean;
}

async function hostEntryOf({ want }: PathFacts, counterpart: Counterpart): Promise<HostEntry | undefined> {
  const isInSnapshot = counterpart.kind === 'synced' && (!want || want.entry.kind === 'folder' || want.entry.digest);
  return isInSnapshot ? want?.entry : readHostEntry(hostPathAt(counterpart));
}

/** A file that is only built into the image has no record, but the host's is its ancestor if the build read that. */
async function builtAncestor(
  host: HostEntry,
  { tree }: Counterpart,
  scope: InspectScope,
): Promise<Ancestor | undefined> {
  const { baseline, createdMs } = await scope.ancestors.imageFacts();
  const isAsBuilt = host.ctimeMs < createdMs || baseline?.ran.get(tree.rule.key) === tree.signature();
  return isAsBuilt ? { host, held: host, isProven: true, size: host.size, stamp: undefined } : undefined;
}

/** Keeps the record true where no sync would: for a file that is only built, and for one of unknown origin that has gone. */
function updateRecord(
  facts: PathFacts,
  counterpart: Counterpart,
  host: HostEntry | undefined,
  { records }: InspectScope,
): void {
  const { real, seen } = facts;
  const stored = records.get(real);
  if (!seen && !host && isOfUnknownOrigin(stored?.ancestor)) records.update([[real, undefined]]);
  if (counterpart.kind !== 'built' || !seen || !host || !sameBytes(host, seen)) return;
  if (stored?.ancestor?.host && sameBytes(stored.ancestor.host, host)) return;
  const held = { kind: host.kind, mode: seen.mode, digest: host.digest };
  records.update([
    [real, { claims: [], ancestor: { host: held, held, isProven: true, size: seen.size, stamp: undefined } }],
  ]);
}

/** Some of what `reconcile` takes for a change cannot be trusted as one. */
async function confirm(
  change: ContainerChange,
  facts: PathFacts,
  { kind, tree }: Counterpart,
  scope: InspectScope,
): Promise<ContainerChange | undefined> {
  const { seen, record, mount } = facts;
  if (!seen) {
    const isClaimed = record?.claims.some(({ service }) => service === scope.policy.service);
    return kind === 'synced' && isClaimed && !isEmptiedByStop(mount) ? change : undefined;
  }
  if (await scope.ancestors.isUntouched(facts, seen)) return undefined;
  const isOriginKnown = !syncsBackAtAll(tree.rule) || knowsExistingFiles(scope.records, mount, tree.rule);
  return change === 'added' && !isOriginKnown ? 'unknown origin' : change;
}

async function stateOf(
  facts: PathFacts,
  counterpart: Counterpart,
  host: HostEntry | undefined,
  search: Search,
): Promise<ContainerChange | undefined> {
  const { seen, record, former } = facts;
  const { scope } = search;
  let ancestor = ancestorIn(record, seen) ?? former;
  const isWholeCopy = search.isWholeCopy?.(counterpart) ?? false;
  if (isWholeCopy && (!ancestor?.host || !host)) ancestor = undefined;
  if (counterpart.kind === 'built' && host && !ancestor?.host)
    ancestor = (await builtAncestor(host, counterpart, scope)) ?? ancestor;
  const verdict = reconcile({ ancestor, host, container: seen }, directions.everything);
  if (verdict.kind !== 'to host') return undefined;
  if (!isWholeCopy) return confirm(verdict.change, facts, counterpart, scope);
  // The host's copy of a dependency is only there for the editor, so the container's replaces it.
  return verdict.change === 'conflict' && isDependency(counterpart.relative) ? 'changed' : verdict.change;
}

async function fileChange(facts: PathFacts, search: Search): Promise<FoundChange | undefined> {
  const { path, real, seen } = facts;
  const counterpart = search.counterparts.at(path);
  if (!counterpart) return undefined;
  const record = search.scope.records.get(real);
  // A sync is under way, or has finished since the look.
  if (record?.sending || (record && record !== facts.record)) return undefined;
  const host = await hostEntryOf(facts, counterpart);
  const state = await stateOf(facts, counterpart, host, search);
  if (!state) return void updateRecord(facts, counterpart, host, search.scope);
  const kind = (seen ?? host)?.kind === 'link' ? 'link' : 'file';
  return {
    state,
    path,
    kind,
    version: seen?.digest ?? '',
    size: seen?.size ?? 0,
    changedMs: seen?.mtimeMs ?? 0,
    counterpart,
    host,
    parts: [{ facts, host, record }],
  };
}

async function databaseChange(database: Database, search: Search): Promise<FoundChange | undefined> {
  const { scope, counterparts } = search;
  const counterpart = counterparts.at(database.path, database.kind === 'folder');
  if (!counterpart) return undefined;
  const onHost = pathsOnHost(database, hostPathAt(counterpart)).map((rest) => database.path + rest);
  const inspected = await inspect([...new Set([...(await partsOf(database, scope)), ...onHost])], scope);
  const parts: FoundChange['parts'] = [];
  const hosts = new Map<PathFacts, HostEntry | undefined>();
  for (const facts of inspected.facts.filter(({ path }) => isPartOf(database, path))) {
    const host = await readHostEntry(hostPathAt(partPlace(counterpart, facts.path.slice(database.path.length))));
    hosts.set(facts, host);
    parts.push({ facts, host, record: facts.record && scope.records.get(facts.real) });
  }
  const sides = partsAmong(database, inspected.facts, (facts) => hosts.get(facts));
  const isWholeCopy = search.isWholeCopy?.(counterpart);
  const judged = isWholeCopy
    ? sides.map((part) => (part.host && part.ancestor?.host ? part : { ...part, ancestor: undefined }))
    : sides;
  const verdict = reconcileDatabase(judged, directions.everything);
  if (verdict.kind !== 'to host') return undefined;
  const files = parts.flatMap(({ facts: { path, seen } }) =>
    seen?.kind === 'file' ? { path: path.slice(database.path.length), ...seen } : [],
  );
  const version = digestOf(
    files
      .map(({ path, digest }) => `${path} ${digest}`)
      .sort()
      .join('\n'),
  );
  const size = files.reduce((sum, file) => sum + file.size, 0);
  return {
    state: verdict.change,
    path: database.path,
    kind: 'database',
    version,
    size,
    changedMs: Math.max(0, ...files.map(({ mtimeMs }) => mtimeMs)),
    counterpart,
    parts,
    database,
  };
}

/** The changes at these paths. A change in a database stands for the whole database. */
export async function findChanges(paths: string[], search: Search): Promise<FoundChange[]> {
  if (paths.length === 0) return [];
  const asked = new Set(paths);
  let changes: FoundChange[] = [];
  for (const facts of (await inspect(paths, search.scope)).facts) {
    const change = asked.has(facts.path) ? await fileChange(facts, search) : undefined;
    if (change) changes.push(change);
  }
  const suspects = changes.flatMap(({ counterpart, parts }) =>
    isDependency(counterpart.relative) ? [] : parts.map(({ facts }) => facts),
  );
  for (const database of await findDatabases(suspects, suspects, search.scope)) {
    const [inside, others] = [true, false].map((is) => changes.filter(({ path }) => isPartOf(database, path) === is));
    const whole = await databaseChange(database, search);
    const isUnknown = whole?.state === 'added' && inside?.some(({ state }) => state === 'unknown origin');
    changes = [
      ...(others ?? []),
      ...(whole ? [isUnknown ? { ...whole, state: 'unknown origin' as const } : whole] : []),
    ];
  }
  return changes;
}
