import fs from 'node:fs';
import path from 'node:path';
import { codeOf, type Explanation } from '../../events/failure.ts';
import { limits } from '../limits.ts';
import type { Source } from '../place.ts';
import { invalid, type Notify } from '../problem.ts';
import { decodeText } from './text.ts';

const reasons: Record<string, string> = {
  ENOENT: 'does not exist',
  ENOTDIR: 'does not exist',
  EISDIR: 'is a folder, not a file',
  EACCES: 'cannot be read: permission denied',
  ELOOP: 'is a loop of symbolic links',
};

/** Reads the files for one load of a project, and collects their paths and the notices for the user. */
export class Reader {
  readonly #cwd: string;
  readonly #given: ReadonlyMap<string, Buffer>;
  readonly #sources = new Map<string, Source>();
  readonly #notices = new Map<string, Explanation>();
  /** The files that were read or looked for. */
  readonly seen = new Set<string>();

  /** `given` holds bytes to read in place of a file's. */
  constructor(cwd: string, given: ReadonlyMap<string, Buffer>) {
    this.#cwd = cwd;
    this.#given = given;
  }

  get notices(): Explanation[] {
    return [...this.#notices.values()];
  }

  /** Records a notice. A repeated message is recorded once, with its first place. */
  readonly notify: Notify = (notice) => {
    if (!this.#notices.has(notice.message)) this.#notices.set(notice.message, notice);
  };

  /** A file as the user would name it. */
  nameOf(file: string): string {
    if (file === '-') return '(stdin)';
    const relative = path.relative(this.#cwd, file) || '.';
    return relative.length < file.length ? relative : file;
  }

  /** Whether something other than a folder is there. A `.env` folder is often a Python environment. */
  has(file: string): boolean {
    this.seen.add(file);
    try {
      return !fs.statSync(file).isDirectory();
    } catch {
      return false;
    }
  }

  /** `file` is absolute, or `-` for standard input. `hint` goes into the error if the file cannot be read. */
  read(file: string, hint: string): Source {
    let source = this.#sources.get(file);
    if (!source) {
      const name = this.nameOf(file);
      const bytes = this.#given.get(file) ?? this.#bytesOf(file, hint);
      if (bytes.length > limits.fileBytes) {
        throw invalid(
          `${name} is larger than the limit of ${limits.fileBytes / 2 ** 20} MB`,
          'split it into several files',
        );
      }
      source = { name, text: decodeText(bytes, name) };
      this.#sources.set(file, source);
    }
    return source;
  }

  // A pipe or a device has no size to check beforehand, so reading stops just past the limit.
  #bytesOf(file: string, hint: string): Buffer {
    this.seen.add(file);
    let descriptor: number | undefined;
    try {
      descriptor = fs.openSync(file, 'r');
      const chunks: Buffer[] = [];
      for (let total = 0; total <= limits.fileBytes; ) {
        const chunk = Buffer.allocUnsafe(64 * 1024);
        const length = fs.readSync(descriptor, chunk);
        if (length === 0) break;
        chunks.push(chunk.subarray(0, length));
        total += length;
      }
      return Buffer.concat(chunks);
    } catch (error) {
      const code = codeOf(error) ?? '';
      throw invalid(`${this.nameOf(file)} ${reasons[code] ?? `cannot be read (${code})`}`, hint);
    } finally {
      if (descriptor !== undefined) fs.closeSync(descriptor);
    }
  }
}
