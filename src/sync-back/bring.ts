// The one way by which a container's changes reach the host, whoever asked for them.
import type { Explanation } from '../events/failure.ts';
import { realPath, within } from '../host/paths.ts';
import { groupBy, slices } from '../sync/paths.ts';
import type { Change, ChangeHolder, Offer } from './change.ts';
import { hostPathAt } from './counterparts.ts';
import { objectionTo, staysInside } from './guard.ts';
import { type HostOutcome, type HostUpdate, updateHost, type WriteOptions } from './host-writer.ts';
import { Staging } from './staging.ts';

export interface BringOptions extends WriteOptions {
  /** The folder for downloads. */
  downloads: string;
  /** The Compose and env files that the project was loaded from. */
  projectSources: string[];
  /** The folders that a link at this host path may point into. Without any, the link does not come. */
  linkFolders?(hostPath: string): string[];
  /** Runs a write to the host between two syncs of a service. The write gives the host paths that it has changed. */
  betweenSyncs(holder: ChangeHolder, write: () => Promise<string[]>): Promise<void>;
  onBytes?(count: number): void;
  onDone?(updates: HostUpdate[]): void;
}

/** A save waits for at most one write, so each is kept short. */
const perWrite = 50;
const perDownload = 1000;

function objectionToUpdate(
  update: Pick<HostUpdate, 'root' | 'relative' | 'source' | 'after' | 'database'>,
  options: BringOptions,
): Explanation | undefined {
  const { relative, after, database } = update;
  const hostPath = hostPathAt(update);
  const isProjectSource = options.projectSources.some((file) => file.toLowerCase() === hostPath.toLowerCase());
  const objection = objectionTo({ relative, hostPath, size: database ? 0 : (after?.size ?? 0), isProjectSource });
  if (objection || after?.kind !== 'link') return objection;
  const folders = options.linkFolders?.(hostPath);
  const isFetchable = staysInside(relative, after.digest ?? '');
  if (!folders && isFetchable)
    return { message: 'it is a link', hint: `bring it with  devwatch fetch ${update.source}` };
  const isSafe = folders?.some((folder) => staysInside(within(folder, hostPath) ?? '', after.digest ?? ''));
  return isSafe ? undefined : { message: `it is a link to ${after.digest}, which leads out of the folder` };
}

/** What can be told before anything is downloaded. */
function objectionToOffer({ agree, changes }: Offer, options: BringOptions): Explanation | undefined {
  const [{ counterpart, kind, size, version, state }] = changes;
  if (!agree) {
    const names = changes.map(({ holder }) => holder.name).join(', ');
    return {
      message: `its versions differ in ${names}`,
      hint: 'choose a service with  devwatch fetch --from , or use  docker cp',
    };
  }
  const after = state === 'deleted' || kind === 'database' ? undefined : { kind, mode: 0, digest: version, size };
  return objectionToUpdate({ ...counterpart, after }, options);
}

/** Writes downloaded offers to the host, and records them in every container of the same service that had them. */
async function write(
  ready: [Offer, HostUpdate[]][],
  outcomes: Map<Offer, HostOutcome>,
  options: BringOptions,
): Promise<string[]> {
  const current = ready.filter(
    ([
      {
        changes: [first],
      },
    ]) => first.holder.isCurrent(first),
  );
  const results = await updateHost(
    current.map(([, updates]) => updates),
    options,
  );
  return current.flatMap(([offer, updates], index) => {
    const outcome = results[index] ?? { kind: 'changed' };
    outcomes.set(offer, outcome);
    if (outcome.kind !== 'done') return [];
    const { service } = offer.changes[0].holder;
    const own = offer.changes.filter((change) => change.holder.service === service && change.holder.isCurrent(change));
    for (const change of own) change.holder.record(change, updates);
    options.onDone?.(updates);
    return updates.map(hostPathAt);
  });
}

async function bringFrom(
  holder: ChangeHolder,
  offers: Offer[],
  outcomes: Map<Offer, HostOutcome>,
  options: BringOptions,
): Promise<void> {
  const staging = new Staging(options.downloads, options.onBytes);
  try {
    const downloads = await holder.download(
      offers.map(({ changes }): Change => changes[0]),
      staging,
      options.isAsked,
    );
    const ready: [Offer, HostUpdate[]][] = [];
    for (const offer of offers) {
      const updates = downloads.get(offer.changes[0]);
      const cause = updates?.map((update) => objectionToUpdate(update, options)).find(Boolean);
      if (cause) outcomes.set(offer, { kind: 'refused', cause });
      else if (updates) ready.push([offer, updates]);
    }
    for (const slice of slices(ready, perWrite))
      await options.betweenSyncs(holder, () => write(slice, outcomes, options));
  } finally {
    staging.clear();
  }
}

/** Brings these offers to the host, and gives the outcome of each. One that cannot come holds up no other. */
export async function bring(offers: Offer[], given: BringOptions): Promise<Map<Offer, HostOutcome>> {
  const options = { ...given, projectSources: given.projectSources.map(realPath) };
  const outcomes = new Map<Offer, HostOutcome>();
  const allowed = offers.filter((offer) => {
    const cause = objectionToOffer(offer, options);
    outcomes.set(offer, cause ? { kind: 'refused', cause } : { kind: 'changed' });
    return !cause;
  });
  // Deletes go first, because a file may have made way for a folder.
  allowed.sort((a, b) => Number(b.state === 'deleted') - Number(a.state === 'deleted'));
  for (const [holder, some] of groupBy(allowed, ({ changes }) => changes[0].holder)) {
    for (const slice of slices(some, perDownload)) await bringFrom(holder, slice, outcomes, options);
  }
  return outcomes;
}
