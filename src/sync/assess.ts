// Works out what a container's paths need: first each path alone, then the cases where several paths go together.
import { isCache } from '../protect/disposable.ts';
import { findDatabases, mayBeSqlite, partsOf } from './databases/find.ts';
import { planDatabase } from './databases/plan-database.ts';
import { isPartOf } from './databases/recognize.ts';
import {
  changesKind,
  type Decision,
  isActive,
  type PathFacts,
  plan,
  planCacheRemoval,
  planClearing,
  removesFolder,
} from './decide/plan.ts';
import { factsOf, type InspectScope, inspect } from './inspect.ts';
import { holdsMount } from './mounts.ts';
import { folderOf, isBeneath } from './paths.ts';
import type { TargetMount } from './target.ts';
import type { ContainerEntry } from './transport/transport.ts';

export interface Assessment {
  decisions: Decision[];
  /** The bind mounts that the rules would have written to. */
  skipped: Set<TargetMount>;
}

export interface AssessOptions {
  /** Trust the record instead of looking, where that is safe. */
  mayAssume: boolean;
  /** Whether a path has failed or was left before, so that the reason has to be checked again. */
  isUnsettled(path: string): boolean;
}

/** The facts of paths in a folder that is about to go. Nothing in it is written through, so links count as links. */
async function inspectInside({ facts: top }: Decision, paths: string[], scope: InspectScope): Promise<PathFacts[]> {
  const found = paths.length > 0 ? await scope.transport.look(paths) : new Map<string, ContainerEntry>();
  const observations = paths.map((path) => ({
    path,
    real: top.real + path.slice(top.path.length),
    mount: top.mount,
    seen: found.get(path),
    isFollowed: false,
  }));
  return factsOf(observations, new Set(), scope);
}

/** Empties each folder that the host has turned into a file or a link. */
async function withClearings(planned: Decision[], scope: InspectScope): Promise<Decision[]> {
  let decisions = planned;
  const givesWay = (decision: Decision): boolean =>
    changesKind(decision) &&
    decision.facts.seen?.kind === 'folder' &&
    !holdsMount(scope.records.mounts, decision.facts.real);
  for (const top of planned.filter(givesWay)) {
    const { path } = top.facts;
    const asked = decisions.map(({ facts }) => facts.path).filter((each) => isBeneath(each, path));
    const inside = new Set([...asked, ...(await scope.transport.list(path)).keys()]);
    const clearing = planClearing(top, await inspectInside(top, [...inside], scope), scope.policy);
    const isReplaced = ({ facts }: Decision): boolean =>
      facts.path === path || (clearing.length > 1 && inside.has(facts.path));
    decisions = [...decisions.filter((decision) => !isReplaced(decision)), ...clearing];
  }
  return decisions;
}

/** Removes the caches that would keep a deleted folder in place. Python can import a folder that has only bytecode. */
async function withCacheRemovals(decisions: Decision[], scope: InspectScope): Promise<Decision[]> {
  const removals = decisions.filter(({ action }) => action.kind === 'remove');
  const removed = new Set(removals.map(({ facts }) => facts.path));
  const tops = removals.filter(
    (decision) => removesFolder(decision) && !decision.partOf && !removed.has(folderOf(decision.facts.path)),
  );
  const leftovers: PathFacts[] = [];
  for (const top of tops.filter(({ facts }) => !holdsMount(scope.records.mounts, facts.real))) {
    const listed = await scope.transport.list(top.facts.path, (folder) => removed.has(folder) || isCache(`${folder}/`));
    leftovers.push(
      ...(await inspectInside(
        top,
        [...listed.keys()].filter((path) => !removed.has(path)),
        scope,
      )),
    );
  }
  if (leftovers.length === 0) return decisions;
  const caches = planCacheRemoval(decisions, leftovers);
  const paths = new Set(caches.map(({ facts }) => facts.path));
  return [...decisions.filter(({ facts }) => !paths.has(facts.path)), ...caches];
}

/** Replaces the decisions for the parts of each database with one that covers the whole database. */
async function withDatabases(planned: Decision[], options: AssessOptions, scope: InspectScope): Promise<Decision[]> {
  const concerned = planned.filter(
    (decision) => isActive(decision) || decision.action.kind === 'leave' || options.isUnsettled(decision.facts.path),
  );
  const suspects = concerned.filter(
    ({ action, facts }) =>
      action.kind === 'leave' || ('keep' in action && action.keep) || (action.kind === 'remove' && mayBeSqlite(facts)),
  );
  const factsIn = (some: Decision[]): PathFacts[] => some.map(({ facts }) => facts);
  let decisions = planned;
  for (const database of await findDatabases(factsIn(concerned), factsIn(suspects), scope)) {
    const whole = planDatabase(database, (await inspect(await partsOf(database, scope), scope)).facts, scope.policy);
    const others = decisions.filter(({ facts }) => !isPartOf(database, facts.path));
    const decided = new Set(others.filter(isActive).map(({ facts }) => facts.path));
    const added = whole.filter(({ facts }) => !decided.has(facts.path));
    const addedPaths = new Set(added.map(({ facts }) => facts.path));
    decisions = [...others.filter(({ facts }) => !addedPaths.has(facts.path)), ...added];
  }
  return decisions;
}

export async function assess(paths: string[], options: AssessOptions, scope: InspectScope): Promise<Assessment> {
  const { facts, skipped } = await inspect(paths, scope, options.mayAssume);
  const each = await withDatabases(plan(facts, scope.policy), options, scope);
  return { decisions: await withCacheRemovals(await withClearings(each, scope), scope), skipped };
}
