import path from 'node:path';
import { hostPathOf } from '../../rules/rule.ts';
import type { HostFiles, TreeChanges } from '../../sync/host-files.ts';
import type { HostTree } from '../../watch/host-tree.ts';
import type { Scan } from './host-scanner.ts';
import type { SyncedContainer } from './synced-container.ts';

interface Service {
  files: HostFiles;
  replicas: SyncedContainer[];
  scan(): Promise<Scan>;
  sync(): Promise<void>;
}

/** Files that have just come from a service's container. They are synced like saves, but trigger no follow-up in it. */
export class FetchedFiles {
  /** Absolute host paths, with the folders above them. It is empty except during `absorb`. */
  readonly #paths = new Set<string>();

  has(tree: HostTree, relative: string): boolean {
    return this.#paths.size > 0 && this.#paths.has(hostPathOf(tree.rule, relative));
  }

  hasAll({ tree, changes }: TreeChanges): boolean {
    return changes.every(({ relative }) => this.has(tree, relative));
  }

  /** Scans and syncs these files. A rule under which the user has saved something meanwhile keeps its follow-up. */
  async absorb(written: string[], { files, replicas, scan, sync }: Service): Promise<void> {
    for (const file of written) {
      files.mark(file);
      for (let each = file; !this.#paths.has(each); each = path.dirname(each)) this.#paths.add(each);
    }
    const exemptions = files.trees.flatMap((tree) =>
      replicas.map(({ record }) => ({ tree, apply: record.exemptNextChange(tree) })),
    );
    try {
      const saved = (await scan()).changes.filter((each) => !this.hasAll(each));
      for (const { tree, apply } of exemptions) if (!saved.some((each) => each.tree === tree)) apply();
      await sync();
    } finally {
      this.#paths.clear();
    }
  }
}
