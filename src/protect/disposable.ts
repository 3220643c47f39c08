// The only files that are destroyed without a copy: dependencies, caches and build output, which a tool makes again.
// Each function takes a relative path. Give a folder with a trailing slash.
import { isDatabaseFile } from '../rules/databases.ts';
import { isInDependencyFolder } from '../rules/rule.ts';

const cacheFolder =
  /(^|\/)(__pycache__|\.cache|\.next|\.nuxt|\.output|\.svelte-kit|\.astro|\.angular|\.turbo|\.parcel-cache|\.vite|\.npm|\.(pytest|mypy|ruff)_cache|\.nyc_output|[^/]+\.egg-info)\//;
const cacheFile = /\.(pyc|pyo|pid|tsbuildinfo)$|(^|\/)\.(eslintcache|coverage|phpunit\.result\.cache)$/;

/** People keep sources under these names too, so such a folder counts as output only if it is not synced. */
const outputFolder = /(^|\/)(dist|_?build|out|target|obj|coverage|vendor|deps|tmp|cache)(?=\/)/g;
const outputFile = /\.(o|class)$/;
/** Whatever an app stores for its users is data, even if a user called it `build`. */
const dataFolder = /(^|\/)(uploads?|media|attachments)\//;

/** What the operating system and its package managers own. An app's files are elsewhere. */
const systemFolder =
  /^\/(proc|sys|dev|run|tmp|etc|s?bin|lib(32|64)?|go\/(pkg|bin)|(root|home\/[^/]+)\/(\.[^/]+|go\/pkg)|var\/(tmp|cache|log|run|lock|lib\/(apt|dpkg|apk|nginx|php|ucf|systemd))|usr\/(local\/)?(s?bin|lib(32|64|exec)?|include|share(?!\/nginx)|etc|bundle|cargo|rustup|go))(\/|$)/;

export function isCache(relative: string): boolean {
  return cacheFolder.test(relative) || cacheFile.test(relative);
}

export function isDependency(relative: string): boolean {
  return isInDependencyFolder(relative) || /(^|\/)vendor\//.test(relative);
}

/** `isSynced` says whether the host has a folder, and a rule syncs it. */
export function isDisposable(relative: string, isSynced: (folder: string) => boolean): boolean {
  if (isInDependencyFolder(relative) || isCache(relative) || outputFile.test(relative)) return true;
  if (isDatabaseFile(relative)) return false;
  const dataStart = dataFolder.exec(relative)?.index ?? relative.length;
  return [...relative.matchAll(outputFolder)].some(
    ({ index, 0: name }) => index < dataStart && !isSynced(relative.slice(0, index + name.length)),
  );
}

/** Whether an absolute path in a container belongs to the system, and not to the app. */
export function isSystemPath(containerPath: string): boolean {
  return systemFolder.test(containerPath);
}
