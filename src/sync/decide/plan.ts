import type { Explanation } from '../../events/failure.ts';
import { isCache } from '../../protect/disposable.ts';
import { needsCopy } from '../../protect/needs-copy.ts';
import type { Ancestor, Claim, PathRecord } from '../../state/file-record.ts';
import { type Content, sameBytes, sameContent } from '../../watch/entry.ts';
import type { Database } from '../databases/recognize.ts';
import type { DesiredEntry, DesiredState, Origin } from '../desired-state.ts';
import type { Observation } from '../observe.ts';
import { folderOf, foldersAbove } from '../paths.ts';
import { ancestorIn, contentToSend, type Direction, directions, reconcile, type Verdict } from './reconcile.ts';

/** One path, with what the host and the record say of it. */
export interface PathFacts extends Observation {
  want: DesiredEntry | undefined;
  record: PathRecord | undefined;
  /** The ancestor from before the app made a link of a folder above it. */
  former: Ancestor | undefined;
}

export interface Policy {
  service: string;
  desired: DesiredState;
  direction: Direction;
  isOnHost(source: string): boolean;
}

export type PathAction =
  | { kind: 'none' }
  /** The container has changed it, or the database that it stands for, and it stays so. */
  | { kind: 'leave'; database?: string }
  /** The host's source is gone, and other sources still want it. */
  | { kind: 'release'; others: Claim[] }
  | { kind: 'refuse'; cause: Explanation }
  /**
   * `isHostChange` means that the host has changed it, and that it is not merely missing in the container.
   * `copy` is a kept copy that is written in place of the host's file.
   */
  | {
      kind: 'write';
      host: Content;
      held: Content;
      keep: boolean;
      isHostChange: boolean;
      copy?: { file: string; size: number };
    }
  | { kind: 'remove'; keep: boolean };

/** A database that is replaced or removed as a whole. */
export interface DatabaseChange extends Database {
  /** Its main file is removed first and written last, so that a half-finished change is never taken for a database. */
  main: string | undefined;
  /** The parts that the container has now. */
  existing: PathFacts[];
  /** Whether a copy of all of those is kept first. */
  keep: boolean;
  origin: Origin | undefined;
}

export interface Decision {
  facts: PathFacts;
  action: PathAction;
  /** Absent for what no rule speaks of: a folder above a target, or the app's files in a folder that gives way. */
  origin: Origin | undefined;
  /** The path whose replacement this is a part of. Where one part cannot be kept, none goes. */
  partOf?: string;
  database?: DatabaseChange;
  /** The record to store before the action. It is final if there is no action. */
  record: PathRecord | undefined;
}

const none: PathAction = { kind: 'none' };
const plainFolder: Content = { kind: 'folder', mode: 0o755 };

const ownFolder: Explanation = {
  message: 'the container has a folder of its own there',
  hint: 'to put a file in a folder, end the target with a slash; or remove the folder in the container',
};
const rivalRule: Explanation = {
  message: 'one rule puts a file where another puts a folder',
  hint: 'ignore one of the two, or give it another target',
};

/** Objects are kept where nothing has changed, so that a quiet catch-up writes no record. */
function revised(
  record: PathRecord | undefined,
  claims: Claim[],
  ancestor: Ancestor | undefined,
): PathRecord | undefined {
  if (record && record.claims === claims && record.ancestor === ancestor && !record.sending) return record;
  return ancestor && { claims, ancestor };
}

/** The winning rule's source takes the place of the service's other sources for this path. */
export function claimsWith({ path, record }: PathFacts, want: Origin, { service, desired }: Policy): Claim[] {
  const [source, claims] = [desired.sourceOf(want), record?.claims ?? []];
  const isMine = (claim: Claim): boolean => claim.service === service && claim.source === source;
  if (claims.length === 1 && claims.every(isMine)) return claims;
  const rivals = desired.originsOf(path).map((origin) => desired.sourceOf(origin));
  const others = claims.filter((claim) => claim.service !== service || !rivals.includes(claim.source));
  return others.length === claims.length - 1 && claims.some(isMine) ? claims : [...others, { service, source }];
}

function agreed({ seen }: PathFacts, host: Content, before: Ancestor | undefined): Ancestor {
  const isProven = host.kind !== 'folder' || (before?.held.kind === 'folder' && before.isProven);
  const stamp = host.kind === 'file' ? seen?.stamp : undefined;
  const isSame = before?.host && sameContent(before.host, host) && sameContent(before.held, host);
  if (isSame && before.isProven === isProven && (stamp === undefined || before.stamp === stamp)) return before;
  return { host, held: host, isProven, size: seen?.size ?? 0, stamp, isFromContainer: before?.isFromContainer };
}

