// Which of a container's files each way of bringing them back is about.

import { dirname } from 'node:path';
import { within } from '../host/paths.ts';
import { isCache, isDependency, isDisposable } from '../protect/disposable.ts';
import { isInGit } from '../rules/clutter.ts';
import { isInDependencyFolder, type Rule } from '../rules/rule.ts';
import { mainFileFor } from '../sync/databases/recognize.ts';
import { type Counterpart, hostPathAt } from './counterparts.ts';
import type { GitIgnore } from './git-ignore.ts';

/** For a folder, it says whether a selected file could lie beneath it. */
export type Selection = (counterpart: Counterpart, isFolder: boolean) => boolean;

const slashed = (relative: string, isFolder: boolean): string => (isFolder ? `${relative}/` : relative);

/** What `devwatch diff` lists. */
export const listed: Selection = ({ kind, relative }) => kind !== 'ignored' && !isInDependencyFolder(relative);

/** What the `--fetch` of a command brings. */
export const madeByCommand: Selection = (counterpart, isFolder) =>
  listed(counterpart, isFolder) && !isCache(slashed(counterpart.relative, isFolder));

/** Whether a file is worth naming after a command. */
export function isSource(counterpart: Counterpart, gitIgnore: GitIgnore): boolean {
  const { tree, relative } = counterpart;
  const isSynced = (folder: string): boolean => tree.snapshot.get(folder) !== undefined;
  return !isDisposable(relative, isSynced) && !gitIgnore.ignores(hostPathAt(counterpart), false);
}

/** What comes back by itself: the patterns of `x-sync-back`, and with `--sync-back` all that Git does not ignore. */
export function automatic(gitIgnore: GitIgnore): Selection {
  return (counterpart, isFolder) => {
    const { kind, tree, relative } = counterpart;
    const { rule } = tree;
    if (kind !== 'synced') return false;
    if (rule.hasSyncBack && rule.syncsBack(relative, isFolder)) return true;
    return isTwoWay(counterpart, isFolder, gitIgnore);
  };
}

export function isTwoWay(counterpart: Counterpart, isFolder: boolean, gitIgnore: GitIgnore): boolean {
  if (!counterpart.tree.rule.isTwoWay || !madeByCommand(counterpart, isFolder)) return false;
  return !gitIgnore.ignores(hostPathAt(counterpart), isFolder);
}

/** Whether a named path is a dependency folder, or the sync rule above it ignores all that is at and beneath it. */
function comesWhole(rule: Rule, named: string): boolean {
  const relative = rule.target === undefined ? undefined : within(rule.root, named);
  if (!relative) return false;
  return isDependency(`${relative}/`) || !rule.enters(relative);
}

/** What `devwatch fetch` was asked for. */
export class NamedPaths {
  constructor(readonly hostPaths: string[]) {}

  /** A named folder stands for what `diff` lists in it. Ignored and dependency folders come only if named themselves. */
  readonly select: Selection = (counterpart, isFolder) => {
    const hostPath = hostPathAt(counterpart);
    // The journals of a named database hold its latest changes.
    if (!isFolder && this.hostPaths.includes(mainFileFor(hostPath))) return true;
    if (isFolder && this.hostPaths.some((named) => within(hostPath, named) !== undefined)) return true;
    const isInside = this.hostPaths.some((named) => within(named, hostPath) !== undefined);
    return isInside && (listed(counterpart, isFolder) || this.isWholeCopy(counterpart));
  };

  /** Whether a file lies in a named path that comes whole, with the image's own files. */
  isWholeCopy(counterpart: Counterpart): boolean {
    return this.hostPaths.some((named) => {
      const beneath = within(named, hostPathAt(counterpart));
      return (
        counterpart.kind !== 'built' &&
        beneath !== undefined &&
        !isInGit(beneath) &&
        comesWhole(counterpart.tree.rule, named)
      );
    });
  }

  hasWholeCopy(rules: Rule[]): boolean {
    return rules.some((rule) => this.hostPaths.some((named) => comesWhole(rule, named)));
  }

  /** The named folders that a path lies in, or the folder of a path that was named itself. */
  foldersAround(hostPath: string): string[] {
    return this.hostPaths.flatMap((named) => {
      const beneath = within(named, hostPath);
      return beneath === undefined ? [] : beneath === '' ? dirname(named) : named;
    });
  }
}
