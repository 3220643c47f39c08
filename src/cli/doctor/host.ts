import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import type { Project } from '../../compose/model.ts';
import { watchersOf } from '../../control/client.ts';
import { codeOf, explanationOf } from '../../events/failure.ts';
import { hasRecursiveWatches, watchLimitOf } from '../../host/file-events.ts';
import { hasFileModes } from '../../host/files.ts';
import { realPath } from '../../host/paths.ts';
import { stateFolder } from '../../host/variables.ts';
import { setupOf } from '../../loop/setup.ts';
import { count, formatBytes } from '../../ui/wording.ts';
import { interestOf } from '../../watch/interest.ts';
import { crashReport, describeWatchers, notAnswering } from '../watcher/find.ts';
import { type Finding, ok, problem } from './finding.ts';

const eventTimeoutMs = 3000;
const leastFreeBytes = 100 << 20;
const pollHint = 'scan for changes with  devwatch --poll , or put  poll: true  under x-devwatch';

/** File systems, by Linux's `f_type`, that report only the changes made on this machine. */
const sharedFileSystems: Record<number, string> = {
  26985: 'NFS',
  20859: 'SMB',
  4283649346: 'SMB',
  4266872130: 'SMB',
  16914839: '9p, as the Windows drives in WSL are',
  2020557398: 'a VirtualBox shared folder',
};

function watchedFolders(project: Project): string[] {
  const { bases, enters } = interestOf(
    realPath(project.dir),
    [...setupOf(project).rules.values()].flat(),
    project.sources,
  );
  const folders = [...bases];
  for (const folder of folders) {
    try {
      const entries = fs.readdirSync(folder, { withFileTypes: true }).filter((entry) => entry.isDirectory());
      for (const child of entries.map(({ name }) => path.join(folder, name)).filter(enters)) folders.push(child);
    } catch {
      // The watcher skips an unreadable folder too.
    }
  }
  return folders;
}

/** Takes a watch on each folder, as the watcher would, and returns the limit that this runs into. */
function limitReached(folders: string[]): ReturnType<typeof watchLimitOf> {
  const watchers: fs.FSWatcher[] = [];
  let limit: ReturnType<typeof watchLimitOf>;
  for (const folder of folders) {
    try {
      watchers.push(fs.watch(folder));
    } catch (error) {
      limit = watchLimitOf(codeOf(error));
      if (limit) break;
    }
  }
  for (const watcher of watchers) watcher.close();
  return limit;
}

function watchLimit(): number {
  try {
    return Number(fs.readFileSync('/proc/sys/fs/inotify/max_user_watches', 'utf8'));
  } catch {
    return Number.POSITIVE_INFINITY;
  }
}

export async function checkWatchLimits(project: Project): Promise<Finding[]> {
  if (hasRecursiveWatches()) return [ok('this system watches a whole tree with one watch')];
  const [folders, most] = [watchedFolders(project), watchLimit()];
  // A running watcher already holds its watches, and a second set could take the last ones from it.
  const isHeld = (await watchersOf(project)).length > 0;
  const limit = folders.length > most ? watchLimitOf('ENOSPC') : isHeld ? undefined : limitReached(folders);
  const needed = `${count(folders.length, 'folder')} to watch`;
  if (!limit) return [ok(Number.isFinite(most) ? `${needed}, and the limit is ${most}` : needed)];
  return [
    problem({
      message: `${needed}, and ${limit.cause}`,
      hint: `${limit.hint}\nor add large folders to a rule's ignore list`,
    }),
  ];
}

/** Sets the folder's mode to what it already is. That causes an event, and changes nothing in the user's sources. */
async function probeEvents(folder: string): Promise<Finding> {
  const watcher = fs.watch(folder);
  const event = once(watcher, 'change', { signal: AbortSignal.timeout(eventTimeoutMs) }).then(
    () => true,
    () => false,
  );
  const { mode, uid } = fs.statSync(folder);
  const canProbe = hasFileModes() && [0, uid].includes(process.getuid?.() ?? -1);
  let refusal: unknown;
  // It is repeated because macOS starts a watch in the background, and misses what happens before then.
  const repeat = setInterval(
    () =>
      canProbe &&
      fs.chmod(folder, mode & 0o7777, (error) => {
        refusal = error;
      }),
    50,
  );
  try {
    if (canProbe && (await event)) return ok('they arrive in this folder');
    if (!canProbe || refusal) return ok('the folder can be watched, but no test event could be caused');
    return problem({ message: 'none arrive in this folder', hint: pollHint });
  } finally {
    clearInterval(repeat);
    watcher.close();
  }
}

export async function checkFileEvents({ dir }: Project): Promise<Finding[]> {
  const shared = hasRecursiveWatches() ? undefined : sharedFileSystems[fs.statfsSync(dir).type >>> 0];
  if (shared)
    return [
      problem({
        message: `the folder is on ${shared}, where saves from the other side cause no event`,
        hint: pollHint,
      }),
    ];
  return [
    await probeEvents(realPath(dir)).catch((error) => {
      const limit = watchLimitOf(codeOf(error));
      return problem({
        message: limit?.cause ?? `the folder cannot be watched (${codeOf(error)})`,
        hint: limit?.hint ?? pollHint,
      });
    }),
  ];
}

export function checkStateFolder(): Finding[] {
  const folder = stateFolder(process.env);
  const hint = 'set XDG_STATE_HOME to another folder';
  try {
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    fs.rmdirSync(fs.mkdtempSync(path.join(folder, 'probe-')));
  } catch (error) {
    return [
      problem({
        message: `${folder} cannot be written (${codeOf(error)})`,
        hint: `make it a folder that you own, or ${hint}`,
      }),
    ];
  }
  const { bavail, bsize } = fs.statfsSync(folder);
  const message = `${folder}, ${formatBytes(bavail * bsize)} free`;
  return [
    bavail * bsize < leastFreeBytes
      ? problem({ message, hint: `free some space for kept copies, or ${hint}` })
      : ok(message),
  ];
}

export async function checkWatcher(project: Project): Promise<Finding[]> {
  const [watchers, crash] = await Promise.all([describeWatchers(project), crashReport(project)]);
  const running = watchers.map(({ watcher, choice }) =>
    choice ? ok(`running as process ${watcher.pid}`) : problem(explanationOf(notAnswering(watcher))),
  );
  if (crash) return [...running, problem(crash)];
  return running.length > 0 ? running : [ok('not running')];
}