/** The decision to write `host`, with the record that notes the write before it is made. */
export function decideToWrite(
  facts: PathFacts,
  want: DesiredEntry,
  host: Content,
  policy: Policy,
  how: { keep: boolean; isHostChange: boolean },
): Decision {
  const own = ancestorIn(facts.record, facts.seen);
  const claims = claimsWith(facts, want, policy);
  const isOtherKind = own !== undefined && (own.held.kind === 'folder') !== (host.kind === 'folder');
  const isRival = ({ source }: Claim): boolean => source !== policy.desired.sourceOf(want) && policy.isOnHost(source);
  if (isOtherKind && claims.some(isRival)) return unrecorded(facts, { kind: 'refuse', cause: rivalRule });
  const held = contentToSend(own ?? facts.former, host, facts.seen);
  const record = { claims, ancestor: own, sending: { host, held } };
  return { facts, action: { kind: 'write', host, held, ...how }, origin: want, record };
}

/** A decision that leaves the path's record as it is. */
function unrecorded(facts: PathFacts, action: PathAction): Decision {
  return { facts, action, origin: facts.want, record: facts.record };
}

/** For a path that needs no write: brings its record up to date. */
function decideToRecord(
  facts: PathFacts,
  want: DesiredEntry,
  host: Content,
  verdict: Verdict,
  policy: Policy,
): Decision {
  const { seen, record, former } = facts;
  const own = ancestorIn(record, seen);
  const action: PathAction = verdict.kind === 'leave' ? verdict : none;
  // The app has replaced a parent folder with a link, so even an equal file is not recorded as synced.
  if (!own && former) return unrecorded(facts, action);
  const isRestamped = verdict.kind === 'nothing' && own && seen?.stamp !== undefined && seen.stamp !== own.stamp;
  const restamped = isRestamped ? { ...own, stamp: seen.stamp } : own;
  const next = verdict.kind === 'agree' ? agreed(facts, host, own) : restamped;
  return { facts, action, origin: want, record: revised(record, claimsWith(facts, want, policy), next) };
}

/** The mode of a rule's target is left to the image, since the target may be /tmp or /etc. */
function hostContentFor({ seen }: PathFacts, { entry, relative, isImplied }: DesiredEntry): Content {
  const keepsMode = seen?.kind === 'folder' && entry.kind === 'folder' && (relative === '' || isImplied);
  return keepsMode ? { ...plainFolder, mode: seen.mode } : entry;
}

/** For a path that the host has. `isNeeded` means that something is about to be written beneath it. */
function decideWanted(facts: PathFacts, want: DesiredEntry, policy: Policy, isNeeded: boolean): Decision {
  const { seen, record, former } = facts;
  const { overwrites } = policy.direction;
  const own = ancestorIn(record, seen);
  if (facts.isFollowed) return unrecorded(facts, own?.held.kind === 'folder' && !overwrites ? { kind: 'leave' } : none);
  if (want.isImplied && !isNeeded && seen?.kind !== 'folder') return unrecorded(facts, none);
  const [ancestor, host] = [own ?? former, hostContentFor(facts, want)];
  const verdict = reconcile({ ancestor, host, container: seen }, isNeeded ? directions.overwrite : policy.direction);
  if (verdict.kind === 'refuse') return unrecorded(facts, { kind: 'refuse', cause: ownFolder });
  if (verdict.kind !== 'send') return decideToRecord(facts, want, host, verdict, policy);
  const isHostChange = overwrites || !ancestor?.host || !sameContent(ancestor.host, host);
  return decideToWrite(facts, want, host, policy, { keep: verdict.keep, isHostChange });
}

/** A path goes only when the host has lost the very source that this service's rule put there. */
function decideUnwanted(facts: PathFacts, { service, desired, isOnHost }: Policy): Decision {
  const { path, seen, record } = facts;
  const ancestor = ancestorIn(record, seen);
  const kind = (ancestor ?? record?.sending)?.held.kind;
  const isClaimed = (origin: Origin): boolean =>
    !!record?.claims.some((claim) => claim.service === service && claim.source === desired.sourceOf(origin));
  const origin = kind && desired.lackedAt(path, kind).find(isClaimed);
  if (!record || !origin) return { facts, action: none, origin: undefined, record };
  const others = record.claims.filter(({ source }) => source !== desired.sourceOf(origin) && isOnHost(source));
  if (others.length > 0)
    return { facts, action: { kind: 'release', others }, origin, record: { ...record, claims: others } };
  const verdict = reconcile({ ancestor, host: undefined, container: seen }, directions.save);
  if (verdict.kind !== 'delete') return { facts, action: none, origin, record: undefined };
  return {
    facts,
    action: { kind: 'remove', keep: verdict.keep },
    origin,
    record: revised(record, record.claims, ancestor),
  };
}

export function decide(facts: PathFacts, policy: Policy): Decision {
  return facts.want ? decideWanted(facts, facts.want, policy, false) : decideUnwanted(facts, policy);
}

/** For a path that has to be a folder, because something is to be written beneath it. */
function decideNeeded(facts: PathFacts, policy: Policy): Decision {
  const { want, seen, record } = facts;
  if (want) return decideWanted(facts, want, policy, true);
  const keep = seen !== undefined && needsCopy(ancestorIn(record, seen), seen);
  const action: PathAction = { kind: 'write', host: plainFolder, held: plainFolder, keep, isHostChange: true };
  return { facts, action, origin: undefined, record };
}

