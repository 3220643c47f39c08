import { type Content, sameBytes } from '../../watch/entry.ts';
import {
  type DatabaseChange,
  type Decision,
  decide,
  decideToWrite,
  type PathFacts,
  type Policy,
  plan,
} from '../decide/plan.ts';
import { ancestorIn } from '../decide/reconcile.ts';
import { type Database, isPartOf, mainFileOf } from './recognize.ts';
import { type Part, reconcileDatabase } from './reconcile-database.ts';

/** The parts of a database as `reconcileDatabase` takes them. */
export function partsAmong(
  database: Database,
  all: PathFacts[],
  hostOf: (facts: PathFacts) => (Content & { size: number }) | undefined = ({ want }) => want?.entry,
): Part[] {
  const inside = all.filter(({ path }) => isPartOf(database, path));
  const files = inside.filter((facts) => (hostOf(facts) ?? facts.seen)?.kind === 'file').map(({ path }) => path);
  const main = mainFileOf(database, files);
  return inside.map((facts) => {
    const { path, seen, record, former } = facts;
    const [ancestor, host] = [ancestorIn(record, seen) ?? former, hostOf(facts)];
    const size = (host ?? ancestor)?.size ?? 0;
    return { path, ancestor, host, container: seen, size, isMain: path === main, isInterrupted: !!record?.sending };
  });
}

function decidePart(facts: PathFacts, database: DatabaseChange, policy: Policy): Decision {
  const { path, want, seen, record } = facts;
  const usual = decide(facts, policy);
  if (!want) {
    const goes = seen && seen.kind !== 'special' && !(path === database.path && seen.kind === 'folder');
    return goes ? { ...usual, action: { kind: 'remove', keep: false }, record } : usual;
  }
  const isEqual = seen && sameBytes(want.entry, seen) && path !== database.main;
  if (isEqual || want.entry.kind === 'folder' || seen?.kind === 'folder') return usual;
  return decideToWrite(facts, want, want.entry, policy, { keep: false, isHostChange: true });
}

/** Decides for all the parts of a database at once. `all` also has the missing folders above it. */
export function planDatabase(database: Database, all: PathFacts[], policy: Policy): Decision[] {
  // A fetched part that no rule takes has a record, but the host's snapshot cannot show whether the host still has it.
  const isUnsynced = ({ want, record }: PathFacts): boolean =>
    !want && !record?.claims.length && !!record?.ancestor?.host;
  const parts = partsAmong(
    database,
    all.map((facts) => (isUnsynced(facts) ? { ...facts, record: undefined } : facts)),
  );
  const inside = all.filter(({ path }) => isPartOf(database, path));
  const [origin] = policy.desired.originsOf(database.path);
  const verdict = reconcileDatabase(parts, policy.direction, origin?.tree.rule.bind !== undefined);
  const main = parts.find(({ isMain }) => isMain)?.path;
  if (verdict.kind === 'agree') return plan(inside, policy).filter(({ action }) => action.kind !== 'write');
  if (verdict.kind !== 'send') {
    return inside.map((facts): Decision => {
      const isReported = verdict.kind === 'leave' && facts.path === (main ?? database.path);
      const action = isReported ? ({ kind: 'leave', database: database.path } as const) : ({ kind: 'none' } as const);
      return { facts, action, origin: facts.want ?? origin, record: facts.record };
    });
  }
  const existing = inside.filter(({ seen }) => seen && seen.kind !== 'special');
  const change: DatabaseChange = { ...database, main, existing, keep: verdict.keep, origin };
  const decisions = plan(all, policy, (facts) =>
    isPartOf(database, facts.path) ? decidePart(facts, change, policy) : decide(facts, policy),
  );
  return decisions.map((decision) =>
    isPartOf(database, decision.facts.path) ? { ...decision, partOf: database.path, database: change } : decision,
  );
}
