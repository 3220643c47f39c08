// The first step in both directions: finds out what the container, the host and the record have at each path.
import type { PathRecord } from '../state/file-record.ts';
import { sameBytes } from '../watch/entry.ts';
import { smallFileBytes } from '../watch/read.ts';
import type { AncestorFinder } from './ancestor-finder.ts';
import type { PathFacts, Policy } from './decide/plan.ts';
import { KnownFolders } from './known-folders.ts';
import { mountAt } from './mounts.ts';
import { type Observation, observe } from './observe.ts';
import { folderOf, foldersOn, isBeneath } from './paths.ts';
import type { Records } from './records.ts';
import type { Target, TargetMount } from './target.ts';
import type { ContainerEntry, KnownDigest, Transport } from './transport/transport.ts';

export interface InspectScope {
  target: Target;
  transport: Transport;
  records: Records;
  knownFolders: KnownFolders;
  ancestors: AncestorFinder;
  policy: Policy;
  /** Read every file, whatever its stamp. */
  isThorough: boolean;
  /** Digests that the caller remembers, for files that are not on record. */
  knownDigest?: KnownDigest;
}

export interface Inspection {
  facts: PathFacts[];
  /** The bind mounts that the rules would have written to. */
  skipped: Set<TargetMount>;
}

/** Beyond this many files that exist, one look costs less than the checks of those that turn out to have changed. */
const mostAssumed = 64;

/** What the record says is at a path. `absent` has the folders that are taken to be missing. */
function assumed(
  path: string,
  absent: Set<string>,
  { records, knownFolders, policy }: InspectScope,
): Observation | undefined {
  const want = policy.desired.at(path);
  const folder = folderOf(path);
  if (want === 'unknown' || knownFolders.exists(path) || !(knownFolders.exists(folder) || absent.has(folder)))
    return undefined;
  const real = knownFolders.realOf(path);
  const mount = mountAt(records.mounts, real);
  const record = records.get(real, mount);
  if (!record) {
    // The container usually has dependencies of its own, and none is on record.
    if (!want || real !== path || mount.path === real || want.tree.isDependency(want.relative)) return undefined;
    if (want.entry.kind === 'folder') absent.add(path);
    return { path, real, mount, seen: undefined, isFollowed: false };
  }
  const { ancestor, sending } = record;
  if (sending || !ancestor?.isProven || ancestor.held.kind !== 'file' || !ancestor.held.digest) return undefined;
  const { held, size, stamp } = ancestor;
  if (absent.has(folder) || want?.entry.kind === 'folder' || (size > smallFileBytes && !stamp)) return undefined;
  return { path, real, mount, seen: { ...held, size, mtimeMs: 0, stamp }, isFollowed: false };
}

/** Everyday saves and new files are acted on without a look, since every step checks first. */
function assumeAll(paths: string[], scope: InspectScope): Observation[] | undefined {
  const [observations, absent]: [Observation[], Set<string>] = [[], new Set()];
  let existing = 0;
  for (const path of paths.toSorted()) {
    const observation = assumed(path, absent, scope);
    if (!observation || (observation.seen && ++existing > mostAssumed)) return undefined;
    observations.push(observation);
  }
  return observations;
}

async function shouldFollowLink(
  link: Observation & { seen: ContainerEntry },
  { records, ancestors, policy: { desired } }: InspectScope,
): Promise<boolean> {
  const { path, real, mount, seen } = link;
  const want = desired.at(path);
  if (want === 'unknown') return true;
  if (want && want.entry.kind !== 'folder') {
    const isTargetOfOther = desired.trees.some((tree) => tree !== want.tree && isBeneath(`${tree.rule.target}/`, path));
    return isTargetOfOther && sameBytes(want.entry, seen);
  }
  const record = records.get(real, mount);
  if (!record) return !(await ancestors.isHostsLink(link));
  return record.claims.length === 0 || ![record.ancestor, record.sending].some((each) => each?.held.kind === 'link');
}

/** Finds out where these folders really are, once links are followed. `knownFolders` then has the answer. */
export async function locate(folders: string[], { transport, knownFolders }: InspectScope): Promise<void> {
  const all = foldersOn(folders, folders).filter((folder) => folder !== '/');
  knownFolders.renew(all, KnownFolders.from(all, all.length > 0 ? await transport.resolve(all) : new Map()));
}

function look(paths: string[], scope: InspectScope): Promise<Observation[]> {
  const { transport, records, knownFolders, isThorough } = scope;
  // The engine takes a link that loops for missing, and shows it only as part of its folder.
  const links = paths.filter((path) => records.get(knownFolders.realOf(path))?.ancestor?.held.kind === 'link');
  const folders = links.map(folderOf).filter((folder) => folder !== '/' && scope.policy.desired.at(folder));
  return observe(folders.length > 0 ? [...new Set([...paths, ...folders])] : paths, {
    transport,
    knownFolders,
    mounts: records.mounts,
    knownDigest(path, stamp) {
      const ancestor = isThorough ? undefined : records.get(knownFolders.realOf(path))?.ancestor;
      return ancestor?.stamp === stamp ? ancestor.held.digest : scope.knownDigest?.(path, stamp);
    },
    shouldFollowLink: (link) => shouldFollowLink(link, scope),
  });
}

export async function factsOf(
  observations: Observation[],
  skipped: Set<TargetMount>,
  { records, ancestors, policy }: InspectScope,
): Promise<PathFacts[]> {
  const all: PathFacts[] = [];
  for (const { path, real, mount, seen, isFollowed } of observations) {
    const want = policy.desired.at(path);
    if (want === 'unknown') continue;
    if (mount.type === 'bind') {
      if (want) skipped.add(mount);
      continue;
    }
    const record: PathRecord | undefined = records.get(real, mount);
    const former = record || real === path ? undefined : records.get(path)?.ancestor;
    all.push({ path, real, mount, seen, isFollowed, want, record, former });
  }
  await ancestors.complete(all);
  return all;
}

/**
 * The facts of these paths, and of the missing folders above them. With `mayAssume`, the container is looked at only if
 * the record cannot tell.
 */
export async function inspect(paths: string[], scope: InspectScope, mayAssume = false): Promise<Inspection> {
  const observations = (mayAssume && assumeAll(paths, scope)) || (await look(paths, scope));
  const skipped = new Set<TargetMount>();
  return { facts: await factsOf(observations, skipped, scope), skipped };
}
