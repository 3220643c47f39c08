import fs from 'node:fs';
import type { Project } from '../../compose/model.ts';
import { realPath, within } from '../../host/paths.ts';
import { hostPathOf } from '../../rules/rule.ts';
import type { TreeChanges } from '../../sync/host-files.ts';
import { shown } from '../../sync/reports.ts';
import type { ServiceScope } from './scope.ts';

/** A file's last change between one start of the app and the next. */
export interface Write {
  /** How long after the start it happened. */
  delayMs: number;
  size: number;
  /** Whether the file's name or owner suggests that a program wrote it. */
  looksGenerated: boolean;
}

/** How many starts in a row a file must follow. A person who saves one file again and again must stay below this. */
const startsNeeded = { generated: 3, other: 8 };
/** An app writes at the same delay after each start, within this margin. A person does not. */
const marginMs = 1000;
const longestDelayMs = 60_000;
/** A larger batch is a checkout or an install. */
const largestBatch = 200;

/** Goes by the last extension, before the number of a rotated log or the suffix of a database's journal. */
export function hasGeneratedName(file: string): boolean {
  return /\.(log|out|pid|sock|db|sqlite3?|pyc)([.-][\d-]+|-(journal|wal|shm))?$/i.test(file);
}

/**
 * For how long after each start a file's changes are the app's own, or undefined if a person may be saving it.
 * `writes` follow consecutive starts, the latest last.
 */
export function ignoredAfterStartMs(writes: Write[]): number | undefined {
  const last = (count: number): Write[] => {
    const prompt = writes.slice(-count).filter(({ delayMs }) => delayMs <= longestDelayMs);
    return prompt.length === count ? prompt : [];
  };
  if (last(startsNeeded.generated).at(-1)?.looksGenerated) return Number.POSITIVE_INFINITY;
  const series = last(startsNeeded.other);
  const delays = series.map(({ delayMs }) => delayMs);
  const [earliest, latest] = [Math.min(...delays), Math.max(...delays)];
  if (series.length === 0 || earliest < -marginMs || latest - earliest > marginMs) return undefined;
  const growsLikeALog = series.every(({ size }, index) => size > (series[index - 1]?.size ?? -1));
  return growsLikeALog ? Number.POSITIVE_INFINITY : latest + marginMs;
}

/** The host folders that some container of the project can write to. */
export function writableFolders({ services, volumes }: Project): string[] {
  const mounts = Object.values(services).flatMap((service) => service.volumes ?? []);
  return mounts.flatMap(({ type, source = '', read_only }) => {
    const folder = type === 'bind' ? source : volumes[source]?.driver_opts?.device;
    return folder && !read_only ? [realPath(String(folder))] : [];
  });
}

/** Logs that are named by a time or a process id count as one file. */
const withoutNumbers = (file: string): string => file.replace(/\d+(?=[^\\/]*$)/g, '0');

function lstat(file: string): fs.Stats | undefined {
  try {
    return fs.lstatSync(file);
  } catch {
    return undefined;
  }
}

/** Finds watched files that the app itself writes through a bind mount, which would otherwise restart it forever. */
export class RestartLoopGuard {
  /** These three maps are keyed by `withoutNumbers`. */
  readonly #ignoredMs = new Map<string, number>();
  readonly #changedSinceStart = new Map<string, { file: string; name: string }>();
  #writes = new Map<string, Write[]>();
  #hasChanges = false;
  #writable: { project: Project; folders: string[] } | undefined;
  /** When the latest process or command started. It is infinite while a process is about to start. */
  #startedMs = 0;

  constructor(private readonly scope: ServiceScope) {}

  /** Call before a process or a command starts. Replicas that start together count once. */
  beforeStart(what: 'process' | 'command'): void {
    if (this.#hasChanges) this.#review();
    this.#startedMs = what === 'command' ? Date.now() : Number.POSITIVE_INFINITY;
  }

  /** Delays are measured from the process's own start, because the time that the engine takes varies with load. */
  noteProcessStart(startedMs: number): void {
    if (startedMs > this.#startedMs || this.#startedMs === Number.POSITIVE_INFINITY) this.#startedMs = startedMs;
  }

  noteChanges({ tree, changes }: TreeChanges): void {
    const { project } = this.scope.context;
    this.#hasChanges = true;
    if (changes.length > largestBatch || this.#changedSinceStart.size > largestBatch) return;
    if (this.#writable?.project !== project) this.#writable = { project, folders: writableFolders(project) };
    for (const { relative, kind } of changes) {
      const file = hostPathOf(tree.rule, relative);
      if (kind !== 'folder' && this.#writable.folders.some((folder) => within(folder, file) !== undefined))
        this.#changedSinceStart.set(withoutNumbers(file), { file, name: shown(project.dir, { tree, relative }) });
    }
  }

  isWrittenByApp(file: string): boolean {
    const ignoredMs = this.#ignoredMs.size > 0 ? this.#ignoredMs.get(withoutNumbers(file)) : undefined;
    return ignoredMs !== undefined && (lstat(file)?.ctimeMs ?? Date.now()) - this.#startedMs <= ignoredMs;
  }

  #review(): void {
    const earlier = this.#writes;
    this.#writes = new Map();
    for (const [key, { file, name }] of this.#changedSinceStart) {
      const { ctimeMs = Date.now(), size = 0, uid } = lstat(file) ?? {};
      const looksGenerated = hasGeneratedName(file) || (uid === 0 && Boolean(process.getuid?.()));
      const writes = [...(earlier.get(key) ?? []), { delayMs: ctimeMs - this.#startedMs, size, looksGenerated }];
      this.#writes.set(key, writes.slice(-startsNeeded.other));
      const ignoredMs = ignoredAfterStartMs(writes);
      if (ignoredMs === undefined) continue;
      this.#ignoredMs.set(key, ignoredMs);
      const message = `${name} changes after every start, so the app seems to write it, and devwatch now ignores that`;
      this.scope.notices.once('warning', { message, hint: "add it to the rule's ignore list" }, key);
    }
    this.#changedSinceStart.clear();
    this.#hasChanges = false;
  }
}
