import type { Explanation } from '../../events/failure.ts';
import type { Ancestor, Claim, PathRecord } from '../../state/file-record.ts';
import { type Content, sameBytes, sameContent } from '../../watch/entry.ts';
import type { DesiredState, Origin, Want } from '../desired-state.ts';
import type { Spot } from '../observe.ts';
import { folderOf } from '../paths.ts';
import { ancestorIn, contentToSend, needsCopy, reconcile, type Verdict } from './reconcile.ts';

/** One path, with what the host and the record say of it. */
export interface Facts extends Spot {
  want: Want | undefined;
  record: PathRecord | undefined;
  /** The ancestor from before the app made a link of a folder above it. */
  former: Ancestor | undefined;
}

export interface Policy {
  service: string;
  desired: DesiredState;
  overwrite: boolean;
  isOnHost(source: string): boolean;
}

export type PathAction =
  | { kind: 'none' }
  /** Only the container has changed it. */
  | { kind: 'leave' }
  /** The host's source is gone, and other sources still want it. */
  | { kind: 'release'; others: Claim[] }
  | { kind: 'refuse'; cause: Explanation }
  /** `isNews` where the host has changed it, and it is not merely missing. */
  | { kind: 'write'; host: Content; held: Content; keep: boolean; isNews: boolean }
  | { kind: 'remove'; keep: boolean };

