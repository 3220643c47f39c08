import type { PathRecord } from '../../state/file-record.ts';
import { sameContent } from '../../watch/entry.ts';
import type { Outcome } from '../transport/transport.ts';
import { changesKind, type Decision } from './plan.ts';

/** A path's record once its action has had this outcome. Nothing else turns outcomes into records. */
export function fold(decision: Decision, outcome: Outcome): PathRecord | undefined {
  const { action, record, facts, origin } = decision;
  if (action.kind === 'remove') {
    // The host's folder stays for the app's files. It is not removed later, but may give way to a file.
    if (outcome.kind === 'occupied') return record && { ...record, claims: [] };
    return outcome.kind === 'done' ? undefined : record;
  }
  if (action.kind !== 'write') return record;
  if (outcome.kind !== 'done') return record?.ancestor && { claims: record.claims, ancestor: record.ancestor };
  if (!record || !origin) return undefined;
  const { digest = action.host.digest } = outcome;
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
