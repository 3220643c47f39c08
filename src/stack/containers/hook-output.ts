const longestLineBytes = 16 * 1024;
/** What one command may print before the rest is dropped. */
const mostLines = 10_000;
const mostBytes = 4 * 1024 * 1024;
const keptLines = 10;
const newline = 0x0a;

function textOf(bytes: Buffer): string {
  const text = bytes.toString('utf8', 0, longestLineBytes).replace(/\r$/, '');
  return bytes.length > longestLineBytes ? `${text.replace(/\uFFFD$/, '')}…` : text;
}

/** Passes a command's output on by the line, within bounds, and keeps the end of it for an error. */
export class HookOutput {
  readonly lastLines: string[] = [];
  #lines = 0;
  #bytes = 0;
  #isCut = false;

  constructor(private readonly onLine: (line: string) => void) {}

  async read(stream: AsyncIterable<Buffer>): Promise<void> {
    const partial = { line: Buffer.alloc(0) };
    let tail: Buffer = Buffer.alloc(0);
    for await (const chunk of stream) {
      const dropped = this.#passLines(chunk, partial);
      if (dropped.length === 0) continue;
      if (!this.#isCut) this.onLine('… the rest of the output is not shown');
      this.#isCut = true;
      tail = Buffer.concat([tail, dropped.subarray(-longestLineBytes)]).subarray(-longestLineBytes);
    }
    if (partial.line.length > 0) this.#pass(textOf(partial.line));
    if (tail.length > 0) for (const text of tail.toString().trimEnd().split(/\r?\n/)) this.#keep(text);
  }

  /** Passes on a chunk's complete lines, and leaves an unfinished one in `partial`. Gives what is over the limits. */
  #passLines(chunk: Buffer, partial: { line: Buffer }): Buffer {
    let at = 0;
    while (at < chunk.length && this.#lines < mostLines && this.#bytes < mostBytes) {
      const found = chunk.indexOf(newline, at);
      const end = found < 0 ? chunk.length : found;
      if (partial.line.length <= longestLineBytes)
        partial.line = Buffer.concat([partial.line, chunk.subarray(at, end)]);
      at = end + 1;
      if (found < 0) break;
      this.#pass(textOf(partial.line));
      partial.line = Buffer.alloc(0);
    }
    return chunk.subarray(at);
  }

  #pass(line: string): void {
    this.#lines++;
    this.#bytes += line.length;
    this.onLine(line);
    this.#keep(line);
  }

  #keep(line: string): void {
    if (this.lastLines.push(line) > keptLines) this.lastLines.shift();
  }
}
