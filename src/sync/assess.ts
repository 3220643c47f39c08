import type { PathRecord } from '../state/file-record.ts';
import { sameBytes } from '../watch/entry.ts';
import { smallFileBytes } from '../watch/read.ts';
import {
  changesKind,
  type Decision,
  type Facts,
  journalsOf,
  losesDatabase,
  type Policy,
  plan,
  planClearing,
  planJournals,
} from './decide/plan.ts';
import type { History } from './history.ts';
import { holdsMount, mountAt } from './mounts.ts';
import { observe, type Spot } from './observe.ts';
import { folderOf, isBeneath } from './paths.ts';
import type { Places } from './places.ts';
import type { Records } from './records.ts';
import type { TargetMount } from './target.ts';
import type { ContainerEntry, Transport } from './transport/transport.ts';

export interface AssessScope {
  transport: Transport;
  records: Records;
  places: Places;
  history: History;
  policy: Policy;
  /** Read every file, whatever its stamp. */
  isThorough: boolean;
}

export interface Assessment {
  decisions: Decision[];
  /** The bind mounts that the rules would have written to. */
  skipped: Set<TargetMount>;
}

/** Beyond this many files that exist, one look costs less than the checks of those that turn out to have changed. */
const mostAssumed = 64;

/** What the record says is at a path. `absent` has the folders that are taken to be missing. */
function assumed(path: string, absent: Set<string>, { records, places, policy }: AssessScope): Spot | undefined {
  const want = policy.desired.at(path);
  const folder = folderOf(path);
  if (want === 'unknown' || places.exists(path) || !(places.exists(folder) || absent.has(folder))) return undefined;
  const real = places.realOf(path);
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
function assumeAll(paths: string[], scope: AssessScope): Spot[] | undefined {
  const [spots, absent]: [Spot[], Set<string>] = [[], new Set()];
  let existing = 0;
  for (const path of paths.toSorted()) {
    const spot = assumed(path, absent, scope);
    if (!spot || (spot.seen && ++existing > mostAssumed)) return undefined;
    spots.push(spot);
  }
  return spots;
}

async function follows(
  link: Spot & { seen: ContainerEntry },
  { records, history, policy: { desired } }: AssessScope,
): Promise<boolean> {
  const { path, real, mount, seen } = link;
  const want = desired.at(path);
  if (want === 'unknown') return true;
  if (want && want.entry.kind !== 'folder') {
    const isTargetOfOther = desired.trees.some((tree) => tree !== want.tree && isBeneath(`${tree.rule.target}/`, path));
    return isTargetOfOther && sameBytes(want.entry, seen);
  }
  const record = records.get(real, mount);
  if (!record) return !(await history.isHostsLink(link));
  return record.claims.length === 0 || ![record.ancestor, record.sending].some((each) => each?.held.kind === 'link');
}

function look(paths: string[], scope: AssessScope): Promise<Spot[]> {
  const { transport, records, places, isThorough } = scope;
  // The engine takes a link that loops for missing, and shows it only as part of its folder.
  const links = paths.filter((path) => records.get(places.realOf(path))?.ancestor?.held.kind === 'link');
  const folders = links.map(folderOf).filter((folder) => folder !== '/' && scope.policy.desired.at(folder));
  return observe(folders.length > 0 ? [...new Set([...paths, ...folders])] : paths, {
    transport,
    places,
    mounts: records.mounts,
    knownDigest(path, stamp) {
      const ancestor = isThorough ? undefined : records.get(places.realOf(path))?.ancestor;
      return ancestor?.stamp === stamp ? ancestor.held.digest : undefined;
    },
    follows: (link) => follows(link, scope),
  });
}

async function factsOf(
  spots: Spot[],
  skipped: Set<TargetMount>,
  { records, history, policy }: AssessScope,
): Promise<Facts[]> {
  const all: Facts[] = [];
  for (const { path, real, mount, seen, isFollowed } of spots) {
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
  await history.complete(all);
  return all;
}

/** Works out what these paths need. With `mayAssume`, the container is looked at only where the record cannot tell. */
export async function assess(paths: string[], mayAssume: boolean, scope: AssessScope): Promise<Assessment> {
  const { transport, records, policy } = scope;
  const spots = (mayAssume && assumeAll(paths, scope)) || (await look(paths, scope));
  const skipped = new Set<TargetMount>();
  let decisions = plan(await factsOf(spots, skipped, scope), policy);
  const givingWay = decisions.filter((decision) => changesKind(decision) && decision.facts.seen?.kind === 'folder');
  for (const top of givingWay.filter(({ facts }) => !holdsMount(records.mounts, facts.real))) {
    const { path } = top.facts;
    const listed = [...(await transport.list(path)).keys()];
    const asked = decisions.map(({ facts }) => facts.path).filter((each) => isBeneath(each, path));
    // Nothing in it is written through, so its links are judged as links.
    const inside = (await transport.look(listed)).entries();
    const seenAt = new Map<string, ContainerEntry | undefined>([
      ...asked.map((each) => [each, undefined] as const),
      ...inside,
    ]);
    const contents = [...seenAt].map(([each, seen]): Spot => {
      return {
        path: each,
        real: top.facts.real + each.slice(path.length),
        mount: top.facts.mount,
        seen,
        isFollowed: false,
      };
    });
    const clearing = planClearing(top, await factsOf(contents, skipped, scope), policy);
    const isReplaced = ({ facts }: Decision): boolean =>
      facts.path === path || (clearing.length > 1 && seenAt.has(facts.path));
    decisions = [...decisions.filter((decision) => !isReplaced(decision)), ...clearing];
  }
  for (const database of decisions.filter((decision) => losesDatabase(decision) && !decision.partOf)) {
    const { path, real, mount } = database.facts;
    const found = [...(await transport.look(journalsOf(path)))];
    const spots = found.map(
      ([each, seen]): Spot => ({ path: each, real: real + each.slice(path.length), mount, seen, isFollowed: false }),
    );
    const together = planJournals(database, await factsOf(spots, skipped, scope));
    const paths = new Set(together.map(({ facts }) => facts.path));
    decisions = [...decisions.filter(({ facts }) => !paths.has(facts.path)), ...together];
  }
  return { decisions, skipped };
}
