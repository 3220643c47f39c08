import type { PathRecord } from '../../state/file-record.ts';
import { sameContent } from '../../watch/entry.ts';
import type { Outcome } from '../transport/transport.ts';
import { changesKind, type Decision } from './plan.ts';

type WriteAction = Extract<Decision['action'], { kind: 'write' }>;

function recordAfterWrite(
  decision: Decision,
  action: WriteAction,
  digest = action.host.digest,
): PathRecord | undefined {
  const { record, facts, origin } = decision;
  // A restored copy counts as the container's own change.
  if (action.copy) return facts.record;
  if (!record || !origin) return undefined;
  const host = digest === action.host.digest ? action.host : { kind: action.host.kind, mode: action.host.mode, digest };
  const sent = { kind: host.kind, mode: action.held.mode, digest };
  const isOnlyMode = facts.seen?.kind === 'folder' && !changesKind(decision);
  const isProven = !isOnlyMode || (record.ancestor?.held.kind === 'folder' && record.ancestor.isProven);
  const held = sameContent(host, sent) ? host : sent;
  return {
    claims: record.claims,
    ancestor: { host, held, isProven, size: facts.want?.entry.size ?? 0, stamp: undefined },
  };
}

/** A path's record once its action has had this outcome. */
export function recordAfter(decision: Decision, outcome: Outcome): PathRecord | undefined {
  const { action, record, facts, database } = decision;
  if (action.kind === 'remove') {
    // The folder stays for the app's files. It is not removed later, but may give way to a file.
    if (outcome.kind === 'occupied') return record && { ...record, claims: [] };
    return outcome.kind === 'done' ? undefined : record;
  }
  if (action.kind !== 'write') return record;
  if (outcome.kind === 'done') return recordAfterWrite(decision, action, outcome.digest);
  // The note that a database's main file is on its way stays, so that the next try finishes the replacement.
  if (database?.main === facts.path) return record;
  return record?.ancestor && { claims: record.claims, ancestor: record.ancestor };
}
