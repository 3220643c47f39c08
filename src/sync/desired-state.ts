import { syncs } from '../events/actions.ts';
import { shownFrom } from '../host/paths.ts';
import { destinationOf, hostPathOf, relativeOf } from '../rules/rule.ts';
import type { Entry, Kind } from '../watch/entry.ts';
import type { HostTree } from '../watch/host-tree.ts';

/** A place on the host, as one rule sees it. */
export interface Origin {
  tree: HostTree;
  relative: string;
}

/** What the host has for a path in a container. */
export interface DesiredEntry extends Origin {
  entry: Entry;
  /** A folder that a rule only passes through. It is made when a file needs it. */
  isImplied: boolean;
}

export function hostPathOfOrigin({ tree, relative }: Origin): string {
  return hostPathOf(tree.rule, relative);
}

function relativeIn({ rule, snapshot }: HostTree, path: string): string | undefined {
  const root = snapshot.get('')?.kind;
  if (root) return relativeOf(rule, path, root !== 'folder');
  return relativeOf(rule, path, true) ?? relativeOf(rule, path);
}

function concerns({ tree: { rule }, relative }: Origin, kind: Kind): boolean {
  return rule.takes(relative, kind === 'folder') || (kind === 'folder' && rule.enters(relative));
}

/** What a service's containers should hold. Where rules overlap, the longer target wins, and then the later rule. */
export class DesiredState {
  readonly trees: HostTree[];
  readonly #roots: Map<HostTree, string>;

  constructor(trees: HostTree[], projectDir: string) {
    const rank = ({ rule }: HostTree): number => rule.target?.length ?? 0;
    this.trees = trees
      .filter((tree) => syncs(tree.rule))
      .sort((a, b) => rank(b) - rank(a) || b.rule.index - a.rule.index);
    this.#roots = new Map(trees.map((tree) => [tree, shownFrom(projectDir, tree.rule.writtenRoot)]));
  }

  get isEmpty(): boolean {
    return this.trees.length === 0;
  }

  /** The rules' targets, without a trailing slash. */
  get targets(): string[] {
    return this.trees.map(({ rule }) => destinationOf(rule, '', true));
  }

  /** The host's path as the user knows it: from the project's folder. */
  sourceOf({ tree, relative }: Origin): string {
    const root = this.#roots.get(tree) ?? '.';
    return relative === '' ? root : root === '.' ? relative : `${root}/${relative}`;
  }

  /** Where each rule would take a container's path from, whether or not it takes it and the host has it. */
  originsOf(path: string): Origin[] {
    const origins: Origin[] = [];
    for (const tree of this.trees) {
      const relative = relativeIn(tree, path);
      if (relative !== undefined) origins.push({ tree, relative });
    }
    return origins;
  }

  /** `unknown` where the host's side cannot be read, so that nothing is concluded. */
  at(path: string): DesiredEntry | 'unknown' | undefined {
    let implied: DesiredEntry | undefined;
    for (const { tree, relative } of this.originsOf(path)) {
      if (tree.isUnknown(relative)) return 'unknown';
      const entry = tree.snapshot.get(relative);
      if (!entry) continue;
      const isImplied = entry.kind === 'folder' && !tree.rule.takes(relative, true);
      if (!isImplied) return { tree, relative, entry, isImplied };
      implied ??= { tree, relative, entry, isImplied };
    }
    return implied;
  }

  /** Where a rule would take such a path from, and the host has none. A target stays: the app often works in it. */
  lackedAt(path: string, kind: Kind): Origin[] {
    return this.originsOf(path).filter(
      (origin) =>
        !origin.tree.snapshot.get(origin.relative) &&
        !(kind === 'folder' && origin.relative === '') &&
        concerns(origin, kind),
    );
  }

  /** Where the rules would put a host path of this kind, whether or not the host has it. */
  destinationsOf(source: string, kind: Kind): [path: string, Origin][] {
    const found: [string, Origin][] = [];
    for (const tree of this.trees) {
      const root = this.#roots.get(tree) ?? '.';
      const prefix = root === '.' ? '' : `${root}/`;
      if (source !== root && (!source.startsWith(prefix) || source.startsWith('../', prefix.length))) continue;
      const origin = { tree, relative: source === root ? '' : source.slice(prefix.length) };
      if (concerns(origin, kind)) found.push([destinationOf(tree.rule, origin.relative, kind === 'folder'), origin]);
    }
    return found;
  }

  /** The container path of everything at or beneath a place of the host, dependency folders aside. */
  *pathsFrom({ tree, relative: top }: Origin): Generator<string> {
    for (const [relative, { kind }] of tree.snapshot.entries(top)) {
      if (!tree.isDependency(relative)) yield destinationOf(tree.rule, relative, kind === 'folder');
    }
  }
}
