import { type Explanation, explanationOf } from '../events/failure.ts';
import { modeInContainer } from '../host/files.ts';
import { localHost } from '../host/paths.ts';
import type { ContainerSync, HostView } from '../sync/container-sync.ts';
import { claimsWith } from '../sync/decide/plan.ts';
import { hostPathOfOrigin } from '../sync/desired-state.ts';
import type { Content } from '../watch/entry.ts';
import { digestOf } from '../watch/read.ts';
import { type ContainerChange, changesAmong, listTargets, type Offer, offersIn, type Selection } from './changes.ts';
import { mostBytesBack, objectionTo } from './guard.ts';
import { HostChanged, place } from './place.ts';

/** A service's side of the host, and its containers. */
export interface Mirrored {
  files: HostView;
  mirrors: ContainerSync[];
}

export interface FoundChange {
  change: ContainerChange;
  files: HostView;
  mirror: ContainerSync;
}

export type Bringing =
  | { kind: 'brought'; hostPath: string }
  /** One side changed it meanwhile. */
  | { kind: 'overtaken' }
  | { kind: 'refused'; cause: Explanation };

export async function findOffers(services: Mirrored[], select: Selection): Promise<Offer<FoundChange>[]> {
  const found = services.flatMap(({ files, mirrors }) =>
    mirrors.map(async (mirror) => {
      const changes = await mirror.visit(files, async (scope) =>
        changesAmong((await listTargets(scope, select)).files, scope),
      );
      return changes.map((change): FoundChange => ({ change, files, mirror }));
    }),
  );
  return offersIn((await Promise.all(found)).flat());
}

/** The bytes that were seen, or nothing where they are others by now or too many. */
export function readFromContainer({
  change: { facts, seen },
  files,
  mirror,
}: FoundChange): Promise<Buffer | undefined> {
  return mirror.visit(files, async ({ transport }) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const isRead = await transport.read(facts.real, (bytes) => {
      size += bytes.length;
      if (size <= mostBytesBack) chunks.push(bytes);
    });
    const bytes = Buffer.concat(chunks);
    return isRead && digestOf(bytes) === seen.digest ? bytes : undefined;
  });
}

function obstacleTo({ agree, all }: Offer<FoundChange>, projectSources: string[]): Explanation | undefined {
  if (!agree) {
    const names = all.map(({ mirror }) => mirror.target.name).join(', ');
    return { message: `its versions differ in ${names}`, hint: 'copy the one that you want with  docker cp' };
  }
  const { origin, seen } = all[0].change;
  const hostPath = hostPathOfOrigin(origin);
  const isProjectSource = projectSources.some(
    (file) => localHost.realPath(file).toLowerCase() === hostPath.toLowerCase(),
  );
  return objectionTo({
    relative: origin.relative,
    hostPath,
    size: seen.size,
    isProjectSource,
  });
}

/** From now on the two sides agree on it, so it is not sent back to where it came from. */
function noteAgreed({ change: { facts, seen, origin }, files, mirror }: FoundChange, host: Content): Promise<void> {
  return mirror.visit(files, async ({ records, policy }) => {
    const held: Content = { kind: 'file', mode: seen.mode, digest: seen.digest };
    const ancestor = { host, held, isProven: true, size: seen.size, stamp: seen.stamp };
    records.update([[facts.real, { claims: claimsWith(facts, origin, policy), ancestor }]]);
  });
}

/** Writes a container's file to the host, over the version that the host had when it was found and over no other. */
export async function bring(offer: Offer<FoundChange>, projectSources: string[]): Promise<Bringing> {
  const cause = obstacleTo(offer, projectSources);
  if (cause) return { kind: 'refused', cause };
  const { origin, facts, seen } = offer.all[0].change;
  const bytes = await readFromContainer(offer.all[0]);
  if (!bytes) return { kind: 'overtaken' };
  let mode: number;
  try {
    const { root } = origin.tree.rule;
    mode = place({ root, relative: origin.relative, bytes, mode: seen.mode, replaces: facts.want?.entry.digest });
  } catch (error) {
    return error instanceof HostChanged ? { kind: 'overtaken' } : { kind: 'refused', cause: explanationOf(error) };
  }
  const host: Content = { kind: 'file', mode: modeInContainer('file', mode), digest: seen.digest };
  await Promise.all(offer.all.map((found) => noteAgreed(found, host)));
  return { kind: 'brought', hostPath: hostPathOfOrigin(origin) };
}
