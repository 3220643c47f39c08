import { posix } from 'node:path';
import { PassThrough } from 'node:stream';
import { entriesOf } from '../../tar/entries.ts';
import { digestOf, largeFileBytes, readSmallFile } from '../../watch/read.ts';
import { nameOf } from '../../watch/snapshot.ts';
import { inFolder, slices } from '../paths.ts';
import { Refusal, type TargetMount } from '../target.ts';
import { resolveOwners } from './owner.ts';
import { outcomeOfPacking, type Packed } from './pack.ts';
import { commandsFor, inlineScript, movesScript, outcomesIn, removalScript } from './scripts.ts';
import { quote, type Shell } from './shell.ts';
import { shellFunctions } from './shell-functions.ts';
import {
  askEach,
  listThroughShell,
  lookThroughShell,
  ownersThroughShell,
  stampsThroughShell,
  statThroughShell,
} from './shell-look.ts';
import { type ShellScope, ShellUpload } from './shell-upload.ts';
import { adoptsOwner, batchesOf, holder, type Move, type Staging, stage, wordsPerCommand } from './staging.ts';
import type {
  ContainerEntry,
  KnownDigest,
  Outcome,
  Outcomes,
  Owner,
  Staged,
  Step,
  Transport,
  Upload,
  Write,
} from './transport.ts';

/** A file that is handled on its own costs several processes, so only this many are. */
const mostCareful = { added: 8, removed: 8, replaced: 64, watched: 1000 };
/** Escaped, this stays under the kernel's limit for one argument, in case `printf` is a program. */
const mostInlineBytes = 30_000;

/** Stages files on the file system where they belong and renames them, so that no reader sees half of one. */
export class ShellTransport implements Transport {
  readonly isAtomic = true;
  readonly stage: Transport['stage'];
  readonly stamps: Transport['stamps'];
  readonly #shell: Shell;
  readonly #upload: ShellUpload;
  /** Files that the shell may not read, and so cannot check. */
  readonly #unreadable = new Set<string>();
  readonly #canCompare: boolean;
  /** A lone file waits beside the staging folder, which spares the process that would make that. */
  readonly #flatPrefix: string;
  #stagedApart = 0;

  constructor(private readonly scope: ShellScope) {
    this.#shell = scope.shell;
    this.#flatPrefix = `${scope.stagingName}~s`;
    this.#upload = new ShellUpload(scope);
    this.#canCompare = scope.shell.has('stat', 'sha1sum', 'readlink');
    this.stamps = scope.shell.has('stat') ? (paths) => stampsThroughShell(scope.shell, paths) : undefined;
    this.stage = scope.shell.has('tar') ? (upload) => this.#stageApart(upload) : undefined;
  }

  static suits(shell: Shell): boolean {
    return shell.has('mv', 'rm', 'rmdir', 'chmod');
  }

  /** Clears what a killed run left staged, has the shell do the same when it ends, and teaches it to act. */
  async prepare(): Promise<void> {
    const { mounts, stagingName } = this.scope;
    const folders = mounts.filter(({ type }) => type !== 'bind').map(({ path }) => quote(inFolder(path, stagingName)));
    const tidy = `dw_tidy() { rm -rf ${folders.map((folder) => `${folder} ${folder}~*`).join(' ')}; }`;
    // A killed one-off container leaves its staging files in a volume, and no later container has its name.
    const others = mounts.flatMap(({ type, path }) =>
      type === 'volume' ? `${quote(inFolder(path, '.devwatch-'))}*-[0-9]*` : [],
    );
    const sweep = `for p in ${others.join(' ')} ''; do [ -e "$p" ] && find "$p" -prune -mmin +60 -exec rm -rf {} +; done`;
    // The ignored SIGPIPE lets a step that has begun finish, even if devwatch has gone.
    await this.#shell.run(`${shellFunctions}\n${tidy}; dw_tidy; ${sweep}; trap dw_tidy EXIT; trap '' PIPE`);
  }

