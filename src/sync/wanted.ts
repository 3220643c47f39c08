import { destinationOf, hostPathOf, relativeOf } from '../rules/rule.ts';
import type { Entry, Kind } from '../watch/entry.ts';
import type { HostTree } from '../watch/host-tree.ts';

/** A place on the host, as one rule sees it. */
export interface Origin {
  tree: HostTree;
  relative: string;
}

/** What the host says of a path in a container: that it holds `entry`, or with none, that it does not exist. */
export interface Want extends Origin {
  entry: Entry | undefined;
}

export function hostPathOfOrigin({ tree, relative }: Origin): string {
  return hostPathOf(tree.rule, relative);
}

function relativeIn({ rule, snapshot }: HostTree, path: string): string | undefined {
  const root = snapshot.get('')?.kind;
  if (root) return relativeOf(rule, path, root !== 'folder');
  return relativeOf(rule, path, true) ?? relativeOf(rule, path);
}

/** What a service's containers should hold. Where rules overlap, the longer target wins, and then the later rule. */
export class Wanted {
  readonly #trees: HostTree[];

  constructor(trees: HostTree[]) {
    const rank = ({ rule }: HostTree): number => rule.target?.length ?? 0;
    this.#trees = trees
      .filter((tree) => tree.rule.action.startsWith('sync'))
      .sort((a, b) => rank(b) - rank(a) || b.rule.index - a.rule.index);
  }

  get isEmpty(): boolean {
    return this.#trees.length === 0;
  }

  /** Undefined where the host has no say: no rule takes a path of this kind there, or it cannot be read. */
  at(path: string, kind: Kind = 'file'): Want | undefined {
    let absent: Want | undefined;
    let stays = false;
    for (const tree of this.#trees) {
      const relative = relativeIn(tree, path);
      if (relative === undefined) continue;
      if (tree.isUnknown(relative)) return undefined;
      const entry = tree.snapshot.get(relative);
      const { rule } = tree;
      if (entry && (entry.kind !== 'folder' || rule.takes(relative, true))) return { tree, relative, entry };
      // A folder that a rule only passes through is made when a file needs it. The target itself stays when its
      // source goes: it is often the app's working directory.
      if (kind === 'folder' && (entry || relative === '')) stays = true;
      else if (rule.takes(relative, kind === 'folder') || (kind === 'folder' && rule.enters(relative))) {
        absent ??= { tree, relative, entry: undefined };
      }
    }
    return stays ? undefined : absent;
  }

  /** The container path of everything on the host, dependency folders aside. A path may come twice. */
  *paths(): Generator<string> {
    for (const tree of this.#trees) {
      for (const [relative, { kind }] of tree.snapshot.entries()) {
        if (!tree.isDependency(relative)) yield destinationOf(tree.rule, relative, kind === 'folder');
      }
    }
  }
}
