import { hash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { renameWithRetrySync } from '../host/rename.ts';

const formatVersion = 2;
const headerOf = (version: number): string => JSON.stringify({ version });

/** How many records of a kind are kept beyond those in use, for images and containers that may come back. */
const usualSpares = 8;

/** Only version 1 wrote `container`, `volume` and `service`. */
export type RecordKind =
  'files' | 'ran' | 'image' | 'host' | 'container' | 'volume' | 'service' | 'stop' | 'pause' | 'fetch';

export interface StoredRecord {
  version: number;
  /** Each is parsed when it is reached, and a damaged one throws then. */
  lines: Iterable<unknown>;
  /** Whether lines can be added: it is of today's version, and its last line was not cut short. */
  isOpen: boolean;
}

export function shortHash(text: string): string {
  return hash('sha256', text).slice(0, 16);
}

const newline = 0x0a;

/** A line is parsed whole, so a long list is written as many: each one's garbage then goes before the next is made. */
export function inLines<Row>(rows: Row[]): Row[][] {
  const rowsPerLine = 500;
  return Array.from({ length: Math.ceil(rows.length / rowsPerLine) }, (_, line) =>
    rows.slice(line * rowsPerLine, (line + 1) * rowsPerLine),
  );
}

/** Given text, Node would set aside three times its length, and the allocator keeps what it once needed. */
const bytesOfLine = (line: unknown): Buffer => Buffer.from(`${JSON.stringify(line)}\n`);

/** Nothing where it is of an unknown version. A last line cut short is dropped. */
function parseRecord(bytes: Buffer): StoredRecord | undefined {
  const headerEnd = bytes.indexOf(newline);
  const version = [1, formatVersion].find((each) => headerOf(each) === bytes.toString('utf8', 0, headerEnd));
  if (!version) return undefined;
  function* lines(): Generator<unknown> {
    for (
      let start = headerEnd + 1, end = bytes.indexOf(newline, start);
      end >= 0;
      end = bytes.indexOf(newline, start)
    ) {
      yield JSON.parse(bytes.toString('utf8', start, end));
      start = end + 1;
    }
  }
  return {
    version,
    lines: { [Symbol.iterator]: lines },
    isOpen: version === formatVersion && bytes.at(-1) === newline,
  };
}

/** A folder of records, each a file of JSON lines. It is a cache: no failure here stops a sync. */
export class Store {
  /** Without `onError` nothing is written. */
  constructor(
    private readonly folder: string,
    private readonly onError?: (error: Error) => void,
  ) {}

  read(kind: RecordKind, key: string): StoredRecord | undefined {
    try {
      return parseRecord(fs.readFileSync(this.#file(kind, key)));
    } catch {
      return undefined;
    }
  }

  /** One line after the header, counted from 0. Nothing where it, or one before it, is missing or damaged. */
  readLine(kind: RecordKind, key: string, index = 0): unknown {
    let before = index;
    try {
      for (const line of this.read(kind, key)?.lines ?? []) if (before-- === 0) return line;
    } catch {
      // As good as missing.
    }
    return undefined;
  }

  write(kind: RecordKind, key: string, lines: unknown[]): void {
    this.#change(kind, key, (file) => {
      const draft = `${file}.${process.pid}`;
      fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 });
      fs.writeFileSync(draft, `${headerOf(formatVersion)}\n`);
      for (const line of lines) fs.appendFileSync(draft, bytesOfLine(line));
      renameWithRetrySync(draft, file);
    });
  }

  /** False where there is no such record to add to. */
  append(kind: RecordKind, key: string, line: unknown): boolean {
    if (!fs.existsSync(this.#file(kind, key))) return false;
    this.#change(kind, key, (file) => fs.appendFileSync(file, bytesOfLine(line)));
    return true;
  }

  remove(kind: RecordKind, key: string): void {
    this.#change(kind, key, (file) => fs.rmSync(file, { force: true }));
  }

  /** Removes the oldest records of a kind, except those in use. */
  prune(kind: RecordKind, inUse: string[], spares = usualSpares): void {
    if (!this.onError || !fs.existsSync(this.folder)) return;
    try {
      const used = new Set(inUse.map((key) => this.#file(kind, key)));
      const unused = fs
        .readdirSync(this.folder)
        .map((name) => path.join(this.folder, name))
        .filter((file) => path.basename(file).startsWith(`${kind}-`) && !used.has(file))
        .map((file) => ({ file, time: fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0 }))
        .sort((a, b) => b.time - a.time);
      for (const { file } of unused.slice(spares)) fs.rmSync(file, { force: true });
    } catch (error) {
      this.onError(error as Error);
    }
  }

  #file(kind: RecordKind, key: string): string {
    return path.join(this.folder, `${kind}-${shortHash(key)}.jsonl`);
  }

  #change(kind: RecordKind, key: string, change: (file: string) => void): void {
    if (!this.onError) return;
    const file = this.#file(kind, key);
    try {
      change(file);
    } catch (error) {
      this.onError(error as Error);
      // A record that missed a line could name a file that is no longer the host's.
      fs.rm(file, { force: true }, () => {});
    }
  }
}
