import fs from 'node:fs';
import type { Project } from '../../compose/model.ts';
import type { Notices } from '../../events/notices.ts';
import { localHost, within } from '../../host/paths.ts';
import { hostPathOf } from '../../rules/rule.ts';
import type { TreeChanges } from '../../sync/host-files.ts';
import { shown } from '../../sync/reports.ts';
import { digestOf } from '../../watch/read.ts';
import type { Context } from '../context.ts';
import { type Echo, type EchoKind, hasGeneratedName, mostEchoes, verdictOn } from '../machine/echoes.ts';

const largestRead = 4 * 1024 * 1024;
/** A larger batch is a checkout or an install, and too much to look at. */
const largestBatch = 200;

interface Suspect {
  echoes: Echo[];
  content?: { size: number; digest: string };
}

/** A log that is named by its time or process is the same log. */
const familyOf = (file: string): string => file.replace(/\d+(?=[^\\/]*$)/g, '0');

function writableFolders({ services, volumes }: Project): string[] {
  const mounts = Object.values(services).flatMap((service) => service.volumes ?? []);
  return mounts.flatMap(({ type, source = '', read_only }) => {
    const folder = type === 'bind' ? source : volumes[source]?.driver_opts?.device;
    return folder && !read_only ? [localHost.realPath(String(folder))] : [];
  });
}

function contentOf(file: string): { bytes?: Buffer; stats?: fs.Stats } {
  try {
    const stats = fs.lstatSync(file);
    return { stats, bytes: stats.isFile() && stats.size <= largestRead ? fs.readFileSync(file) : undefined };
  } catch {
    return {};
  }
}

function withEcho(before: Suspect | undefined, file: string, startedMs: number): Suspect {
  const { bytes, stats } = contentOf(file);
  const old = before?.content;
  const echo = {
    delayMs: (stats?.ctimeMs ?? Date.now()) - startedMs,
    looksGenerated: hasGeneratedName(file) || (stats?.uid === 0 && Boolean(process.getuid?.())),
    isAppended: Boolean(old && bytes && digestOf(bytes.subarray(0, old.size)) === old.digest),
  };
  const content = bytes && { size: bytes.length, digest: digestOf(bytes) };
  return { echoes: [...(before?.echoes ?? []), echo].slice(-mostEchoes), content };
}

/** Finds the watched files that the app writes through a bind mount, and by which it would restart itself for ever. */
export class OwnOutput {
  readonly #verdicts = new Map<string, EchoKind>();
  /** By family: the files that have changed after each of the latest starts, and those that have since the last. */
  #suspects = new Map<string, Suspect>();
  readonly #changed = new Map<string, { file: string; name: string }>();
  #hasChanges = false;
  #folders: { project: Project; paths: string[] } | undefined;
  /** When the latest process or command started. It lies ahead while a process is about to. */
  #startedMs = 0;

  constructor(
    private readonly context: Context,
    private readonly notices: Notices,
  ) {}

  /** A process or a command is about to start. Replicas that start together count once. */
  noteStart(what: 'process' | 'command'): void {
    if (this.#hasChanges) this.#judge();
    this.#startedMs = what === 'command' ? Date.now() : Number.POSITIVE_INFINITY;
  }

  /** Delays count from here, since the engine's own vary with the machine's load. */
  noteRunning(startedMs: number): void {
    if (startedMs > this.#startedMs || this.#startedMs === Number.POSITIVE_INFINITY) this.#startedMs = startedMs;
  }

  noteChanges({ tree, changes }: TreeChanges): void {
    this.#hasChanges = true;
    if (changes.length > largestBatch || this.#changed.size > largestBatch) return;
    for (const { relative, kind } of changes) {
      const file = hostPathOf(tree.rule, relative);
      if (kind === 'folder' || !this.#isWritable(file)) continue;
      this.#changed.set(familyOf(file), { file, name: shown(this.context.project.dir, { tree, relative }) });
    }
  }

  isOwn(file: string): boolean {
    const verdict = this.#verdicts.size > 0 ? this.#verdicts.get(familyOf(file)) : undefined;
    if (verdict?.kind !== 'after start') return verdict !== undefined;
    return (contentOf(file).stats?.ctimeMs ?? Date.now()) - this.#startedMs <= verdict.withinMs;
  }

  #isWritable(file: string): boolean {
    const { project } = this.context;
    if (this.#folders?.project !== project) this.#folders = { project, paths: writableFolders(project) };
    return this.#folders.paths.some((folder) => within(folder, file) !== undefined);
  }

  #judge(): void {
    const earlier = this.#suspects;
    this.#suspects = new Map();
    for (const [family, { file, name }] of this.#changed) {
      const suspect = withEcho(earlier.get(family), file, this.#startedMs);
      const verdict = verdictOn(suspect.echoes);
      this.#suspects.set(family, suspect);
      if (!verdict) continue;
      this.#verdicts.set(family, verdict);
      const message = `${name} changes after every start, so the app seems to write it, and that sets off nothing any more`;
      this.notices.once('warning', { message, hint: "add it to the rule's ignore list" }, family);
    }
    this.#changed.clear();
    this.#hasChanges = false;
  }
}
