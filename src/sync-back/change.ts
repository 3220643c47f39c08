import type { ContainerChange } from '../sync/decide/reconcile.ts';
import { groupBy } from '../sync/paths.ts';
import type { HostEntry } from '../watch/read-entry.ts';
import type { Counterpart } from './counterparts.ts';
import type { HostUpdate } from './host-writer.ts';
import type { Staging } from './staging.ts';

/** A file, a link or a whole database that a container has changed, and that could go to the host. */
export interface Change {
  state: ContainerChange;
  /** Its path in the container. */
  path: string;
  /** A database counts as one change, whatever its parts. */
  kind: 'file' | 'link' | 'database';
  /** Equal for two changes exactly if their contents are. It is '' for a deleted file. */
  version: string;
  size: number;
  counterpart: Counterpart;
  /** What the host has there. It is absent for a database. */
  host?: HostEntry;
  /** When it was last written. */
  changedMs: number;
  holder: ChangeHolder;
}

/** Where changes can be had from: a container, or the kept copy of a one-off container that is gone. */
export interface ChangeHolder {
  name: string;
  service: string;
  /** Whether it is a replica, which already runs with what it has made. */
  isReplica: boolean;
  /**
   * Reads these changes into the staging folder, and gives the updates that would make the host equal. A change that
   * was in flux is left out. With `isAsked`, the user waits for it, so a database's container is paused if need be.
   */
  download(changes: Change[], staging: Staging, isAsked: boolean): Promise<Map<Change, HostUpdate[]>>;
  /** False if a sync has touched the change's paths since it was found. */
  isCurrent(change: Change): boolean;
  /** Records that the host has got these updates. */
  record(change: Change, updates: HostUpdate[]): void;
}

/** The changes that several containers have for one host path. */
export interface Offer {
  source: string;
  state: ContainerChange;
  /** Whether all have the same version. */
  agree: boolean;
  changes: [Change, ...Change[]];
}

export function offersIn(changes: Change[]): Offer[] {
  const offers = [...groupBy(changes, ({ counterpart }) => counterpart.source)].map(([source, some]): Offer => {
    const all = some as Offer['changes'];
    const { state, version } = all[0];
    const isConflict = all.some((change) => change.state === 'conflict');
    return {
      source,
      state: isConflict ? 'conflict' : state,
      agree: all.every((change) => change.version === version),
      changes: all,
    };
  });
  return offers.sort((a, b) => (a.source < b.source ? -1 : 1));
}
