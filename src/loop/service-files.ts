import fs from 'node:fs';
import { within } from '../rules/host.ts';
import { destinationOf, type Rule, relativeToRoot } from '../rules/rule.ts';
import { readSnapshot, writeSnapshot } from '../state/digest-cache.ts';
import type { Store } from '../state/store.ts';
import { type Origin, Wanted } from '../sync/wanted.ts';
import { type HostChange, type HostOptions, HostTree } from '../watch/host-tree.ts';
import type { Snapshot } from '../watch/snapshot.ts';

export interface TreeChanges {
  tree: HostTree;
  changes: HostChange[];
}

/** The container path of each change, with where on the host it happened. */
export function destinationsOf({ tree, changes }: TreeChanges): [string, Origin][] {
  if (tree.rule.target === undefined) return [];
  return changes.map(({ relative, kind }) => [
    destinationOf(tree.rule, relative, kind === 'folder'),
    { tree, relative },
  ]);
}

function isFolder(path: string): boolean {
  try {
    return fs.lstatSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
  } catch {
    return true;
  }
}

/** The host's side of one service: a tree for each rule, and the paths that are worth another look. */
export class ServiceFiles {
  readonly trees: HostTree[];
  readonly wanted: Wanted;
  readonly #dirty = new Map<HostTree, Set<string>>();
  readonly #unsaved = new Set<HostTree>();
  isScanned = false;

  /** After a reload, the trees of `earlier` spare the reading of what has not changed. */
  constructor(
    rules: Rule[],
    host: HostOptions,
    private readonly store: Store,
    earlier?: ServiceFiles,
  ) {
    const snapshotFor = (rule: Rule): Snapshot =>
      earlier?.trees.find((tree) => tree.rule.key === rule.key)?.snapshot ?? readSnapshot(store, rule.key);
    this.trees = rules.map((rule) => new HostTree(rule, host, snapshotFor(rule)));
    this.wanted = new Wanted(this.trees);
    for (const tree of this.trees) this.markIn(tree, '');
  }

  get isDirty(): boolean {
    return this.#dirty.size > 0;
  }

  /** Gives the trees that the path concerns. */
  mark(path: string): HostTree[] {
    return this.trees.filter((tree) => {
      const { rule, snapshot } = tree;
      const relative = relativeToRoot(rule, path) ?? (within(path, rule.root) === undefined ? undefined : '');
      if (relative === undefined) return false;
      const matters =
        rule.takes(relative, false) ||
        snapshot.get(relative) !== undefined ||
        ((rule.enters(relative) || rule.takes(relative, true)) && isFolder(path));
      if (matters) this.markIn(tree, relative);
      return matters;
    });
  }

  markIn(tree: HostTree, relative: string): void {
    this.#dirty.set(tree, (this.#dirty.get(tree) ?? new Set()).add(relative));
  }

  /** Looks at what was marked. The first look gives no changes: a survey follows it. Calls must not overlap. */
  async refresh(): Promise<TreeChanges[]> {
    const dirty = [...this.#dirty];
    this.#dirty.clear();
    const all: TreeChanges[] = [];
    for (const [tree, paths] of dirty) {
      const changes = await tree.refresh(paths);
      if (changes.length === 0) continue;
      all.push({ tree, changes });
      this.#unsaved.add(tree);
    }
    if (this.isScanned) return all;
    this.isScanned = true;
    return [];
  }

  saveDigests(): void {
    for (const { rule, snapshot } of this.#unsaved) writeSnapshot(this.store, rule.key, snapshot);
    this.#unsaved.clear();
    this.store.prune(
      'host',
      this.trees.map(({ rule }) => rule.key),
    );
  }
}
