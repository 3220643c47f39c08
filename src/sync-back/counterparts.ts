// Says where on the host a container's file belongs.

import path, { posix } from 'node:path';
import type { Project } from '../compose/model.ts';
import { rebuilds } from '../events/actions.ts';
import { realPath, shownFrom, within } from '../host/paths.ts';
import { Recipe } from '../rules/recipe.ts';
import { destinationOf, hostPathOf, type Rule, relativeToRoot } from '../rules/rule.ts';
import type { Origin } from '../sync/desired-state.ts';
import type { HostFiles } from '../sync/host-files.ts';
import type { HostTree } from '../watch/host-tree.ts';

/** A place on the host. Nothing may be written outside `root`, or through a link beneath it. */
export interface HostPlace {
  root: string;
  /** From `root`, with forward slashes. It is '' for the root itself. */
  relative: string;
  /** As the user knows it: from the project's folder. */
  source: string;
}

export interface Counterpart extends HostPlace {
  /** `synced` by a rule, `ignored` by the rule above it, or `built` into the image and watched by a rebuild rule. */
  kind: 'synced' | 'ignored' | 'built';
  tree: HostTree;
}

/** A file or a folder of the container that has counterparts. */
export interface Area {
  path: string;
  isFolder: boolean;
}

export const hostPathAt = ({ root, relative }: HostPlace): string => path.join(root, ...relative.split('/'));

export function originOf({ kind, tree, relative }: Counterpart): Origin | undefined {
  return kind === 'synced' ? { tree, relative } : undefined;
}

/** A command may create one of these beside a manifest, though no rule names it yet. */
const lockFiles: Record<string, string[]> = {
  'package.json': ['package-lock.json', 'pnpm-lock.yaml', 'yarn.lock', 'bun.lock'],
  'pyproject.toml': ['uv.lock', 'poetry.lock', 'pdm.lock'],
  Pipfile: ['Pipfile.lock'],
  Gemfile: ['Gemfile.lock'],
  'composer.json': ['composer.lock'],
  'Cargo.toml': ['Cargo.lock'],
  'go.mod': ['go.sum'],
  'mix.exs': ['mix.lock'],
};

/** A rebuild rule with more files than this is mapped only by its folder. */
const mostMappedSingly = 100;

interface BuiltArea extends Area {
  tree: HostTree;
  hostPath: string;
}

/** Where the Dockerfile puts the files of a rebuild rule. */
function builtAreasOf(tree: HostTree, recipe: Recipe): BuiltArea[] {
  const areasOf = (hostPath: string, isFolder: boolean): BuiltArea[] =>
    recipe
      .landingsOf(hostPath, isFolder)
      .filter((landing) => landing.path.startsWith('/') && landing.path !== '/' && !landing.path.includes('\0'))
      .map((landing) => ({ tree, hostPath, isFolder, path: landing.path }));
  const { rule, snapshot } = tree;
  const isFolder = snapshot.get('')?.kind === 'folder';
  const files = isFolder
    ? [...snapshot.entries()].flatMap(([relative, { kind }]) => (kind === 'file' ? relative : []))
    : [''];
  const singles =
    files.length > mostMappedSingly ? [] : files.flatMap((relative) => areasOf(hostPathOf(rule, relative), false));
  const locks = singles.flatMap((area) =>
    (lockFiles[path.basename(area.hostPath)] ?? []).map((name) => ({
      ...area,
      hostPath: path.join(path.dirname(area.hostPath), name),
      path: posix.join(posix.dirname(area.path), name),
    })),
  );
  return [...singles, ...locks, ...(isFolder ? areasOf(rule.root, true) : [])];
}

function recipeOf(project: Project, service: string): Recipe | undefined {
  try {
    return Recipe.of(project, service);
  } catch {
    // The build reports a Dockerfile that cannot be read.
    return undefined;
  }
}

const takes = (rule: Rule, relative: string, isFolder: boolean): boolean =>
  isFolder ? rule.enters(relative) : rule.takes(relative, false);

/** Maps one service's container paths to the host, through its sync rules and the Dockerfile's copies. */
export class Counterparts {
  #built: BuiltArea[] | undefined;

  constructor(
    readonly files: HostFiles,
    private readonly project: Project,
    private readonly service: string,
  ) {}

  get areas(): Area[] {
    const synced = this.files.desired.trees.map(({ rule, snapshot }) => {
      const isFolder = (snapshot.get('')?.kind ?? 'folder') === 'folder';
      return { path: destinationOf(rule, '', isFolder), isFolder };
    });
    return [...synced, ...this.#builtAreas];
  }

  at(containerPath: string, isFolder = false): Counterpart | undefined {
    const { desired } = this.files;
    const origins = desired.originsOf(containerPath);
    const onHost = isFolder ? undefined : origins.find(({ tree, relative }) => tree.snapshot.get(relative));
    const synced = onHost ?? origins.find(({ tree, relative }) => takes(tree.rule, relative, isFolder));
    const origin = synced ?? origins[0];
    if (!synced && origin && this.#isRebuiltFor(origin, isFolder)) return this.#fromOrigin(origin, 'built');
    if (synced) return this.#fromOrigin(synced, 'synced');
    return this.#builtAt(containerPath, isFolder) ?? (origin && this.#fromOrigin(origin, 'ignored'));
  }

  get #builtAreas(): BuiltArea[] {
    if (!this.#built) {
      const trees = this.files.trees.filter(({ rule }) => rebuilds(rule));
      const recipe = trees.length > 0 ? recipeOf(this.project, this.service) : undefined;
      this.#built = recipe ? trees.flatMap((tree) => builtAreasOf(tree, recipe)) : [];
    }
    return this.#built;
  }

  #fromOrigin({ tree, relative }: Origin, kind: Counterpart['kind']): Counterpart {
    return { kind, tree, root: tree.rule.root, relative, source: this.files.desired.sourceOf({ tree, relative }) };
  }

  #isRebuiltFor({ tree, relative }: Origin, isFolder: boolean): boolean {
    return this.files.trees.some(({ rule }) => {
      const inRule = rebuilds(rule) ? relativeToRoot(rule, hostPathOf(tree.rule, relative)) : undefined;
      return inRule !== undefined && takes(rule, inRule, isFolder);
    });
  }

  #builtAt(containerPath: string, isFolder: boolean): Counterpart | undefined {
    for (const { tree, hostPath: root, ...area } of this.#builtAreas) {
      const relative = within(area.path, containerPath, posix);
      const isMapped = area.isFolder ? relative !== undefined && takes(tree.rule, relative, isFolder) : relative === '';
      if (!isMapped || relative === undefined) continue;
      const source = shownFrom(realPath(this.project.dir), path.join(root, relative));
      return { kind: 'built', tree, root, relative, source };
    }
    return undefined;
  }
}
