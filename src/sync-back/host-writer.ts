// The only code that changes the user's files for sync-back, a fetch or a restore. It protects first, then applies.
import fs from 'node:fs';
import path from 'node:path';
import { type Explanation, explanationOf, Failure } from '../events/failure.ts';
import { renameOnce, renameWithRetry } from '../host/rename.ts';
import type { Protector } from '../protect/protector.ts';
import { hostFileSource } from '../state/write-file.ts';
import { type Database, mainFileOf } from '../sync/databases/recognize.ts';
import { type Content, sameBytes } from '../watch/entry.ts';
import { readHostEntry } from '../watch/read-entry.ts';
import { type HostPlace, hostPathAt } from './counterparts.ts';
import { modeOnHost, NotAllowed, requireOwnName } from './guard.ts';
import { draftName, openDrafts } from './staging.ts';

export interface HostUpdate extends HostPlace {
  /** What the host must still have. The update is dropped if it has anything else. */
  before: Content | undefined;
  /** What it is to have. A file's bytes are in `file`. Absent for a delete. */
  after: (Content & { size: number; file?: string }) | undefined;
  /** What the container has, if the host gets something else: the parts of an SQLite database arrive as one file. */
  inContainer?: HostUpdate['after'];
  /** The database that it is a part of, by its path from the project's folder. */
  database?: Database;
  /** For a delete: the folders above it, innermost first, that go too if they are empty. */
  emptyFolders?: string[];
}

export type HostOutcome =
  | { kind: 'done' }
  /** The host's file is no longer the one that was to be replaced. */
  | { kind: 'changed' }
  /** Another try cannot help. */
  | { kind: 'refused'; cause: Explanation }
  | { kind: 'failed'; cause: Explanation };

class HostChanged extends Error {}

const lstat = (file: string): fs.Stats | undefined => fs.lstatSync(file, { throwIfNoEntry: false });

/** Equal for two looks at a path only if nothing has written to it in between. */
function stampOf(file: string): string {
  const stats = lstat(file);
  return !stats || stats.isDirectory()
    ? String(stats?.ino)
    : `${stats.ino} ${stats.size} ${stats.ctimeMs} ${stats.mtimeMs}`;
}

const changes = ({ before, after }: HostUpdate): boolean =>
  before && after ? !sameBytes(before, after) : before !== after;

/** Checks the folders from the root down, and passes through no link. */
function checkWayTo({ root, relative }: HostPlace): void {
  const names = relative === '' ? [] : relative.split('/');
  for (let depth = 0; depth < names.length; depth++) {
    const folder = path.join(root, ...names.slice(0, depth));
    const stats = lstat(folder);
    if (!stats) return;
    if (!stats.isDirectory()) throw new NotAllowed(`${path.basename(folder)} is a link or a file on the host`);
  }
}

/** One file or link, or all the parts of one database. Either all of it is applied or none. */
class Unit {
  outcome: HostOutcome | undefined;
  /** Something on the host has been removed, so the copy is needed even if a later step fails. */
  hasDestroyed = false;
  readonly #stamps = new Map<HostUpdate, string>();
  readonly #drafts = new Map<HostUpdate, string>();

  constructor(readonly updates: HostUpdate[]) {}

  /** Runs a step unless an earlier one has failed. */
  async attempt(step: () => Promise<void>): Promise<void> {
    try {
      if (!this.outcome) await step();
    } catch (error) {
      if (error instanceof HostChanged) this.outcome = { kind: 'changed' };
      else this.outcome = { kind: error instanceof NotAllowed ? 'refused' : 'failed', cause: explanationOf(error) };
    }
  }

  async check(): Promise<void> {
    for (const update of this.updates) {
      const { before, after } = update;
      checkWayTo(update);
      if (after) requireOwnName(update);
      if (before && after && before.kind !== after.kind) throw new NotAllowed(`it is a ${before.kind} on the host`);
      this.#stamps.set(update, stampOf(hostPathAt(update)));
      const now = await readHostEntry(hostPathAt(update));
      if (now?.kind === 'file' && !now.digest) throw new Failure(`${update.source} cannot be read on the host`);
      if (now && before ? !sameBytes(now, before) : now !== before) throw new HostChanged();
    }
  }

  /** A database is kept whole, with the parts that stay the same. */
  async protect(protector: Protector, isExpendable: (update: HostUpdate) => boolean): Promise<void> {
    const destroys = (update: HostUpdate): boolean =>
      changes(update) && !!update.before && update.before.kind !== 'folder';
    if (!this.updates.some((update) => destroys(update) && !isExpendable(update))) return;
    for (const update of this.updates) {
      const { before, source, database } = update;
      if (!before) continue;
      const { size = 0, mode = 0 } = lstat(hostPathAt(update)) ?? {};
      const file = {
        path: source,
        kind: before.kind,
        digest: before.digest,
        size,
        mode: mode & 0o777,
        database: database?.path,
      };
      const result = await protector.keep(file, hostFileSource(hostPathAt(update)));
      if (result.kind === 'refused') throw new Failure(result.cause.message, result.cause);
      if (result.kind !== 'kept' || result.digest !== before.digest) throw new HostChanged();
    }
  }

