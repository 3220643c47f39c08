const headerBytes = 8;

/** The numbers by which the engine tells apart the streams on one connection. */
export const channels = { stdout: 1, stderr: 2, engineError: 3 } as const;

export interface Piece {
  channel: number;
  bytes: Buffer;
  /** Whether a frame starts with these bytes. */
  first: boolean;
}

/** Splits the engine's multiplexed stream. A frame is passed on in the pieces in which it came, and never gathered. */
export class FrameReader {
  readonly #header = Buffer.alloc(headerBytes);
  #headerLength = 0;
  #remaining = 0;
  #first = false;

  *read(chunk: Buffer): Generator<Piece> {
    let at = 0;
    while (at < chunk.length) {
      if (this.#remaining === 0) {
        const copied = chunk.copy(this.#header, this.#headerLength, at, at + headerBytes - this.#headerLength);
        at += copied;
        this.#headerLength = (this.#headerLength + copied) % headerBytes;
        if (this.#headerLength === 0) this.#remaining = this.#header.readUInt32BE(4);
        this.#first = true;
      } else {
        const bytes = chunk.subarray(at, at + this.#remaining);
        at += bytes.length;
        this.#remaining -= bytes.length;
        yield { channel: this.#header.readUInt8(0), bytes, first: this.#first };
        this.#first = false;
      }
    }
  }
}
