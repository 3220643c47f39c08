import fs from 'node:fs';
import { resolve } from 'node:path';
import { hasFileModes } from '../host/files.ts';
import { within } from '../host/paths.ts';
import { type Rule, relativeToRoot } from '../rules/rule.ts';
import { snapshotIn, writeSnapshot } from '../state/digest-cache.ts';
import type { Store } from '../state/store.ts';
import { type HostChange, type HostOptions, HostTree, isGone } from '../watch/host-tree.ts';
import type { Snapshot } from '../watch/snapshot.ts';
import { DesiredState } from './desired-state.ts';

export interface TreeChanges {
  tree: HostTree;
  changes: HostChange[];
}

export interface HostFilesOptions {
  host: HostOptions;
  store: Store;
  projectDir: string;
  /** A large file has been read, and waits for the next refresh. */
  onDirty(): void;
}

function isFolder(path: string): boolean {
  try {
    return fs.lstatSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
  } catch {
    return true;
  }
}

/** The host's side of one service: a tree for each rule, and the paths that are worth another look. */
export class HostFiles {
  readonly trees: HostTree[];
  readonly desired: DesiredState;
  readonly #dirty = new Map<HostTree, Set<string>>();
  readonly #unsaved = new Set<HostTree>();
  readonly #store: Store;
  readonly #projectDir: string;
  #onScanned?: () => void;
  isScanned = false;
  readonly scanned = new Promise<void>((resolve) => {
    this.#onScanned = resolve;
  });

  /** After a reload, the trees of `earlier` spare the reading of what has not changed. */
  constructor(rules: Rule[], { host, store, projectDir, onDirty }: HostFilesOptions, earlier?: HostFiles) {
    const snapshotFor = (rule: Rule): Snapshot =>
      earlier?.trees.find((tree) => tree.rule.key === rule.key)?.snapshot ?? snapshotIn(store.read('host', rule.key));
    this.#store = store;
    this.#projectDir = projectDir;
    this.trees = rules.map((rule) => {
      const tree: HostTree = new HostTree(rule, host, snapshotFor(rule), (relative) => {
        this.markIn(tree, relative);
        onDirty();
      });
      return tree;
    });
    this.desired = new DesiredState(this.trees, projectDir);
    for (const tree of this.trees) this.markIn(tree, '');
  }

  get isDirty(): boolean {
    return this.#dirty.size > 0;
  }

  /** Whether a large file's change is still being read, so that the trees do not show it yet. */
  get isReading(): boolean {
    return this.trees.some((tree) => tree.largeFiles?.isBusy);
  }

  /** What was read shows after the next refresh. */
  async finishReading(): Promise<void> {
    await Promise.all(this.trees.map((tree) => tree.largeFiles?.finish()));
  }

  /** Whether the host has a path that any service's rule has claimed. In doubt it has. */
  readonly isOnHost = (source: string): boolean => {
    try {
      return fs.lstatSync(resolve(this.#projectDir, source), { throwIfNoEntry: false }) !== undefined;
    } catch (error) {
      return !isGone(error);
    }
  };

  /** A regular file's stat, while no change is waiting for a look. On Windows the trees do not hold the real mode. */
  readonly statOf = (file: string): Pick<fs.Stats, 'mode' | 'size' | 'mtimeMs' | 'ctimeMs'> | undefined => {
    if (!hasFileModes() || this.isDirty || this.isReading) return undefined;
    for (const { rule, snapshot } of this.trees) {
      const relative = relativeToRoot(rule, file);
      const entry = relative === undefined ? undefined : snapshot.get(relative);
      if (entry?.kind !== 'file' || !entry.settled) continue;
      const { mode, size, mtimeMs, ctimeMs } = entry;
      return { mode: fs.constants.S_IFREG | mode, size, mtimeMs, ctimeMs };
    }
    return undefined;
  };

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

  /** Looks at what was marked. The first look gives no changes: a full scan follows it. Calls must not overlap. */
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
    this.#onScanned?.();
    return [];
  }

  saveDigests(): void {
    for (const { rule, snapshot } of this.#unsaved) writeSnapshot(this.#store, rule.key, snapshot);
    this.#unsaved.clear();
    this.#store.prune(
      'host',
      this.trees.map(({ rule }) => rule.key),
    );
  }
}