function withoutAction(decision: Decision, action: PathAction): Decision {
  return { ...decision, action, record: decision.facts.record };
}

/** Whether a folder exists, or is about to be made in time for a write beneath it. */
function isProvided({ facts, action }: Decision, isHostChange: boolean): boolean {
  if (facts.isFollowed || facts.seen?.kind === 'folder') return true;
  return action.kind === 'write' && action.held.kind === 'folder' && (action.isHostChange || !isHostChange);
}

/** Makes the folders that a write needs, or holds the write back where that would undo what only the app did. */
function provideFolders(
  write: Decision,
  isHostChange: boolean,
  decisions: Map<string, Decision>,
  policy: Policy,
): void {
  const { path } = write.facts;
  const missing: Decision[] = [];
  for (let up = folderOf(path); up !== '/'; up = folderOf(up)) {
    const folder = decisions.get(up);
    if (!folder || isProvided(folder, isHostChange)) break;
    const { facts, action } = folder;
    if (action.kind === 'refuse' || (facts.want && facts.want.entry.kind !== 'folder')) {
      decisions.set(path, withoutAction(write, { kind: 'refuse', cause: rivalRule }));
      return;
    }
    if (!isHostChange && facts.seen) {
      decisions.set(path, withoutAction(write, none));
      return;
    }
    missing.push(folder);
  }
  for (const { facts } of missing) decisions.set(facts.path, decideNeeded(facts, policy));
}

/** What to do at each of these paths. Every folder above them that is not known to exist is among them. */
export function plan(all: PathFacts[], policy: Policy, decideOne = decide): Decision[] {
  const decisions = new Map(all.map((facts) => [facts.path, decideOne(facts, policy)]));
  const writes = [...decisions.values()].filter(({ action }) => action.kind === 'write');
  writes.sort((a, b) => (a.facts.path < b.facts.path ? -1 : 1));
  for (const isHostChange of [true, false]) {
    for (const write of writes) {
      if (write.action.kind !== 'write' || write.action.isHostChange !== isHostChange) continue;
      if (decisions.get(write.facts.path) === write) provideFolders(write, isHostChange, decisions, policy);
    }
  }
  return [...decisions.values()];
}

/** Whether a write first has to remove what is there, because only one of the two is a folder. */
export function changesKind({ facts: { seen }, action }: Decision): boolean {
  return action.kind === 'write' && !!seen && (seen.kind === 'folder') !== (action.held.kind === 'folder');
}

/** Empties a folder that gives way to a file or a link, unless a rule still wants something in it. */
export function planClearing(top: Decision, contents: PathFacts[], policy: Policy): Decision[] {
  const isWanted = ({ want, record }: PathFacts): boolean =>
    want !== undefined ||
    !!record?.claims.some(
      ({ source }) =>
        !(top.origin && source.startsWith(`${policy.desired.sourceOf(top.origin)}/`)) && policy.isOnHost(source),
    );
  if (contents.some(isWanted)) return [withoutAction(top, { kind: 'refuse', cause: rivalRule })];
  const removals = contents.map((facts): Decision => {
    const { seen, record } = facts;
    const keep = seen !== undefined && needsCopy(ancestorIn(record, seen), seen);
    const { origin } = decideUnwanted(facts, policy);
    return seen
      ? { facts, action: { kind: 'remove', keep }, origin, record, partOf: top.facts.path }
      : { facts, action: none, origin, record: undefined };
  });
  return [top, ...removals];
}

/** Removes the caches in folders that the host has deleted, where nothing else would keep those folders. */
export function planCacheRemoval(decisions: Decision[], leftovers: PathFacts[]): Decision[] {
  const folders = decisions.filter(removesFolder).map(({ facts }) => facts.path);
  const isDoomed = new Set(folders);
  const cachePathOf = ({ path, seen }: PathFacts): string => (seen?.kind === 'folder' ? `${path}/` : path);
  for (const facts of leftovers) {
    if (isCache(cachePathOf(facts)) && !facts.want) continue;
    for (const folder of foldersAbove([facts.path])) isDoomed.delete(folder);
  }
  return leftovers
    .filter(({ path }) => foldersAbove([path]).some((folder) => isDoomed.has(folder)))
    .map((facts) => ({ facts, action: { kind: 'remove', keep: false }, origin: undefined, record: facts.record }));
}

export function removesFolder({ action, facts }: Decision): boolean {
  return action.kind === 'remove' && facts.seen?.kind === 'folder';
}

export function isActive({ action }: Decision): boolean {
  return action.kind === 'write' || action.kind === 'remove';
}

/** Whether the container's file differs from the host's only because a build step changed it. */
export function isRewritten({ action, record, facts: { want } }: Decision, comparesModes: boolean): boolean {
  const { host, held } = record?.ancestor ?? {};
  if (action.kind !== 'none' || !want || !host || !held || held.kind === 'folder') return false;
  return !sameBytes(host, held) || (comparesModes && host.mode !== held.mode);
}
