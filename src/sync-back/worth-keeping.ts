import { isDatabaseFile } from '../rules/databases.ts';
import { isInDependencyFolder } from '../rules/rule.ts';
import { foldersAbove } from '../sync/paths.ts';

const cacheFolder =
  /(^|\/)(\.cache|\.next|\.nuxt|\.output|\.svelte-kit|\.astro|\.angular|\.turbo|\.parcel-cache|\.vite|\.npm|\.(pytest|mypy|ruff)_cache|\.nyc_output|[^/]+\.egg-info)\//;
/** People keep sources under these names too, so they count as output only where the host has no such folder. */
const outputFolder = /(^|\/)(dist|build|out|target|obj|coverage|vendor|tmp|cache|logs?)\//g;
const cacheFile = /\.(log|pyc|pid|tsbuildinfo|o|class)$|(^|\/)\.(eslintcache|coverage)$/;

/** Whether a file that a container made could be a source, and not a cache, a log, a dependency or a build's output. */
export function mayBeSource(relative: string, isFolderOnHost: (folder: string) => boolean): boolean {
  if (isInDependencyFolder(relative) || cacheFolder.test(relative) || cacheFile.test(relative)) return false;
  return [...relative.matchAll(outputFolder)].every((match) =>
    isFolderOnHost(relative.slice(0, match.index + match[0].length - 1)),
  );
}

/**
 * The same for a file that no rule takes. Beneath a target it is ignored, and counts only as a database or where it
 * was once synced. Elsewhere it counts in a folder that an earlier rule filled. `wasSynced` tells of files and folders.
 */
export function mattersWithoutRule(
  real: string,
  isUnderTarget: boolean,
  wasSynced: (path: string) => boolean,
): boolean {
  if (wasSynced(real)) return !isInDependencyFolder(real);
  const top = foldersAbove([real]).find(wasSynced);
  if (top === undefined || (isUnderTarget && !isDatabaseFile(real))) return false;
  return mayBeSource(real.slice(top.length + 1), (folder) => wasSynced(`${top}/${folder}`));
}
