import { EngineError, type LogLine } from '../engine.ts';
import { channels, FrameReader, type Piece } from './frames.ts';

/** A longer line is cut, so that a process that never prints a newline cannot fill our memory. */
export const longestLineBytes = 64 * 1024;
/** `2026-01-02T03:04:05.000000006Z` and a space. */
const stampBytes = 31;
const newline = 0x0a;
const space = 0x20;

/** Gathers the lines of one stream, as bytes, so that a character may be split anywhere. */
class LineBuffer {
  readonly #stream: LogLine['stream'];
  #parts: Buffer[] = [];
  #length = 0;
  #isInStamp = false;

  constructor(stream: LogLine['stream']) {
    this.#stream = stream;
  }

  /** The engine splits a line at 16 KB into frames, and stamps each. Only the first stamp is wanted. */
  startFrame(): void {
    this.#isInStamp = this.#length > 0;
  }

  add(bytes: Buffer, lines: LogLine[]): void {
    let at = this.#isInStamp ? bytes.indexOf(space) + 1 : 0;
    if (this.#isInStamp && at === 0) return;
    this.#isInStamp = false;
    while (at < bytes.length) {
      const found = bytes.indexOf(newline, at);
      const end = found < 0 ? bytes.length : found;
      const room = stampBytes + longestLineBytes - this.#length;
      if (room > 0) this.#parts.push(bytes.subarray(at, Math.min(end, at + room)));
      this.#length += end - at;
      if (found >= 0) this.flush(lines);
      at = end + 1;
    }
  }

  flush(lines: LogLine[]): void {
    if (this.#length === 0) return;
    const bytes = this.#parts.length === 1 ? (this.#parts[0] as Buffer) : Buffer.concat(this.#parts);
    const textAt = bytes.indexOf(space) + 1;
    const stamp = bytes.toString('latin1', 0, textAt - 1);
    const time = textAt === stampBytes && stamp.endsWith('Z') ? stamp : sortable(stamp);
    let text = bytes.toString('utf8', textAt);
    // A terminal's log has no frames, so there the repeated stamps are found by their text.
    if (bytes.length > 16 * 1024) text = text.replaceAll(`${stamp} `, '');
    if (this.#length > bytes.length) text = `${text.replace(/\uFFFD$/, '')}…`;
    lines.push({ stream: this.#stream, time, text: text.endsWith('\r') ? text.slice(0, -1) : text });
    this.#parts = [];
    this.#length = 0;
  }
}

/** Podman's stamps are in whole seconds, and in its own time zone. */
function sortable(stamp: string): string {
  const seconds = new Date(Date.parse(stamp) || 0).toISOString().slice(0, 19);
  return `${seconds}.${(/\.(\d+)/.exec(stamp)?.[1] ?? '').padEnd(9, '0')}Z`;
}

/** Splits the body of a logs call into lines, whether it is multiplexed or a terminal's. */
class LogDecoder {
  readonly #frames = new FrameReader();
  readonly #stdout = new LineBuffer('stdout');
  readonly #stderr = new LineBuffer('stderr');
  #isFramed: boolean | undefined;
  /** What the engine sent on its own error channel. */
  engineError = '';

  read(chunk: Buffer): LogLine[] {
    const lines: LogLine[] = [];
    // A terminal's log starts with a digit of its first timestamp, and any other with a channel's number.
    this.#isFramed ??= chunk.readUInt8(0) <= channels.engineError;
    if (!this.#isFramed) this.#stdout.add(chunk, lines);
    else for (const piece of this.#frames.read(chunk)) this.#add(piece, lines);
    return lines;
  }

  /** The last lines, if they have no newline. */
  end(): LogLine[] {
    const lines: LogLine[] = [];
    this.#stdout.flush(lines);
    this.#stderr.flush(lines);
    return lines;
  }

  #add({ channel, bytes, first }: Piece, lines: LogLine[]): void {
    if (channel === channels.engineError) {
      this.engineError += bytes;
      return;
    }
    const buffer = channel === channels.stderr ? this.#stderr : this.#stdout;
    if (first) buffer.startFrame();
    buffer.add(bytes, lines);
  }
}

/** The lines in the body of a logs call that asked for timestamps. */
export async function* logLines(body: AsyncIterable<Buffer>): AsyncGenerator<LogLine[]> {
  const decoder = new LogDecoder();
  for await (const chunk of body) {
    const lines = decoder.read(chunk);
    if (lines.length > 0) yield lines;
  }
  const unfinished = decoder.end();
  if (unfinished.length > 0) yield unfinished;
  if (decoder.engineError) throw new EngineError(decoder.engineError.trim(), 500);
}

/** A stamp as the seconds and nanoseconds that the engine takes. */
export function unixTimeOf(stamp: string): string {
  const fraction = /\.(\d+)/.exec(stamp)?.[1] ?? '';
  return `${Math.floor(Date.parse(stamp) / 1000)}.${fraction.padEnd(9, '0')}`;
}
