import path, { posix } from 'node:path';
import micromatch from 'micromatch';
import { localHost } from '../../host/paths.ts';
import { survey } from '../survey.ts';

export interface PackageFile {
  name?: unknown;
  scripts?: Record<string, unknown>;
  workspaces?: unknown;
  dependencies?: Record<string, unknown>;
  devDependencies?: Record<string, unknown>;
}

const sampleSize = 4000;

/** A folder's `package.json`, or an empty one. */
export function packageFileIn(folder: string): PackageFile {
  try {
    return JSON.parse(String(localHost.read(path.join(folder, 'package.json'))).trimStart()) ?? {};
  } catch {
    return {};
  }
}

export function isWorkspaceRoot(folder: string): boolean {
  return packageFileIn(folder).workspaces !== undefined || !!localHost.kindOf(path.join(folder, 'pnpm-workspace.yaml'));
}

/** The packages of the workspace that a folder is in. */
export class Workspace {
  readonly root: string;
  readonly folders: string[];

  constructor(folder: string) {
    let root = folder;
    while (!isWorkspaceRoot(root) && path.dirname(root) !== root) root = path.dirname(root);
    this.root = isWorkspaceRoot(root) ? root : folder;
    this.folders = survey(this.root, (relative) => !/(^|\/)(\.|dist$|build$|src$)/.test(relative), sampleSize)
      .filter(({ relative }) => relative.endsWith('/package.json'))
      .map(({ relative }) => path.join(this.root, posix.dirname(relative)));
  }

  /** Those that npm's `--workspace` or the others' `--filter` names: by name, with or without its scope, or by path. */
  select(filters: string[]): string[] {
    const matching = (filter: string): string[] => {
      const pattern = filter.replace(/^!|^\.\.\.\^?|\^?\.\.\.$|[{}]/g, '').replace(/^\.\/|\/$/g, '') || '*';
      const found = this.folders.filter((folder) => {
        const name = String(packageFileIn(folder).name);
        const relative = path.relative(this.root, folder).replaceAll(path.sep, '/');
        return micromatch.some([name, posix.basename(name), relative, posix.dirname(relative)], pattern);
      });
      return filter.endsWith('...') ? [...found, ...this.dependenciesOf(found)] : found;
    };
    const wanted = filters.filter((filter) => !filter.startsWith('!'));
    const unwanted = filters.filter((filter) => filter.startsWith('!')).flatMap(matching);
    const chosen = wanted.length > 0 ? wanted.flatMap(matching) : this.folders;
    return [...new Set(chosen)].filter((folder) => !unwanted.includes(folder));
  }

  /** The workspace's other packages that these need, however indirectly. */
  dependenciesOf(folders: string[]): string[] {
    const byName = new Map(this.folders.map((folder) => [packageFileIn(folder).name, folder]));
    const needed = new Set(folders);
    for (const folder of needed) {
      const { dependencies, devDependencies } = packageFileIn(folder);
      for (const name of Object.keys({ ...dependencies, ...devDependencies })) needed.add(byName.get(name) ?? folder);
    }
    return [...needed].filter((folder) => !folders.includes(folder));
  }
}