export interface Decision {
  facts: Facts;
  action: PathAction;
  /** Absent for what no rule speaks of: a folder above a target, or the app's files in a folder that gives way. */
  origin: Origin | undefined;
  /** The path whose replacement this is a part of. Where one part cannot be kept, none goes. */
  partOf?: string;
  /** What is on record before the action, or for good where there is none. */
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
export function claimsWith({ path, record }: Facts, want: Origin, { service, desired }: Policy): Claim[] {
  const [source, claims] = [desired.sourceOf(want), record?.claims ?? []];
  const isMine = (claim: Claim): boolean => claim.service === service && claim.source === source;
  if (claims.length === 1 && claims.every(isMine)) return claims;
  const rivals = desired.originsOf(path).map((origin) => desired.sourceOf(origin));
  const others = claims.filter((claim) => claim.service !== service || !rivals.includes(claim.source));
  return others.length === claims.length - 1 && claims.some(isMine) ? claims : [...others, { service, source }];
}

function agreed({ seen }: Facts, host: Content, before: Ancestor | undefined): Ancestor {
  const isProven = host.kind !== 'folder' || (before?.held.kind === 'folder' && before.isProven);
  const stamp = host.kind === 'file' ? seen?.stamp : undefined;
  const isSame = before?.host && sameContent(before.host, host) && sameContent(before.held, host);
  if (isSame && before.isProven === isProven && (stamp === undefined || before.stamp === stamp)) return before;
  return { host, held: host, isProven, size: seen?.size ?? 0, stamp };
}

function decideWanted(facts: Facts, want: Want, policy: Policy, isNeeded: boolean): Decision {
  const { seen, record, former } = facts;
  const own = ancestorIn(record, seen);
  const ancestor = own ?? former;
  const unrecorded = (action: PathAction): Decision => ({ facts, action, origin: want, record });
  if (facts.isFollowed) return unrecorded(own?.held.kind === 'folder' && !policy.overwrite ? { kind: 'leave' } : none);
  if (want.isImplied && !isNeeded && seen?.kind !== 'folder') return unrecorded(none);
  // A database is the app's once it is there: old files sent in among its new ones would corrupt it.
  const isSeeded = ancestor?.host ? sameBytes(ancestor.host, want.entry) : seen?.kind === 'file' && !record?.sending;
  if (isSeeded && !isNeeded && facts.mount.type === 'volume' && want.tree.rule.isSeed(want.relative))
    return unrecorded(none);
  // The target's own mode is the image's business: it may be /tmp or /etc.
  const keepsMode = seen?.kind === 'folder' && want.entry.kind === 'folder' && (want.relative === '' || want.isImplied);
  const host = keepsMode ? { ...plainFolder, mode: seen.mode } : want.entry;
  const verdict: Verdict = reconcile(ancestor, host, seen, policy.overwrite || isNeeded);
  if (verdict.kind === 'refuse') return unrecorded({ kind: 'refuse', cause: ownFolder });
  const claims = claimsWith(facts, want, policy);
  if (verdict.kind === 'send') {
    const isOtherKind = own !== undefined && (own.held.kind === 'folder') !== (host.kind === 'folder');
    const isRival = ({ source }: Claim): boolean => source !== policy.desired.sourceOf(want) && policy.isOnHost(source);
    if (isOtherKind && claims.some(isRival)) return unrecorded({ kind: 'refuse', cause: rivalRule });
    const held = contentToSend(ancestor, host, seen);
    const isNews = policy.overwrite || !ancestor?.host || !sameContent(ancestor.host, host);
    const action: PathAction = { kind: 'write', host, held, keep: verdict.keep, isNews };
    return { facts, action, origin: want, record: { claims, ancestor: own, sending: { host, held } } };
  }
  const action: PathAction = verdict.kind === 'leave' ? verdict : none;
  // Behind the app's link, an equal file is still not the host's copy.
  if (!own && former) return unrecorded(action);
  const isRestamped = verdict.kind === 'nothing' && own && seen?.stamp !== undefined && seen.stamp !== own.stamp;
  const next = verdict.kind === 'agree' ? agreed(facts, host, own) : isRestamped ? { ...own, stamp: seen.stamp } : own;
  return { facts, action, origin: want, record: revised(record, claims, next) };
}

/** A path goes only when the host has lost the very source that this service's rule put there. */
function decideUnwanted(facts: Facts, { service, desired, isOnHost }: Policy): Decision {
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
  const verdict = reconcile(ancestor, undefined, seen);
  if (verdict.kind !== 'delete') return { facts, action: none, origin, record: undefined };
  return {
    facts,
    action: { kind: 'remove', keep: verdict.keep },
    origin,
    record: revised(record, record.claims, ancestor),
  };
}

function decide(facts: Facts, policy: Policy): Decision {
  return facts.want ? decideWanted(facts, facts.want, policy, false) : decideUnwanted(facts, policy);
}

/** For a path that has to be a folder, because something is to be written beneath it. */
function decideNeeded(facts: Facts, policy: Policy): Decision {
  const { want, seen, record } = facts;
  if (want) return decideWanted(facts, want, policy, true);
  const keep = seen !== undefined && needsCopy(ancestorIn(record, seen), seen);
  const action: PathAction = { kind: 'write', host: plainFolder, held: plainFolder, keep, isNews: true };
  return { facts, action, origin: undefined, record };
}

function withoutAction(decision: Decision, action: PathAction): Decision {
  return { ...decision, action, record: decision.facts.record };
}

/** Makes the folders that a write needs, or holds the write back where that would undo what only the app did. */
function provideFolders(write: Decision, isNews: boolean, decisions: Map<string, Decision>, policy: Policy): void {
  const { path } = write.facts;
  const missing: Decision[] = [];
  for (let up = folderOf(path); up !== '/'; up = folderOf(up)) {
    const folder = decisions.get(up);
    if (!folder || folder.facts.isFollowed || folder.facts.seen?.kind === 'folder') break;
    const { facts, action } = folder;
    if (action.kind === 'write' && action.held.kind === 'folder' && (action.isNews || !isNews)) break;
    if (action.kind === 'refuse' || (facts.want && facts.want.entry.kind !== 'folder')) {
      decisions.set(path, withoutAction(write, { kind: 'refuse', cause: rivalRule }));
      return;
    }
    if (!isNews && facts.seen) {
      decisions.set(path, withoutAction(write, none));
      return;
    }
    missing.push(folder);
  }
  for (const { facts } of missing) decisions.set(facts.path, decideNeeded(facts, policy));
}

/** What to do at each of these paths. Every folder above them that is not known to exist is among them. */
export function plan(all: Facts[], policy: Policy): Decision[] {
  const decisions = new Map(all.map((facts) => [facts.path, decide(facts, policy)]));
  const writes = [...decisions.values()].filter(({ action }) => action.kind === 'write');
  writes.sort((a, b) => (a.facts.path < b.facts.path ? -1 : 1));
  for (const isNews of [true, false]) {
    for (const write of writes) {
      if (write.action.kind !== 'write' || write.action.isNews !== isNews) continue;
      if (decisions.get(write.facts.path) === write) provideFolders(write, isNews, decisions, policy);
    }
  }
  return [...decisions.values()];
}

/** Whether a write first has to remove what is there, because only one of the two is a folder. */
export function changesKind({ facts: { seen }, action }: Decision): boolean {
  return action.kind === 'write' && !!seen && (seen.kind === 'folder') !== (action.held.kind === 'folder');
}

/** Empties a folder that gives way to a file or a link, unless a rule still wants something in it. */
export function planClearing(top: Decision, contents: Facts[], policy: Policy): Decision[] {
  const isWanted = ({ want, record }: Facts): boolean =>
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

/** Whether an SQLite database is about to be replaced or removed. */
export function losesDatabase({ facts: { path, seen }, action }: Decision): boolean {
  const isReplaced = action.kind === 'remove' || (action.kind === 'write' && !!seen && !sameBytes(action.held, seen));
  return isReplaced && seen?.kind === 'file' && /\.(db|db3|sqlite3?)$/i.test(path);
}

export const journalsOf = (database: string): string[] =>
  ['-wal', '-shm', '-journal'].map((suffix) => database + suffix);

/** A database's latest rows are in its journals, which would corrupt another database. They are kept, and go, as one. */
export function planJournals(database: Decision, journals: Facts[]): Decision[] {
  const present = journals.filter(({ seen, want }) => seen?.kind === 'file' && !want);
  if (present.length === 0 || !('keep' in database.action)) return [database];
  const partOf = database.facts.path;
  return [
    { ...database, action: { ...database.action, keep: true } },
    ...present.map(
      (facts): Decision => ({
        facts,
        action: { kind: 'remove', keep: true },
        origin: undefined,
        record: facts.record,
        partOf,
      }),
    ),
  ];
}

/** Whether the container's file is another than the host's only because the build made it so. */
export function isRewritten({ action, record, facts: { want } }: Decision): boolean {
  const { host, held } = record?.ancestor ?? {};
  if (action.kind !== 'none' || !want || !host || !held || held.kind === 'folder') return false;
  return !sameBytes(host, held) || host.mode !== held.mode;
}
