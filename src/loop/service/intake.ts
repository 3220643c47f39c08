import path from 'node:path';
import { hostPathOf } from '../../rules/rule.ts';
import type { TreeChanges } from '../../sync/host-files.ts';
import { shown } from '../../sync/reports.ts';
import type { HostTree } from '../../watch/host-tree.ts';
import type { HostSide } from './host-side.ts';
import type { OwnOutput } from './own-output.ts';
import { followUpOf } from './rule-facts.ts';
import type { ServiceScope, SyncedContainer } from './synced-container.ts';

/** Tells a service's machine of the host's changes, which are saves unless they came from its own containers. */
export class Intake {
  /** While they are being taken in: the files that came from a container, and the folders above them. */
  readonly fetched = new Set<string>();
  /** Meanwhile: the trees that no save has changed as well, with their signatures from before. */
  readonly #unsaved = new Map<HostTree, string>();

  constructor(
    private readonly scope: ServiceScope,
    private readonly ownOutput: OwnOutput,
  ) {}

  note(treeChanges: TreeChanges, at: number): void {
    const { context, images, tell } = this.scope;
    const { tree, changes } = treeChanges;
    images.noteChanges(treeChanges);
    if (changes.every(({ relative }) => this.fetched.has(hostPathOf(tree.rule, relative)))) return;
    this.#unsaved.delete(tree);
    this.ownOutput.noteChanges(treeChanges);
    const files = changes.filter(({ kind }) => kind !== 'folder');
    const named = files.length > 0 ? files : changes;
    const first = shown(context.project.dir, { tree, relative: named[0]?.relative ?? '' });
    tell({
      type: 'changed',
      rule: tree.rule.key,
      followUp: followUpOf(tree.rule),
      cause: { first, count: named.length },
      at,
    });
  }

  /** Reads files that were just brought to the host and delivers them, so that they call for no follow-up. */
  async takeFetched(
    host: HostSide,
    replicas: SyncedContainer[],
    written: string[],
    deliver: () => Promise<void>,
  ): Promise<void> {
    for (const file of written) {
      host.files.mark(file);
      for (let each = file; !this.fetched.has(each); each = path.dirname(each)) this.fetched.add(each);
    }
    for (const tree of host.files.trees) if (followUpOf(tree.rule)) this.#unsaved.set(tree, tree.signature());
    const rebuilding = host.files.trees.filter(({ rule }) => rule.action === 'rebuild');
    const fresh = new Map(rebuilding.map((tree) => [tree, replicas.filter((each) => !each.needsRebuild(tree))]));
    await host.lookFully();
    for (const [tree, before] of this.#unsaved) {
      for (const each of fresh.get(tree) ?? []) each.noteMade(tree);
      this.scope.tell({ type: 'fetched', rule: tree.rule.key, before, after: tree.signature() });
    }
    this.#unsaved.clear();
    await deliver().finally(() => this.fetched.clear());
  }
}
