import fs from 'node:fs';
import path from 'node:path';
import type { Explanation } from '../events/failure.ts';
import { localHost, within } from '../host/paths.ts';
import { isInDependencyFolder } from '../rules/rule.ts';
import { hostPathOfOrigin } from '../sync/desired-state.ts';
import { bring, type FoundChange, findOffers, type Mirrored, readFromContainer } from './bring.ts';
import { type ContainerChange, type Offer, outsideDependencies, type Selection } from './changes.ts';
import { patchOf } from './patch.ts';

/** One line of `devwatch diff`. */
export interface ListedChange {
  service: string;
  container: string;
  state: ContainerChange['state'];
  path: string;
  hostPath: string;
  patch?: string;
}

async function patchFor(found: FoundChange): Promise<string> {
  const { source, origin, facts } = found.change;
  const onHost = facts.want?.entry.kind === 'file' ? fs.readFileSync(hostPathOfOrigin(origin)) : undefined;
  return patchOf(source, onHost, await readFromContainer(found));
}

/** Containers that have the same version are listed as the first of them. */
export async function listChanges(services: Mirrored[], withPatches: boolean): Promise<ListedChange[]> {
  const listed: ListedChange[] = [];
  for (const { agree, all, state, source } of await findOffers(services, outsideDependencies)) {
    for (const found of agree ? [all[0]] : all) {
      const { service, name } = found.mirror.target;
      const patch = withPatches ? await patchFor(found) : undefined;
      listed.push({ service, container: name, state, path: found.change.facts.path, hostPath: source, patch });
    }
  }
  return listed;
}

export interface FetchRequest {
  /** As the user gave them. */
  paths: string[];
  cwd: string;
  force: boolean;
  projectSources: string[];
}

export interface FetchResult {
  fetched: Offer<FoundChange>[];
  problems: Explanation[];
}

/** A folder stands for all that is in it, but for dependency folders that are not named themselves. */
function selectionOf(places: string[]): Selection {
  return (origin, isFolder) =>
    places.some((place) => {
      const [file, beneath] = [hostPathOfOrigin(origin), within(place, hostPathOfOrigin(origin))];
      return beneath === undefined ? isFolder && within(file, place) !== undefined : !isInDependencyFolder(beneath);
    });
}

/** Brings the files at or beneath these paths to the host. One that cannot come holds up no other. */
export async function fetchPaths(
  services: Mirrored[],
  { paths, cwd, force, projectSources }: FetchRequest,
): Promise<FetchResult> {
  const places = paths.map((each) => localHost.realPath(path.resolve(cwd, each)));
  const offers = await findOffers(services, selectionOf(places));
  const result: FetchResult = { fetched: [], problems: [] };
  for (const [index, place] of places.entries()) {
    const isOffered = offers.some(({ all }) => within(place, hostPathOfOrigin(all[0].change.origin)) !== undefined);
    if (!isOffered)
      result.problems.push({
        message: `no container has added or changed ${paths[index]}`,
        hint: 'see what they have with  devwatch diff',
      });
  }
  for (const offer of offers) {
    const refuse = ({ message, hint }: Explanation): number =>
      result.problems.push({ message: `${offer.source} was not fetched: ${message}`, hint });
    if (offer.state === 'conflict' && !force) {
      refuse({
        message: 'the host has changed it too',
        hint: "compare them with  devwatch diff --patch , or replace the host's with  --force",
      });
      continue;
    }
    const bringing = await bring(offer, projectSources);
    if (bringing.kind === 'brought') result.fetched.push(offer);
    else refuse(bringing.kind === 'refused' ? bringing.cause : { message: 'it changed meanwhile', hint: 'try again' });
  }
  return result;
}
