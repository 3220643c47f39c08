import { createHash } from 'node:crypto';
import fs from 'node:fs';

/** Passes a file's bytes to `write`. Resolves to false if the file could not be read. */
export type ByteSource = (write: (bytes: Buffer) => void) => Promise<boolean>;

interface WriteOptions {
  /** Can throw to stop the write. */
  onBytes?(count: number): void;
  /** Turns an error of the host's disk into the error to throw. Errors of the source pass unchanged. */
  onError?(error: unknown): unknown;
}

/** Writes a source to a file that must not exist yet. If the source is incomplete, no file is left. */
export async function writeNewFile(
  file: string,
  source: ByteSource,
  { onBytes, onError = (error) => error }: WriteOptions = {},
): Promise<{ digest: string; size: number } | undefined> {
  const hash = createHash('sha1');
  let size = 0;
  let fd: number | undefined;
  let failure: unknown;
  // The source may call back from a stream's event, where nothing could catch an error.
  const write = (bytes: Buffer): void => {
    try {
      if (failure) return;
      fd ??= fs.openSync(file, 'wx', 0o600);
      onBytes?.(bytes.length);
      fs.writeFileSync(fd, bytes);
      hash.update(bytes);
      size += bytes.length;
    } catch (error) {
      failure = onError(error);
    }
  };
  let isComplete = false;
  try {
    write(Buffer.alloc(0));
    const wasRead = !failure && (await source(write));
    if (failure) throw failure;
    isComplete = wasRead;
    return isComplete ? { digest: hash.digest('hex'), size } : undefined;
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
    if (fd !== undefined && !isComplete) fs.rmSync(file, { force: true });
  }
}

/** A file of the host as a source. */
export function hostFileSource(file: string): ByteSource {
  return async (write) => {
    try {
      for await (const bytes of fs.createReadStream(file)) write(bytes);
      return true;
    } catch {
      return false;
    }
  };
}