  async look(paths: string[], known?: KnownDigest): Promise<Map<string, ContainerEntry>> {
    const { archive } = this.scope;
    if (!this.#canCompare && archive) return archive.look(paths);
    if (!this.#canCompare) throw new Refusal('the image lacks stat, sha1sum or readlink', { hint: 'add them to it' });
    const seen = await lookThroughShell(this.#shell, paths, known);
    const unread = [...seen].filter(([, { kind, digest }]) => kind === 'file' && !digest).map(([path]) => path);
    for (const [path, found] of unread.length > 0 && archive ? await archive.look(unread) : []) {
      this.#unreadable.add(path);
      seen.set(path, { ...seen.get(path), ...found });
    }
    return seen;
  }

  async resolve(folders: string[]): Promise<Map<string, string>> {
    const answers = await askEach(this.#shell, folders, (path) => `cd -P ${path} && printf %s "$PWD"`);
    return new Map(folders.flatMap((folder, index) => (answers[index] ? [[folder, answers[index]]] : [])));
  }

  list(folders: string | string[], enters?: (folder: string) => boolean): Promise<Map<string, boolean>> {
    return listThroughShell(this.#shell, [folders].flat(), enters);
  }

  async sizes(paths: string[]): Promise<Map<string, number>> {
    if (!this.#canCompare && this.scope.archive) return this.scope.archive.sizes(paths);
    return new Map([...(await statThroughShell(this.#shell, paths))].map(([path, { size }]) => [path, size]));
  }

  async read(path: string, write: (bytes: Buffer) => void, limit?: number): Promise<boolean> {
    const { archive } = this.scope;
    if (archive && (!this.#shell.has('cat') || this.#unreadable.has(path))) return archive.read(path, write, limit);
    const [file, print] = [quote(path), limit && this.#shell.has('head') ? `head -c ${limit}` : 'cat'];
    return (
      (await this.#shell.stream(`[ -f ${file} ] && [ ! -L ${file} ] && ${print} ${file} 2>/dev/null`, write)) === 0
    );
  }

  async readMany(paths: string[], onFile: (path: string, body: AsyncIterable<Buffer>) => Promise<void>): Promise<void> {
    if (!this.#shell.has('tar')) return;
    for (const slice of slices(paths, wordsPerCommand)) {
      const packed = new PassThrough();
      const script = `tar -cf - -C / ${slice.map((path) => quote(`.${path}`)).join(' ')} 2>/dev/null`;
      const packing = this.#shell
        .stream(script, (bytes) => packed.write(bytes))
        .then(
          () => packed.end(),
          (error) => packed.destroy(error),
        );
      try {
        for await (const { header, body } of entriesOf(packed)) {
          if (header.type === 'file') await onFile(posix.resolve('/', header.name), body);
        }
      } finally {
        await packing;
      }
    }
  }

  write(upload: Upload): Promise<Outcomes> {
    const byEngine = (writes: Write[]): Promise<Outcomes> | undefined =>
      this.scope.archive?.write({ ...upload, writes });
    return this.#act(upload.mount, upload.writes, (writes) => this.#write({ ...upload, writes }), byEngine);
  }

  remove(mount: TargetMount, steps: Step[]): Promise<Outcomes> {
    const byEngine = (some: Step[]): Promise<Outcomes> | undefined => this.scope.archive?.remove(mount, some);
    return this.#act(mount, steps, (some) => this.#remove(mount, some), byEngine);
  }

  async unstage({ folder }: Staged): Promise<void> {
    await this.#shell.run(`rm -rf ${quote(folder)}`);
  }

  /** A container without root's capabilities denies its shell what the engine can still do. */
  async #act<Each extends Step>(
    mount: TargetMount,
    steps: Each[],
    byShell: (some: Each[]) => Promise<Outcomes>,
    byEngine: (some: Each[]) => Promise<Outcomes> | undefined,
  ): Promise<Outcomes> {
    const unexpected = this.#canCompare ? undefined : await this.scope.archive?.check(steps);
    const mine = steps.filter(({ path }) => !this.#unreadable.has(path) && !unexpected?.has(path));
    const outcomes: Outcomes = new Map([...(unexpected ?? []), ...(mine.length > 0 ? await byShell(mine) : [])]);
    const denied = steps.filter(({ path }) => {
      const outcome = outcomes.get(path);
      return !outcome || (outcome.kind === 'refused' && /permission denied|not permitted/i.test(outcome.cause.message));
    });
    for (const { path } of denied) this.#unreadable.delete(path);
    const rest = denied.length > 0 && mount.type !== 'tmpfs' ? await byEngine(denied) : undefined;
    return rest ? new Map([...outcomes, ...rest]) : outcomes;
  }

  async #remove(mount: TargetMount, steps: Step[]): Promise<Outcomes> {
    const isFolder = ({ expected }: Step): boolean => expected?.kind === 'folder';
    const files = steps.filter((step) => !isFolder(step));
    const folders = steps.filter(isFolder).sort((a, b) => (a.real < b.real ? 1 : -1));
    const staging = files.length <= mostCareful.removed ? inFolder(mount.path, `${this.#flatPrefix}gone`) : undefined;
    const batches = [...(staging ? files.map((step) => [step]) : batchesOf(files)), ...folders.map((step) => [step])];
    const outcomes: Outcomes = new Map();
    for (const slice of slices(batches, 1000)) {
      const scripts = slice.map((batch) => removalScript(batch, staging, this.#canCompare));
      const { output } = await this.#shell.run(scripts.join('\n'));
      for (const [{ path }, outcome] of outcomesIn(output, slice)) outcomes.set(path, outcome);
    }
    return outcomes;
  }

  async #write(upload: Upload): Promise<Outcomes> {
    const staging = await this.#withOwners(
      stage(upload.writes, this.scope.stagingName, await this.#carefulTest(upload.writes)),
    );
    const inline = this.#inline(staging, upload);
    const quick = inline && (await this.#commit(inline.staging, upload, inline.packed, inline.script));
    if (quick) return quick;
    const isBare = staging.items.length === 1;
    const packed = isBare
      ? new Map()
      : await this.#upload.send(staging.items, upload).catch(async (error) => {
          if (!this.#shell.closed) await this.#shell.run(this.#clear(upload.mount));
          throw error;
        });
    return (await this.#commit(staging, upload, packed, ':')) as Outcomes;
  }

  /** Looks up the owners that the moves' scripts do not find out by themselves. */
  async #withOwners(staging: Staging): Promise<Staging> {
    const adopting = this.#canCompare ? staging.moves.filter(adoptsOwner) : [];
    const left = new Set(adopting.flatMap(({ names }) => names));
    const ownerOf = await resolveOwners(
      staging.items.filter(({ name }) => !left.has(name)),
      async (paths) =>
        this.#canCompare
          ? ownersThroughShell(this.#shell, paths)
          : ((await this.scope.archive?.owners(paths)) ?? new Map()),
    );
    const items = staging.items.map((item) => (left.has(item.name) ? item : { ...item, owner: ownerOf(item) }));
    return { ...staging, items };
  }

  /** Selects the files that get extra steps so that file watchers notice them. In a large batch, only those whose inode is watched. */
  async #carefulTest(writes: Write[]): Promise<(write: Write) => boolean> {
    const small = writes.filter(({ content, size }) => content.kind === 'file' && size <= largeFileBytes);
    let replaced = small.filter(({ expected }) => expected?.kind === 'file' && expected.size <= largeFileBytes);
    if (replaced.length > mostCareful.replaced) {
      const watches = `grep -hs '^inotify' /proc/[0-9]*/fdinfo/*; dw_hidden_watcher && echo any`;
      const question = `dw_look_around; [ -n "$dw_rename_only" ] || { ${watches}; }`;
      const { output } = await this.#shell.run(question);
      const inodes = new Set([...output.matchAll(/ ino:([0-9a-f]+)/g)].map(([, hex = '']) => Number.parseInt(hex, 16)));
      const isWatched = ({ expected }: Write): boolean => output.endsWith('any\n') || inodes.has(expected?.inode ?? -1);
      replaced = replaced.filter(isWatched).slice(0, mostCareful.watched);
    }
    const added = small.filter(({ expected }) => !expected);
    const careful = new Set([...replaced, ...(added.length <= mostCareful.added ? added : [])]);
    return (write) => careful.has(write);
  }

  /** Builds a script that holds a small save inline. Undefined for any other upload. */
  #inline(
    staging: Staging,
    { mount, owner: user, onBytes }: Upload,
  ): { staging: Staging; script: string; packed: Packed } | undefined {
    const flat = (name: string): string => this.#flatPrefix + nameOf(name);
    const files = staging.items.slice(1).map((item) => ({ ...item, name: flat(item.name) }));
    const isSmall = files.reduce((sum, { size }) => sum + size, 0) <= mostInlineBytes;
    if (!isSmall || staging.moves.some(({ kind }) => kind !== 'careful')) return undefined;
    const moves = staging.moves.map((move) => ({ ...move, names: move.names.map(flat) }));
    const isShellsOwn = ({ uid, gid }: Owner): boolean => this.scope.target.privilegedUser !== '0' || uid + gid === 0;
    const commands: string[] = [];
    const packed: Packed = new Map();
    for (const { name, path = '', hostPath = '', content, size, owner = user } of files) {
      let bytes: Buffer | undefined;
      try {
        bytes = readSmallFile(hostPath)?.content;
      } catch {
        // The usual way says what is wrong with it.
      }
      if (bytes?.length !== size) return undefined;
      commands.push(
        inlineScript(inFolder(mount.path, name), bytes, content.mode, isShellsOwn(owner) ? undefined : owner),
      );
      packed.set(path, { kind: 'done', digest: digestOf(bytes) });
      onBytes(size);
    }
    return {
      staging: { ...staging, items: files, moves },
      script: `{ ${commands.join(' && ')}; } 2>/dev/null`,
      packed,
    };
  }

  /** Moves the completely staged files into place. Undefined if the staging script, `before`, failed. */
  async #commit(staging: Staging, upload: Upload, packed: Packed, before: string): Promise<Outcomes | undefined> {
    const { mount, writes, isShared } = upload;
    const root = inFolder(mount.path, '');
    const outcomeOf = (write: Write): Outcome =>
      write.staged ? { kind: 'done', digest: write.staged.digest } : outcomeOfPacking(packed, write);
    const outcomes: Outcomes = new Map(writes.map((write) => [write.path, outcomeOf(write)]));
    const isWhole = (path = ''): boolean => (outcomes.get(path)?.kind ?? 'done') === 'done';
    const moves = staging.moves
      .map(({ kind, writes, names }): Move => {
        const whole = (_: unknown, index: number): boolean => isWhole(writes[index]?.path);
        return { kind, writes: writes.filter(whole), names: names.filter(whole) };
      })
      .filter((move) => move.writes.length > 0);
    const digestAt = (path: string): string | undefined => (outcomes.get(path) as { digest?: string }).digest;
    const torn = staging.items.filter(({ path }) => !isWhole(path)).map(({ name }) => root + name);
    const scripts = [
      `dw_shared=${isShared ? 1 : ''}; dw_look_around`,
      ...commandsFor(torn, (names) => `rm -f ${names} 2>/dev/null`),
      movesScript(moves, { root, digestOf: digestAt, canCompare: this.#canCompare, user: upload.owner }),
    ];
    const script = `if ${before}; then\n${scripts.join('\n')}\nfi; umask 022; ${this.#clear(mount)}`;
    const { output } = await this.#shell.run(script);
    if (moves.length > 0 && !output.includes('\0')) return undefined;
    const batches = moves.map((move) => move.writes);
    for (const [{ path }, outcome] of outcomesIn(output, batches))
      if (outcome.kind !== 'done') outcomes.set(path, outcome);
    for (const [{ path }, carrier] of staging.carriers) {
      if (!isWhole(carrier.path)) outcomes.set(path, outcomes.get(carrier.path) as Outcome);
    }
    return outcomes;
  }

  async #stageApart(upload: Upload): Promise<Staged | undefined> {
    const [write] = upload.writes as [Write];
    const top = `${this.scope.stagingName}~${++this.#stagedApart}`;
    const [name, folder] = [`${top}/${nameOf(write.path)}`, inFolder(upload.mount.path, top)];
    let outcome: Outcome = { kind: 'overtaken' };
    try {
      outcome = outcomeOfPacking(await this.#upload.sendBeside([holder(top), { ...write, name }], upload), write);
    } finally {
      const { target } = this.scope;
      const command = ['sh', '-c', 'PATH=$PATH:/usr/bin:/bin; rm -rf "$0"', folder];
      const clearing =
        outcome.kind === 'done' ? undefined : await target.exec({ command, user: target.privilegedUser });
      for (const stream of [clearing?.stdout, clearing?.stderr]) stream?.resume();
      await clearing?.exitCode();
    }
    return outcome.kind === 'done' && outcome.digest ? { name, folder, digest: outcome.digest } : undefined;
  }

  #clear(mount: TargetMount): string {
    const [folder, flat] = [this.scope.stagingName, this.#flatPrefix].map((name) => quote(inFolder(mount.path, name)));
    return `rm -rf ${folder} ${flat}* 2>/dev/null`;
  }
}
