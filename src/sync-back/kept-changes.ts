// What `devwatch run --rm` made lives on in a kept copy. `diff` and `fetch` treat that copy as one more container.
import path from 'node:path';
import { databaseKindOf, type KeptCopy, type KeptFile, markFetched } from '../state/copy-manifest.ts';
import { directions, reconcile } from '../sync/decide/reconcile.ts';
import { groupBy } from '../sync/paths.ts';
import type { Content } from '../watch/entry.ts';
import { readHostEntry } from '../watch/read-entry.ts';
import type { Change, ChangeHolder } from './change.ts';
import { type Counterparts, hostPathAt } from './counterparts.ts';
import { databaseUpdates, partPlace } from './host-database.ts';
import type { HostUpdate } from './host-writer.ts';
import type { Selection } from './selections.ts';
import type { Staging } from './staging.ts';

export function contentIn({ folder }: KeptCopy, { kind, mode, digest, size, storedAs }: KeptFile): HostUpdate['after'] {
  return { kind, mode, digest, size, file: kind === 'file' ? path.join(folder, storedAs) : undefined };
}

function stateOf(file: KeptFile, host: Content | undefined): Change['state'] | undefined {
  const before: Content | undefined = file.hostDigest
    ? { kind: file.kind, mode: 0, digest: file.hostDigest }
    : undefined;
  const ancestor = before && { host: before, held: before, isProven: true, size: 0, stamp: undefined };
  const verdict = reconcile({ ancestor, host, container: file }, directions.everything);
  return verdict.kind === 'to host' ? verdict.change : undefined;
}

class KeptChanges implements ChangeHolder {
  readonly name: string;
  readonly service: string;
  readonly isReplica = false;
  readonly #files = new Map<Change, KeptFile[]>();

  constructor(private readonly copy: KeptCopy) {
    this.name = copy.origin.name;
    this.service = copy.service ?? '';
  }

  /** `skipped` has the paths that a newer copy has spoken for, and gains this copy's. */
  async find(counterparts: Counterparts, select: Selection, skipped: Set<string>): Promise<Change[]> {
    for (const [top, files] of groupBy(this.copy.files, (file) => file.database ?? file.path)) {
      const counterpart = counterparts.at(top, files[0]?.database !== undefined && databaseKindOf(files) === 'folder');
      const isWanted = !skipped.has(top) && !files.some(({ isFetched }) => isFetched);
      skipped.add(top);
      if (isWanted && counterpart && select(counterpart, false)) await this.#add(top, files, counterpart);
    }
    return [...this.#files.keys()];
  }

  async #add(top: string, files: KeptFile[], counterpart: Change['counterpart']): Promise<void> {
    const hosts = await Promise.all(
      files.map((file) => readHostEntry(hostPathAt(partPlace(counterpart, file.path.slice(top.length))))),
    );
    const states = files.flatMap((file, index) => stateOf(file, hosts[index]) ?? []);
    const state = (['conflict', 'changed', 'added'] as const).find((each) => states.includes(each));
    const [first] = files;
    if (!state || !first) return;
    const kind = first.database ? 'database' : first.kind === 'link' ? 'link' : 'file';
    const [version, size] = [files.map(({ digest }) => digest).join(), files.reduce((sum, file) => sum + file.size, 0)];
    this.#files.set(
      {
        state,
        path: top,
        kind,
        version,
        size,
        counterpart,
        host: hosts[0],
        changedMs: Date.parse(first.time),
        holder: this,
      },
      files,
    );
  }

  async download(changes: Change[], staging: Staging): Promise<Map<Change, HostUpdate[]>> {
    const updates = new Map<Change, HostUpdate[]>();
    for (const change of changes) {
      const { root, relative, source } = change.counterpart;
      const files = this.#files.get(change) ?? [];
      const parts = new Map(files.map((file) => [file.path.slice(change.path.length), contentIn(this.copy, file)]));
      if (change.kind === 'database')
        updates.set(
          change,
          await databaseUpdates({ kind: databaseKindOf(files), place: change.counterpart }, parts, staging),
        );
      else updates.set(change, [{ root, relative, source, before: change.host, after: parts.get('') }]);
    }
    return updates;
  }

  isCurrent(): boolean {
    return true;
  }

  record(change: Change): void {
    for (const file of this.#files.get(change) ?? []) markFetched(this.copy, file);
  }
}

/** The changes of a service's removed one-off containers that have not been fetched. The newest version of each counts. */
export async function keptChanges(
  copies: KeptCopy[],
  service: string,
  counterparts: Counterparts,
  select: Selection,
): Promise<Change[]> {
  const own = copies.filter(
    (copy) => copy.origin.kind === 'one-off container' && copy.service === service && copy.reason === 'removal',
  );
  const [changes, skipped] = [[] as Change[], new Set<string>()];
  for (const copy of own.toReversed())
    changes.push(...(await new KeptChanges(copy).find(counterparts, select, skipped)));
  return changes;
}
