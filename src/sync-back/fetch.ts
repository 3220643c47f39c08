// `devwatch fetch`.
import type { FileResult } from '../events/commands.ts';
import type { Emit } from '../events/events.ts';
import type { Explanation } from '../events/failure.ts';
import { within } from '../host/paths.ts';
import { isDependency } from '../protect/disposable.ts';
import { mainFileFor } from '../sync/databases/recognize.ts';
import { directions } from '../sync/decide/reconcile.ts';
import { groupBy } from '../sync/paths.ts';
import { progressOf } from '../sync/reports.ts';
import type { Offer } from './change.ts';
import { type Counterpart, hostPathAt } from './counterparts.ts';
import { findOffers, isStale } from './diff.ts';
import type { HostOutcome } from './host-writer.ts';
import { NamedPaths } from './selections.ts';
import type { ServiceFiles } from './service-files.ts';

const conflict: Explanation = {
  message: 'the host has changed it too',
  hint: "compare them with  devwatch diff --patch , or replace the host's with  devwatch fetch --force , which keeps a copy",
};
const changedMeanwhile: Explanation = { message: 'it changed meanwhile', hint: 'try again' };

/** A file that changes just as it is fetched is tried this often. */
const mostRounds = 3;

/** Brings offers that the user has asked for, and gives the outcome of each. */
export async function bringAsked(
  service: ServiceFiles,
  offers: Offer[],
  emit: Emit,
  named?: NamedPaths,
): Promise<Map<Offer, HostOutcome>> {
  const total = offers.reduce((sum, { changes }) => sum + changes[0].size, 0);
  const progress = progressOf(emit, service.scope.service, offers[0]?.changes[0].holder.name ?? '', total, 'fetch');
  const protector = service.protector('fetch', emit);
  return service
    .bring(offers, {
      emit,
      protector,
      isAsked: true,
      linkFolders: (hostPath) => named?.foldersAround(hostPath) ?? service.host.trees.map(({ rule }) => rule.root),
      onBytes: progress.add,
    })
    .finally(progress.end);
}

export function problemOf({ source }: Offer, outcome: HostOutcome): Explanation[] {
  if (outcome.kind === 'done') return [];
  const { message, hint } = outcome.kind === 'changed' ? changedMeanwhile : outcome.cause;
  return [{ message: `${source} was not fetched: ${message}`, hint }];
}

async function fetchRound(
  services: ServiceFiles[],
  offers: Offer[],
  named: NamedPaths,
  force: boolean,
  emit: Emit,
): Promise<Map<Offer, HostOutcome>> {
  const toHost: string[] = (force ? directions.forcedFetch : directions.fetch).toHost;
  const outcomes = new Map<Offer, HostOutcome>(offers.map((offer) => [offer, { kind: 'refused', cause: conflict }]));
  const byService = groupBy(
    offers.filter(({ state }) => toHost.includes(state)),
    ({ changes }) => changes[0].holder.service,
  );
  for (const service of services) {
    for (const entry of await bringAsked(service, byService.get(service.scope.service) ?? [], emit, named))
      outcomes.set(...entry);
  }
  return outcomes;
}

const hostPathOf = ({ changes }: Offer): string => hostPathAt(changes[0].counterpart);

/** What the containers have at the named paths now. */
async function findNamed(services: ServiceFiles[], named: NamedPaths): Promise<Offer[]> {
  for (const service of services) await service.rescan();
  const rules = services.flatMap(({ host }) => host.trees.map(({ rule }) => rule));
  const isWholeCopy = named.hasWholeCopy(rules) ? (each: Counterpart) => named.isWholeCopy(each) : undefined;
  const offers = await findOffers(services, named.select, isWholeCopy);
  return offers.filter((offer) => !isStale(offer) || named.hostPaths.includes(hostPathOf(offer)));
}

/** Fetches the named paths, and tries again for the files that changed meanwhile. */
async function fetchWithRetries(
  services: ServiceFiles[],
  named: NamedPaths,
  force: boolean,
  emit: Emit,
): Promise<[Offer, HostOutcome][]> {
  const results = new Map(await fetchRound(services, await findNamed(services, named), named, force, emit));
  for (let round = 1; round < mostRounds; round++) {
    const inFlux = [...results].flatMap(([offer, { kind }]) => (kind === 'changed' ? offer : []));
    if (inFlux.length === 0) break;
    // A file that is no longer offered has become equal on both sides.
    for (const offer of inFlux) results.set(offer, { kind: 'done' });
    const sources = new Set(inFlux.map(({ source }) => source));
    const again = (await findNamed(services, named)).filter(({ source }) => sources.has(source));
    for (const entry of await fetchRound(services, again, named, force, emit)) results.set(...entry);
  }
  return [...results];
}

/** Brings the files at or beneath these absolute host paths. One that cannot come holds up no other. */
export async function fetchPaths(
  services: ServiceFiles[],
  { paths, force }: { paths: string[]; force: boolean },
  emit: Emit,
): Promise<FileResult> {
  const results = await fetchWithRetries(services, new NamedPaths(paths), force, emit);
  const problems: Explanation[] = [];
  for (const [offer, outcome] of results) {
    // Packages ship files that may not come back, such as sample env files, and an editor does not need them.
    const isMinor = outcome.kind === 'refused' && isDependency(offer.changes[0].counterpart.relative);
    for (const problem of problemOf(offer, outcome)) {
      if (isMinor) emit({ type: 'notice', level: 'warning', ...problem });
      else problems.push(problem);
    }
  }
  const offered = results.map(([offer]) => hostPathOf(offer));
  const isMatched = (path: string): boolean =>
    offered.some((each) => (within(path, each) ?? within(each, path)) !== undefined || mainFileFor(path) === each);
  return { problems, matched: paths.filter(isMatched), changes: [] };
}
