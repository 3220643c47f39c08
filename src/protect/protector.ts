// Every step that destroys bytes comes here first: a write or a delete on either side, and the removal of a container
// or a volume. The step may go ahead only for the files that `keep` has kept, or that `needsCopy` lets go. A
// service's container may also go once it has been saved as an image.
import type { Emit } from '../events/events.ts';
import { type Explanation, explanationOf } from '../events/failure.ts';
import { type Copies, type CopyWriter, type FileToKeep, NoCopy } from '../state/copies.ts';
import type { CopyInfo, KeptFile } from '../state/copy-manifest.ts';
import type { ByteSource } from '../state/write-file.ts';
import { keptNotice } from './notices.ts';

export type Protection =
  /** `digest` is that of the copy, which may be newer than the version that was asked for. */
  | { kind: 'kept'; digest: string | undefined }
  /** The file could not be read, most likely because it has just gone. */
  | { kind: 'unexpected' }
  | { kind: 'refused'; cause: Explanation };

export interface ProtectorOptions extends CopyInfo {
  copies: Pick<Copies, 'open'>;
  emit: Emit;
}

/** Keeps copies of the files that one side is about to lose, and tells the user where they are. */
export class Protector {
  #writer: CopyWriter | undefined;
  /** By path: what the current step has kept. */
  readonly #kept = new Map<string, KeptFile>();
  readonly #announced = new Set<string>();

  #isQuiet = false;

  constructor(private readonly options: ProtectorOptions) {}

  /** The copy's folder, once a file has been kept. */
  get folder(): string | undefined {
    return this.#writer?.folder;
  }

  async keep(file: FileToKeep, source: ByteSource): Promise<Protection> {
    this.discard(file.path);
    try {
      const kept = await this.#copy.add(file, source);
      if (!kept) return { kind: 'unexpected' };
      this.#kept.set(file.path, kept);
      return { kind: 'kept', digest: kept.digest };
    } catch (error) {
      if (error instanceof NoCopy) return { kind: 'refused', cause: explanationOf(error) };
      throw error;
    }
  }

  /** Why this many bytes cannot be kept, if they cannot. Ask before keeping files that are of use only together. */
  lackOfRoom(bytes: number): Explanation | undefined {
    try {
      this.#copy.reserve(bytes);
      return undefined;
    } catch (error) {
      return explanationOf(error);
    }
  }

  /** Call it before the originals go, so that a kill cannot leave a copy that nobody was told of. */
  announce(): void {
    const files = [...this.#kept.values()].filter(({ path, kind }) => kind !== 'folder' && !this.#announced.has(path));
    for (const { path } of files) this.#announced.add(path);
    const { folder } = this;
    if (files.length > 0 && folder && !this.#isQuiet) this.options.emit(keptNotice(this.options, folder, files));
  }

  /** Drops the copy of a file that was not destroyed after all. */
  discard(path: string): void {
    const kept = this.#kept.get(path);
    if (kept) this.#writer?.discard(kept);
    this.#kept.delete(path);
  }

  /** Ends a step, and goes on with the same folder. Once that has been announced, more is kept in it without a notice. */
  commit(): void {
    this.#isQuiet ||= this.#announced.size > 0;
    this.#kept.clear();
  }

  /** Ends a step. The next one gets a new folder, unless this one is empty, so that a retry is announced only once. */
  finish(): void {
    if (this.#kept.size === 0) return;
    this.#writer = undefined;
    this.#isQuiet = false;
    this.#kept.clear();
    this.#announced.clear();
  }

  get #copy(): CopyWriter {
    const { copies, origin, service, reason } = this.options;
    this.#writer ??= copies.open({ origin, service, reason });
    return this.#writer;
  }
}
