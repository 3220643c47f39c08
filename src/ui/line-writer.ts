import type { Writable } from 'node:stream';

/** How many bytes may be buffered for a slow reader before logs are dropped. Other lines get twice as many. */
const backlogLimit = 4 << 20;
const batchLimit = 64 << 10;

interface LineWriterHandlers {
  /** Returns the line that says how many lines were dropped. */
  describeGap(lines: number): string;
  readerGone(): void;
}

/** Writes lines in batches and never makes the caller wait, so a stuck reader cannot hold up a sync. */
export class LineWriter {
  readonly #stream: Writable;
  readonly #handlers: LineWriterHandlers;
  #batch = '';
  #dropped = 0;
  #gone = false;

  constructor(stream: Writable, handlers: LineWriterHandlers) {
    this.#stream = stream;
    this.#handlers = handlers;
    stream.on('drain', () => this.#reportGap());
    stream.on('error', () => {
      if (!this.#gone) handlers.readerGone();
      this.#gone = true;
    });
  }

  write(line: string, isLog: boolean): void {
    if (this.#gone) return;
    const full = this.#stream.writableLength > (isLog ? backlogLimit : 2 * backlogLimit);
    if (full || (isLog && this.#dropped > 0)) this.#dropped++;
    else this.#append(line);
  }

  flush(): void {
    const batch = this.#batch;
    this.#batch = '';
    if (batch !== '' && !this.#gone) this.#stream.write(batch);
  }

  /** Resolves when the reader has taken everything. */
  async drain(): Promise<void> {
    this.#reportGap();
    this.flush();
    if (!this.#gone) await new Promise((resolve) => this.#stream.write('', resolve));
  }

  #append(line: string): void {
    if (this.#batch === '') setImmediate(() => this.flush());
    this.#batch += `${line}\n`;
    if (this.#batch.length > batchLimit) this.flush();
  }

  #reportGap(): void {
    const dropped = this.#dropped;
    this.#dropped = 0;
    if (dropped > 0) this.#append(this.#handlers.describeGap(dropped));
  }
}
