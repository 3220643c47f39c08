import { createHash, hash } from 'node:crypto';
import { closeSync, constants, fstatSync, openSync, readSync, type Stats } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { retryWhileLocked } from '../host/files.ts';

/** Up to this size a file is read whole. A larger one is streamed. */
export const smallFileBytes = 1 << 20;

/** From this size a file would hold up the saves behind it, so it is read and sent beside them. */
export const largeFileBytes = 8 << 20;

// A path may have become a link or a pipe since it was listed: neither is followed or waited for.
const flags = constants.O_RDONLY | (constants.O_NOFOLLOW ?? 0) | (constants.O_NONBLOCK ?? 0);

/** SHA-1, because `sha1sum` is in nearly every image. It tells versions of a file apart and guards nothing. */
export function digestOf(content: Buffer | string): string {
  return hash('sha1', content);
}

/** Undefined where the path is no longer a small file. */
export function readSmallFile(path: string): { content: Buffer; stats: Stats } | undefined {
  const fd = openSync(path, flags);
  try {
    const stats = fstatSync(fd);
    if (!stats.isFile() || stats.size > smallFileBytes) return undefined;
    const content = Buffer.allocUnsafe(stats.size);
    let filled = 0;
    while (filled < content.length) {
      const count = readSync(fd, content, filled, content.length - filled, filled);
      if (count === 0) break;
      filled += count;
    }
    return { content: content.subarray(0, filled), stats };
  } finally {
    closeSync(fd);
  }
}

export function openLargeFile(path: string): Promise<FileHandle> {
  return open(path, flags);
}

export function digestOfFile(path: string, size: number): Promise<string> {
  return retryWhileLocked(() => readDigest(path, size));
}

async function readDigest(path: string, size: number): Promise<string> {
  const small = size <= smallFileBytes ? readSmallFile(path) : undefined;
  if (small) return digestOf(small.content);
  const file = await openLargeFile(path);
  try {
    const digest = createHash('sha1');
    const buffer = Buffer.allocUnsafe(smallFileBytes);
    while (true) {
      const { bytesRead } = await file.read(buffer, 0, buffer.length);
      if (bytesRead === 0) return digest.digest('hex');
      digest.update(buffer.subarray(0, bytesRead));
    }
  } finally {
    await file.close();
  }
}
