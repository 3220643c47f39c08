import { type System, thisSystem } from './system.ts';

/**
 * How long the system may hold back a file event. macOS delivers the first event at once and later ones in groups
 * 50 ms apart, so a shorter silence does not show that a burst of saves is over.
 */
export function eventLatencyMs(system: System = thisSystem): number {
  return system === 'macos' ? 50 : 0;
}

/** Whether one watch covers a whole tree. On Linux each folder needs its own. */
export function hasRecursiveWatches(system: System = thisSystem): boolean {
  return system !== 'linux';
}

/**
 * Whether a `change` event for a folder only repeats an event for a file in it, as on Windows. On macOS it means that
 * the folder's own mode has changed.
 */
export function repeatsEventsForFolders(system: System = thisSystem): boolean {
  return system === 'windows';
}

export interface WatchLimit {
  cause: string;
  hint: string;
}

const tooManyOpenFiles = 'the limit of open files is reached';
const watchLimits: Record<System, Record<string, WatchLimit>> = {
  linux: {
    ENOSPC: {
      cause: 'the limit fs.inotify.max_user_watches is reached',
      hint: 'raise it:  sudo sysctl fs.inotify.max_user_watches=524288',
    },
    EMFILE: {
      cause: 'the limit fs.inotify.max_user_instances is reached',
      hint: 'raise it:  sudo sysctl fs.inotify.max_user_instances=1024',
    },
  },
  macos: {
    EMFILE: { cause: tooManyOpenFiles, hint: 'raise it:  ulimit -n 65536' },
    ENFILE: { cause: tooManyOpenFiles, hint: 'raise it:  sudo sysctl kern.maxfiles=262144' },
  },
  windows: {},
};

/** The system limit that a watch has hit, if this error code means one. */
export function watchLimitOf(code: string | undefined, system: System = thisSystem): WatchLimit | undefined {
  return watchLimits[system][code ?? ''];
}
