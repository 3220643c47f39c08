import { destinationOf, isInDependencyFolder } from '../rules/rule.ts';
import { type AssessScope, assess } from '../sync/assess.ts';
import type { Facts } from '../sync/decide/plan.ts';
import { ancestorIn } from '../sync/decide/reconcile.ts';
import type { DesiredState, Origin } from '../sync/desired-state.ts';
import { mountAt } from '../sync/mounts.ts';
import { groupBy } from '../sync/paths.ts';
import type { ContainerEntry } from '../sync/transport/transport.ts';
import { sameBytes } from '../watch/entry.ts';

/** A regular file that a container has added or changed under a rule's target. */
export interface ContainerChange {
  /** In a `conflict` the host's has changed too, or nothing shows that it has not. */
  state: 'added' | 'changed' | 'conflict';
  /** Where it belongs on the host, from the project's folder. */
  source: string;
  origin: Origin;
  facts: Facts;
  seen: ContainerEntry;
}

/** Which host paths are of interest. For a folder: whether one could lie beneath it. */
export type Selection = (origin: Origin, isFolder: boolean) => boolean;

export const outsideDependencies: Selection = ({ relative }) => !isInDependencyFolder(relative);

/** Nothing where the container's file is the host's, or is as it was left there. */
export function changeStateOf(
  { want, record, former }: Partial<Facts>,
  seen: ContainerEntry,
): ContainerChange['state'] | undefined {
  if (seen.kind !== 'file' || (want && sameBytes(want.entry, seen))) return undefined;
  const ancestor = ancestorIn(record, seen) ?? former;
  if (ancestor && (ancestor.isProven || ancestor.host) && sameBytes(ancestor.held, seen)) return undefined;
  if (want) return ancestor?.host && sameBytes(ancestor.host, want.entry) ? 'changed' : 'conflict';
  return record?.claims.length ? 'conflict' : 'added';
}

/** The rule that would sync a file from the host to this path. */
export function originOf(desired: DesiredState, path: string): Origin | undefined {
  const want = desired.at(path);
  if (want) return want === 'unknown' ? undefined : want;
  return desired.originsOf(path).find(({ tree, relative }) => tree.rule.takes(relative, false));
}

const kernelFolder = /^\/(proc|sys|dev)$/;

/** The selected files under the rules' targets, and the folders in which another could appear. */
export async function listTargets(
  scope: AssessScope,
  select: Selection,
): Promise<{ files: string[]; folders: string[] }> {
  const { transport, records, places, policy } = scope;
  const { desired } = policy;
  const isOwn = (path: string): boolean =>
    !kernelFolder.test(path) && mountAt(records.mounts, places.realOf(path)).type !== 'bind';
  const [files, folders] = [new Set<string>(), new Set<string>()];
  for (const tree of desired.trees) {
    const isFolder = (tree.snapshot.get('')?.kind ?? 'folder') === 'folder';
    const top = destinationOf(tree.rule, '', isFolder);
    if (!isFolder) files.add(top);
    if (!isFolder || !isOwn(top) || !select({ tree, relative: '' }, true)) continue;
    const real = places.realFolder(top);
    const relativeOf = (path: string): string => path.slice(real === '/' ? 1 : real.length + 1);
    const enters = (path: string): boolean =>
      isOwn(path) && tree.rule.enters(relativeOf(path)) && select({ tree, relative: relativeOf(path) }, true);
    folders.add(top);
    for (const [path, isAlsoFolder] of await transport.list(real, enters)) {
      if (!isAlsoFolder || enters(path))
        (isAlsoFolder ? folders : files).add(destinationOf(tree.rule, relativeOf(path), isAlsoFolder));
    }
  }
  const isSelected = (path: string): boolean => {
    const origin = originOf(desired, path);
    return origin !== undefined && select(origin, false);
  };
  return { files: [...files].filter(isSelected), folders: [...folders] };
}

/** Those of these files that the container has added or changed. What its image brought is neither. */
export async function changesAmong(paths: string[], scope: AssessScope): Promise<ContainerChange[]> {
  const { history, policy } = scope;
  const changes: ContainerChange[] = [];
  const asked = new Set(paths);
  for (const { facts } of paths.length > 0 ? (await assess(paths, false, scope)).decisions : []) {
    const { path, seen } = facts;
    const [state, origin] = [seen && changeStateOf(facts, seen), originOf(policy.desired, path)];
    if (!seen || !state || !origin || !asked.has(path) || (await history.isUntouched(facts, seen))) continue;
    changes.push({ state, source: policy.desired.sourceOf(origin), origin, facts, seen });
  }
  return changes;
}

/** What several containers have for one host path. They `agree` where all have the same bytes. */
export interface Offer<Found extends { change: ContainerChange }> {
  source: string;
  state: ContainerChange['state'];
  agree: boolean;
  all: [Found, ...Found[]];
}

export function offersIn<Found extends { change: ContainerChange }>(found: Found[]): Offer<Found>[] {
  const offers = [...groupBy(found, ({ change }) => change.source)].map(([source, some]): Offer<Found> => {
    const all = some as [Found, ...Found[]];
    const { state, seen } = all[0].change;
    return {
      source,
      state: all.some(({ change }) => change.state === 'conflict') ? 'conflict' : state,
      agree: all.every(({ change }) => sameBytes(change.seen, seen)),
      all,
    };
  });
  return offers.sort((a, b) => (a.source < b.source ? -1 : 1));
}