  /** A database's main file goes first and comes last, so that a kill cannot leave a mixture that opens. */
  async apply(isAsked: boolean): Promise<void> {
    const database = this.updates[0]?.database;
    const changing = this.updates.filter(changes);
    const sources = this.updates.flatMap(({ after, source }) => (after?.kind === 'file' ? source : []));
    const mainSource = database && changing.length > 1 ? mainFileOf(database, sources) : undefined;
    const main = this.updates.find(({ source }) => source === mainSource);
    const rest = changing.filter((update) => update !== main);
    const writes = [
      ...rest.filter(({ after }) => after).sort((a, b) => (a.source < b.source ? -1 : 1)),
      ...(main ? [main] : []),
    ];
    const removals = rest.filter(({ after }) => !after).sort((a, b) => (a.source < b.source ? 1 : -1));
    for (const update of writes) this.#prepare(update);
    for (const update of this.updates) if (update.after?.kind !== 'folder') this.#requireUnchanged(update);
    for (const update of [...(main?.before ? [main] : []), ...removals]) this.#remove(update);
    // Waiting for a file that is in use would delay saves, so only a user's own request does that.
    const rename = isAsked ? renameWithRetry : renameOnce;
    for (const [update, draft] of this.#drafts)
      await rename(draft, hostPathAt(update), () => this.#requireUnchanged(update));
    this.outcome = { kind: 'done' };
  }

  clearDrafts(): void {
    for (const draft of this.#drafts.values()) {
      fs.rmSync(draft, { force: true });
      openDrafts.delete(draft);
    }
  }

  #requireUnchanged(update: HostUpdate): void {
    if (stampOf(hostPathAt(update)) !== this.#stamps.get(update)) throw new HostChanged();
  }

  /** Makes a folder, or the draft of a file or a link. */
  #prepare(update: HostUpdate): void {
    const { after } = update;
    const target = hostPathAt(update);
    // An earlier update of the same batch may have made a link, or a name that differs only by case.
    checkWayTo(update);
    requireOwnName(update);
    fs.mkdirSync(path.dirname(target), { recursive: true });
    if (!after) return;
    if (after.kind === 'folder')
      return void fs.mkdirSync(target, { recursive: true, mode: (after.mode & 0o755) | 0o700 });
    const draft = path.join(path.dirname(target), draftName());
    this.#drafts.set(update, draft);
    openDrafts.add(draft);
    if (after.kind === 'link') fs.symlinkSync(after.digest ?? '', draft);
    else {
      fs.copyFileSync(after.file ?? '', draft, fs.constants.COPYFILE_EXCL);
      fs.chmodSync(draft, modeOnHost(after.mode, lstat(target)?.mode));
    }
  }

  #remove(update: HostUpdate): void {
    const target = hostPathAt(update);
    if (update.before?.kind === 'folder') fs.rmdirSync(target);
    else fs.unlinkSync(target);
    this.hasDestroyed = true;
    this.#stamps.set(update, stampOf(target));
    for (const relative of update.emptyFolders ?? []) {
      const folder = hostPathAt({ ...update, relative });
      if (fs.readdirSync(folder).length > 0) break;
      fs.rmdirSync(folder);
    }
  }
}

export interface WriteOptions {
  protector: Protector;
  /** The user waits for it. */
  isAsked: boolean;
  /** Whether the host's version may go without a copy, because it is itself only an earlier download. */
  isExpendable?(update: HostUpdate): boolean;
}

/** Applies each list of updates as one unit, and gives their outcomes in order. */
export async function updateHost(
  all: HostUpdate[][],
  { protector, isAsked, isExpendable = () => false }: WriteOptions,
): Promise<HostOutcome[]> {
  const units = all.map((updates) => new Unit(updates));
  const discardFailed = (): void => {
    const failed = units.filter(({ outcome, hasDestroyed }) => outcome && outcome.kind !== 'done' && !hasDestroyed);
    for (const { source } of failed.flatMap(({ updates }) => updates)) protector.discard(source);
  };
  for (const unit of units) await unit.attempt(() => unit.check().then(() => unit.protect(protector, isExpendable)));
  discardFailed();
  protector.announce();
  for (const unit of units) await unit.attempt(() => unit.apply(isAsked).finally(() => unit.clearDrafts()));
  discardFailed();
  return units.map(({ outcome }) => outcome ?? { kind: 'changed' });
}
