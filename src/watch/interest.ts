import fs from 'node:fs';
import path from 'node:path';
import { hasRecursiveWatches } from '../host/file-events.ts';
import { within } from '../host/paths.ts';
import { type System, thisSystem } from '../host/system.ts';
import { type Rule, relativeToRoot } from '../rules/rule.ts';

/** Where to watch. */
export interface Interest {
  /** Folders that exist. None is inside another. */
  bases: string[];
  /** The folders that are watched with their contents: the project's, and those of the rules outside it. */
  trees: string[];
  enters(folder: string): boolean;
}

/** What one chokidar watcher covers. */
export interface WatchGroup extends Pick<Interest, 'bases' | 'enters'> {
  /** True if each folder gets its own watch, even on a system that could watch a whole tree with one. */
  isByFolder: boolean;
}

function nearestFolder(folder: string): string {
  const parent = path.dirname(folder);
  return parent === folder || fs.existsSync(folder) ? folder : nearestFolder(parent);
}

function outermost(folders: Iterable<string>): string[] {
  const all = [...new Set(folders)];
  return all.filter((folder) => !all.some((other) => within(other, folder, path)));
}

/**
 * On macOS and Windows a watch takes in everything beneath it, so that naming `~/.env` would have all of `~` report.
 * There only the trees get such a watch, and the folders on the way to them or to single files get one each.
 */
export function watchGroupsOf({ bases, trees, enters }: Interest, system: System = thisSystem): WatchGroup[] {
  if (!hasRecursiveWatches(system)) return [{ bases, enters, isByFolder: true }];
  const whole = trees.filter((tree) => fs.statSync(tree, { throwIfNoEntry: false })?.isDirectory());
  const isOutside = (folder: string): boolean => whole.every((tree) => within(tree, folder, path) === undefined);
  return [
    { bases: whole, enters, isByFolder: false },
    {
      bases: bases.filter(isOutside),
      enters: (folder: string) => isOutside(folder) && enters(folder),
      isByFolder: true,
    },
  ].filter((group) => group.bases.length > 0);
}

/**
 * Each rule's folders, and every folder on the way to a rule or to one of `files`. A path that does not exist
 * yet, or whose parent is swapped, is then heard of from above.
 */
export function interestOf(projectDir: string, rules: Rule[], files: string[]): Interest {
  const onTheWay = new Set<string>();
  const tops = new Set<string>();
  for (const place of [...rules.map((rule) => rule.root), ...files]) {
    const top = within(projectDir, place, path) === undefined ? nearestFolder(path.dirname(place)) : projectDir;
    tops.add(top);
    for (let folder = path.dirname(place); !onTheWay.has(folder); folder = path.dirname(folder)) onTheWay.add(folder);
  }
  return {
    bases: outermost(tops),
    trees: outermost([...(tops.has(projectDir) ? [projectDir] : []), ...rules.map((rule) => rule.root)]),
    enters: (folder) =>
      onTheWay.has(folder) ||
      rules.some((rule) => {
        const relative = relativeToRoot(rule, folder);
        return relative !== undefined && rule.enters(relative);
      }),
  };
}
