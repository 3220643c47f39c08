import fs from 'node:fs';
import type { Project } from '../../compose/model.ts';
import type { Notices } from '../../report/notices.ts';
import { localHost, within } from '../../rules/host.ts';
import { hostPathOf } from '../../rules/rule.ts';
import type { TreeChanges } from '../../sync/host-files.ts';
import { shown } from '../../sync/reports.ts';
import { digestOf } from '../../watch/read.ts';
import type { Context } from '../context.ts';
import { type Echo, mostEchoes, type Verdict, verdictOn } from '../machine/echoes.ts';

const generatedName =
  /(\.(log|out|pid|lock|sock|db|sqlite3?|pyc)([.-][\w-]+)?|[\\/](logs?|tmp|\.?cache)[\\/][^\\/]+)$/i;
const largestRead = 4 * 1024 * 1024;
/** A larger batch is a checkout or an install, and too much to look at. */
const largestBatch = 200;

interface Suspect {
  echoes: Echo[];
  /** The start that its last echo followed. */
  start: number;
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

/** Finds the watched files that the app writes through a bind mount, and by which it would restart itself for ever. */
export class OwnOutput {
  readonly #suspects = new Map<string, Suspect>();
  readonly #verdicts = new Map<string, Verdict>();
  #folders: { project: Project; paths: string[] } | undefined;
  #start = { number: 0, ms: 0, hasChanges: true };

  constructor(
    private readonly context: Context,
    private readonly notices: Notices,
  ) {}

  /** A process or a command is about to start. Replicas that start together count once. */
  noteStart(): void {
    const { number, hasChanges } = this.#start;
    this.#start = { number: number + Number(hasChanges), ms: Date.now(), hasChanges: false };
    for (const [family, { start }] of this.#suspects) if (start < this.#start.number - 1) this.#suspects.delete(family);
  }

  noteChanges({ tree, changes }: TreeChanges): void {
    this.#start.hasChanges = true;
    if (this.#start.number === 0 || changes.length > largestBatch) return;
    for (const { relative, kind } of changes) {
      const file = hostPathOf(tree.rule, relative);
      const verdict = kind !== 'folder' && this.#isWritable(file) && this.#judge(file);
      if (!verdict) continue;
      this.#verdicts.set(familyOf(file), verdict);
      const name = shown(this.context.project.dir, { tree, relative });
      const message = `${name} changes after every start, so the app seems to write it, and that sets off nothing any more`;
      this.notices.once('warning', { message, hint: "add it to the rule's ignore list" }, familyOf(file));
    }
  }

  isOwn(file: string): boolean {
    const verdict = this.#verdicts.size > 0 ? this.#verdicts.get(familyOf(file)) : undefined;
    if (verdict?.kind !== 'after start') return verdict !== undefined;
    const changedMs = contentOf(file).stats?.ctimeMs ?? Date.now();
    return changedMs - this.#start.ms <= verdict.withinMs;
  }

  #isWritable(file: string): boolean {
    const { project } = this.context;
    if (this.#folders?.project !== project) this.#folders = { project, paths: writableFolders(project) };
    return this.#folders.paths.some((folder) => within(folder, file) !== undefined);
  }

  #judge(file: string): Verdict | undefined {
    const before = this.#suspects.get(familyOf(file));
    if (before?.start === this.#start.number) return undefined;
    const { bytes, stats } = contentOf(file);
    const old = before?.content;
    const echo = {
      delayMs: Date.now() - this.#start.ms,
      looksGenerated: generatedName.test(file) || (stats?.uid === 0 && Boolean(process.getuid?.())),
      isAppended: Boolean(old && bytes && digestOf(bytes.subarray(0, old.size)) === old.digest),
    };
    const echoes = [...(before?.echoes ?? []), echo].slice(-mostEchoes);
    const content = bytes && { size: bytes.length, digest: digestOf(bytes) };
    this.#suspects.set(familyOf(file), { echoes, start: this.#start.number, content });
    return verdictOn(echoes);
  }
}
