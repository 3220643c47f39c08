// An SQLite database in WAL mode has its latest rows in a second file. On the host those two are easily parted, by Git or
// by a bind mount of the main file, and a journal beside the wrong main file corrupts it. So the host gets one file.
// The format is described under "The Write-Ahead Log" in SQLite's "Database File Format".
import fs from 'node:fs';

const headerBytes = 32;
const frameHeaderBytes = 24;
/** The lowest bit of the magic number says whether the checksums read big-endian words. */
const magicNumbers = [0x377f0682, 0x377f0683];

/** SQLite does not write the pages that a transaction has added and freed again. This allows for them. */
const mostUnwrittenBytes = 1 << 28;

type Checksum = [number, number];

function checksumOf(bytes: Buffer, [first, second]: Checksum, isBigEndian: boolean): Checksum {
  const wordAt = (at: number): number => (isBigEndian ? bytes.readUInt32BE(at) : bytes.readUInt32LE(at));
  for (let at = 0; at < bytes.length; at += 8) {
    first = (first + wordAt(at) + second) >>> 0;
    second = (second + wordAt(at + 4) + first) >>> 0;
  }
  return [first, second];
}

/** Undefined if the file ends before that many bytes. */
function readAt(fd: number, position: number, length: number): Buffer | undefined {
  const bytes = Buffer.alloc(length);
  return fs.readSync(fd, bytes, 0, length, position) === length ? bytes : undefined;
}

interface Frame {
  pageNumber: number;
  /** For the last frame of a transaction: how many pages the database has after it. Otherwise 0. */
  pageCount: number;
  page: Buffer;
}

/** The journal's frames, up to the first that is torn or left over from an earlier use of the file. */
function* validFrames(fd: number): Generator<Frame> {
  const header = readAt(fd, 0, headerBytes);
  if (!header || !magicNumbers.includes(header.readUInt32BE(0))) return;
  const [isBigEndian, pageBytes] = [header.readUInt32BE(0) % 2 === 1, header.readUInt32BE(8)];
  let sum = checksumOf(header.subarray(0, 24), [0, 0], isBigEndian);
  const isStoredAt = (bytes: Buffer, at: number): boolean =>
    bytes.readUInt32BE(at) === sum[0] && bytes.readUInt32BE(at + 4) === sum[1];
  if (!isStoredAt(header, 24) || pageBytes < 512 || pageBytes > 65_536 || pageBytes % 512 !== 0) return;
  for (let at = headerBytes; ; at += frameHeaderBytes + pageBytes) {
    const frame = readAt(fd, at, frameHeaderBytes + pageBytes);
    if (!frame?.subarray(8, 16).equals(header.subarray(16, 24))) return;
    const page = frame.subarray(frameHeaderBytes);
    sum = checksumOf(page, checksumOf(frame.subarray(0, 8), sum, isBigEndian), isBigEndian);
    if (!isStoredAt(frame, 16) || frame.readUInt32BE(0) === 0) return;
    yield { pageNumber: frame.readUInt32BE(0), pageCount: frame.readUInt32BE(4), page };
  }
}

/**
 * Writes the journal's committed transactions into the main file, as SQLite does. No process may have either open.
 * Gives false, and changes nothing, if the journal claims a size that cannot be true.
 */
export function checkpoint(mainFile: string, journalFile: string): boolean {
  const [main, journal] = [fs.openSync(mainFile, 'r+'), fs.openSync(journalFile, 'r')];
  try {
    let [index, committed] = [0, { frames: 0, pageCount: 0 }];
    const mostBytes = fs.fstatSync(main).size + fs.fstatSync(journal).size + mostUnwrittenBytes;
    for (const { pageCount, page } of validFrames(journal)) {
      if (pageCount * page.length > mostBytes) return false;
      index++;
      if (pageCount > 0) committed = { frames: index, pageCount };
    }
    for (const { pageNumber, page } of validFrames(journal)) {
      if (committed.frames-- === 0) break;
      if (pageNumber <= committed.pageCount) fs.writeSync(main, page, 0, page.length, (pageNumber - 1) * page.length);
      if (committed.frames === 0) fs.ftruncateSync(main, committed.pageCount * page.length);
    }
    return true;
  } finally {
    for (const fd of [main, journal]) fs.closeSync(fd);
  }
}
