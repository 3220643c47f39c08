import path, { posix } from 'node:path';
import micromatch from 'micromatch';
import { localHost, shownFrom, within } from '../../host/paths.ts';
import { readJsonOrEmpty, readTextOrEmpty, sampleTree } from '../files.ts';

export interface PackageFile {
  name?: unknown;
  scripts?: Record<string, unknown>;
  workspaces?: unknown;
  nodemonConfig?: object;
  dependencies?: object;
  devDependencies?: object;
  peerDependencies?: object;
}

/** How many of a package's files are searched for references to its neighbours. */
const mostFilesRead = 300;

const isSourceFolder = (relative: string): boolean => !/(^|\/)(\.|dist$|build$|coverage$)/.test(relative);

/** A folder's `package.json`, or an empty one. */
export function packageFileIn(folder: string): PackageFile {
  return readJsonOrEmpty(path.join(folder, 'package.json'));
}

function isWorkspaceRoot(folder: string): boolean {
  return packageFileIn(folder).workspaces !== undefined || !!localHost.kindOf(path.join(folder, 'pnpm-workspace.yaml'));
}

/** Reads each workspace once, since the services of a project often share one. */
export class Workspaces {
  readonly #byRoot = new Map<string, Workspace>();
  readonly #texts = new Map<string, string>();

  /** The workspace that a folder is in. A folder that is in none gives an empty one. */
  around(folder: string): Workspace {
    let root = folder;
    while (!isWorkspaceRoot(root) && path.dirname(root) !== root) root = path.dirname(root);
    if (!isWorkspaceRoot(root)) return new Workspace(folder, [], this);
    const workspace = this.#byRoot.get(root) ?? new Workspace(root, packagesBeneath(root), this);
    this.#byRoot.set(root, workspace);
    return workspace;
  }

  /** The packages of the workspace whose root is this folder. */
  membersOf(folder: string): string[] {
    return isWorkspaceRoot(folder) ? this.around(folder).packages : [];
  }

  /** Whether a folder's code or settings import a package by name, or reach its folder by a relative path. */
  refersTo(folder: string, other: string): boolean {
    const text = this.#texts.get(folder) ?? referencesIn(folder);
    this.#texts.set(folder, text);
    const { name } = packageFileIn(other);
    const [base, parent] = [path.basename(other), path.basename(path.dirname(other))];
    const needles = [...(typeof name === 'string' ? [`\n${name}`] : []), `../${base}`, `../${parent}/${base}`];
    return needles.some((needle) => text.includes(`${needle}\n`) || text.includes(`${needle}/`));
  }
}

/** The packages of an npm, pnpm, Yarn or Bun workspace. Each is named by its host folder. */
export class Workspace {
  constructor(
    readonly root: string,
    readonly packages: string[],
    private readonly workspaces: Workspaces,
  ) {}

  /** The innermost package that holds a path. */
  packageOf(file: string): string | undefined {
    return this.packages.findLast((folder) => within(folder, file) !== undefined);
  }

  /** The packages that `--workspace` or `--filter` selects: by name, with or without its scope, or by path. */
  select(filters: string[]): string[] {
    const wanted = filters.filter((filter) => !filter.startsWith('!'));
    const unwanted = filters.filter((filter) => filter.startsWith('!')).flatMap((filter) => this.#matching(filter));
    const chosen = wanted.length > 0 ? wanted.flatMap((filter) => this.#matching(filter)) : this.packages;
    return [...new Set(chosen)].filter((folder) => !unwanted.includes(folder));
  }

  /** The other packages that these use, however indirectly, whether or not their manifests say so. */
  dependenciesOf(folders: string[]): string[] {
    const needed = new Set(folders);
    for (const folder of needed) {
      const { dependencies, devDependencies, peerDependencies } = packageFileIn(folder);
      const declared = Object.keys({ ...dependencies, ...devDependencies, ...peerDependencies });
      const isUsed = (other: string): boolean =>
        declared.includes(String(packageFileIn(other).name)) || this.workspaces.refersTo(folder, other);
      for (const other of this.packages) if (!needed.has(other) && isUsed(other)) needed.add(other);
    }
    return [...needed].filter((folder) => !folders.includes(folder));
  }

  #matching(filter: string): string[] {
    const pattern = filter.replace(/^!|^\.\.\.\^?|\^?(\.\.\.)+$|[{}]/g, '').replace(/^\.\/|\/$/g, '') || '*';
    const found = this.packages.filter((folder) => {
      const name = String(packageFileIn(folder).name);
      const relative = shownFrom(this.root, folder);
      return micromatch.some([name, posix.basename(name), relative, posix.dirname(relative)], pattern);
    });
    return filter.endsWith('...') ? [...this.dependenciesOf(found), ...found] : found;
  }
}

function packagesBeneath(root: string): string[] {
  return sampleTree(root, (relative) => isSourceFolder(relative) && !/(^|\/)src$/.test(relative))
    .filter(({ relative }) => relative.endsWith('/package.json'))
    .map(({ relative }) => path.join(root, posix.dirname(relative)));
}

/** The imported names and upward paths in a folder's files, one a line. `'..', 'web'` and `web/dist` count as `../web`. */
function referencesIn(folder: string): string {
  const reference =
    /(?:from|import|require|extends"?:)\s*\(?\s*["']([^"'\s]+)["']|(\.\.\/[\w./@-]+)|["'/]([\w-]+)\/(?:dist|build|out)\b/g;
  const found = sampleTree(folder, isSourceFolder)
    .filter(({ relative }) =>
      /\.([cm]?[jt]sx?|vue|svelte|astro|s?css)$|(^|\/)(tsconfig.*|package)\.json$/.test(relative),
    )
    .slice(0, mostFilesRead)
    .map(({ relative }) => readTextOrEmpty(path.join(folder, relative)).replace(/(?<=\.\.)["'],\s*["']/g, '/'))
    .flatMap((text) => [...text.matchAll(reference)].map((match) => match[1] ?? match[2] ?? `../${match[3]}`));
  return `\n${[...new Set(found)].join('\n')}\n`;
}
