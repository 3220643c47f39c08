// A detached watcher has no terminal, so it writes its events to a file. A marker file beside the log exists while it
// runs, and one that is left behind shows that it crashed.
import fs from 'node:fs';
import path from 'node:path';
import type { Project } from '../../compose/model.ts';
import { projectFolderOf } from '../../control/messages.ts';
import type { Event } from '../../events/events.ts';
import { localHost } from '../../host/paths.ts';
import { stateFolder } from '../../host/variables.ts';
import { shortHash } from '../../state/store.ts';
import { jsonLine } from '../../ui/json.ts';

type Place = Pick<Project, 'name' | 'dir'>;

/** At this size the log is renamed to `watcher.log.1`, replacing the one before. */
const mostBytes = 512 * 1024;
const longestLine = 16 * 1024;
const markerPrefix = 'running-';

/** The engine keeps the containers' output, and progress would soon push out all else. */
const skipped: Event['type'][] = ['log', 'build-log', 'build-step', 'progress'];

function folderOf(project: Place): string {
  return path.join(stateFolder(process.env), 'logs', `${project.name}-${shortHash(projectFolderOf(project))}`);
}

export function logFileOf(project: Place): string {
  return path.join(folderOf(project), 'watcher.log');
}

/** The process ids of the detached watchers that ended without quitting. `running` are those that still run. */
export function crashedWatchers(project: Place, running: number[]): number[] {
  const markers = localHost.namesIn(folderOf(project)).filter((name) => name.startsWith(markerPrefix));
  return markers.map((name) => Number(name.slice(markerPrefix.length))).filter((pid) => !running.includes(pid));
}

/** A new watcher calls this, so that an old crash is not reported for ever. */
export function forgetCrashes(project: Place, running: number[]): void {
  for (const pid of crashedWatchers(project, running)) {
    bestEffort(() => fs.rmSync(path.join(folderOf(project), markerPrefix + pid)));
  }
}

/** A full disk or a read-only state folder must not end the watcher. */
function bestEffort(write: () => void): void {
  try {
    write();
  } catch {
    // The state cache reports the same fault.
  }
}

export class WatcherLog {
  readonly #file: string;
  readonly #marker: string;

  constructor(project: Place) {
    this.#file = logFileOf(project);
    this.#marker = path.join(folderOf(project), markerPrefix + process.pid);
  }

  write(event: Event): void {
    if (skipped.includes(event.type)) return;
    bestEffort(() => {
      const size = fs.statSync(this.#file, { throwIfNoEntry: false })?.size;
      if (size === undefined) fs.mkdirSync(path.dirname(this.#file), { recursive: true, mode: 0o700 });
      else if (size > mostBytes) fs.renameSync(this.#file, `${this.#file}.1`);
      fs.appendFileSync(this.#file, `${jsonLine(event, new Date()).slice(0, longestLine)}\n`, { mode: 0o600 });
    });
  }

  writeError(error: unknown): void {
    this.write({ type: 'notice', level: 'error', message: (error instanceof Error && error.stack) || String(error) });
  }

  /** From now on, nobody sees the watcher's errors, so any end but `markQuit` counts as a crash. */
  markDetached(): void {
    bestEffort(() => fs.writeFileSync(this.#marker, ''));
    process.on('uncaughtExceptionMonitor', (error) => this.writeError(error));
  }

  markQuit(): void {
    this.write({ type: 'notice', level: 'info', message: 'the watcher has quit' });
    bestEffort(() => fs.rmSync(this.#marker, { force: true }));
  }
}
