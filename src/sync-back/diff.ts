// `devwatch diff`, and the listing that `devwatch fetch` starts from.
import fs from 'node:fs';
import { groupBy } from '../sync/paths.ts';
import { type Change, type Offer, offersIn } from './change.ts';
import type { ChangesOptions } from './container-changes.ts';
import { hostPathAt } from './counterparts.ts';
import { mostBytesBack } from './guard.ts';
import { keptChanges } from './kept-changes.ts';
import { patchOf } from './patch.ts';
import { listed, type Selection } from './selections.ts';
import type { ServiceFiles } from './service-files.ts';
import { Staging } from './staging.ts';

/** One line of `devwatch diff`. */
export interface ListedChange {
  service: string;
  container: string;
  state: 'added' | 'changed' | 'conflict';
  path: string;
  hostPath: string;
  /** Absent for a regular file. */
  kind?: 'link' | 'database';
  patch?: string;
}

/** A one-off container's version counts only while it is the newest. It then takes the place of the older ones. */
function withoutSuperseded(changes: Change[]): Change[] {
  return [...groupBy(changes, ({ counterpart }) => counterpart.source).values()].flatMap((same) => {
    const newest = same.reduce((a, b) => (b.changedMs > a.changedMs ? b : a));
    return same.filter(
      ({ holder, version }) => version === newest.version || (holder.isReplica && newest.holder.isReplica),
    );
  });
}

/** What these services' containers have added or changed, including the one-off containers that are gone. */
export async function findOffers(
  services: ServiceFiles[],
  select: Selection,
  isWholeCopy?: ChangesOptions['isWholeCopy'],
): Promise<Offer[]> {
  const copies = services[0]?.scope.state.copies.list() ?? [];
  const found = services.flatMap((service) => [
    ...service.containers.map(async (container) => {
      const changes = service.changesOf(container, select, isWholeCopy);
      await changes.look();
      return changes.changes;
    }),
    keptChanges(copies, service.scope.service, service.counterparts, select),
  ]);
  const changes = (await Promise.all(found)).flat().filter(({ state }) => state !== 'deleted');
  return offersIn(withoutSuperseded(changes));
}

/** What a one-off container made is no longer news once the host has changed that file. */
export function isStale({ state, changes }: Offer): boolean {
  return state === 'conflict' && changes.every(({ holder }) => !holder.isReplica);
}

export const shownState = ({ state }: Offer): ListedChange['state'] =>
  state === 'changed' || state === 'conflict' ? state : 'added';

async function patchFor(change: Change, staging: Staging): Promise<string> {
  const { counterpart, holder, kind, size, host } = change;
  const isReadable = kind === 'file' && size <= mostBytesBack;
  const [update] = (isReadable && (await holder.download([change], staging, true)).get(change)) || [];
  const onHost = host?.kind === 'file' && isReadable ? fs.readFileSync(hostPathAt(counterpart)) : undefined;
  return patchOf(counterpart.source, onHost, update?.after?.file ? fs.readFileSync(update.after.file) : undefined);
}

/** Containers that have the same version are listed as the first of them. */
export async function listChanges(services: ServiceFiles[], withPatches: boolean): Promise<ListedChange[]> {
  const lines: ListedChange[] = [];
  const staging = new Staging(services[0]?.scope.state.downloads ?? '');
  try {
    for (const offer of (await findOffers(services, listed)).filter((each) => !isStale(each))) {
      for (const change of offer.agree ? [offer.changes[0]] : offer.changes) {
        const { holder, path, kind } = change;
        const patch = withPatches ? await patchFor(change, staging) : undefined;
        const line = {
          service: holder.service,
          container: holder.name,
          state: shownState(offer),
          path,
          hostPath: offer.source,
        };
        lines.push({ ...line, kind: kind === 'file' ? undefined : kind, patch });
      }
    }
  } finally {
    staging.clear();
  }
  return lines;
}
