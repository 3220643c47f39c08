import fs from 'node:fs';
import type { OfferedFile } from '../engine/buildkit/files.ts';
import { codeOf } from '../events/failure.ts';
import { linkTargetInContainer, modeInContainer } from '../host/files.ts';
import { type System, thisSystem } from '../host/system.ts';
import { PatternList } from '../rules/ignore.ts';
import { parsePattern } from '../rules/pattern.ts';
import { type ContextEntry, walkContext } from './context.ts';

const chunkBytes = 256 * 1024;

/** The entries of a build context that cover `paths`, which are the sources of the Dockerfile's instructions. */
export async function offerContext(
  root: string,
  ignored: PatternList,
  paths: string[],
  lastBuilt: number | undefined,
): Promise<OfferedFile[]> {
  const entries = (await entriesCovering(root, ignored, paths)) ?? (await walkContext(root, ignored));
  // BuildKit compares size and time, so it would miss an edit that put the old time back. Only ctime shows that one.
  const nudgeMs = (1 + (Date.now() % 499)) / 1000;
  return entries.flatMap((entry) => {
    const { mtimeMs, ctimeMs } = entry.stats;
    const backdated = lastBuilt !== undefined && mtimeMs < lastBuilt && lastBuilt < ctimeMs;
    return offerOf(root, entry, backdated ? mtimeMs + nudgeMs : mtimeMs) ?? [];
  });
}

/** A file that exists only for this build. It is always newer than BuildKit's copy. */
export function offerText(path: string, bytes: Buffer): OfferedFile {
  const mtimeMs = performance.timeOrigin + performance.now();
  return { path, kind: 'file', mode: 0o644, size: bytes.length, mtimeMs, content: () => [bytes] };
}

/** The entries that match `paths`, or undefined if the whole context must be sent to be safe. */
async function entriesCovering(
  root: string,
  ignored: PatternList,
  paths: string[],
): Promise<ContextEntry[] | undefined> {
  // These characters mean one thing in a COPY source and another in an ignore pattern.
  if (paths.length === 0 || paths.some((path) => /^[!\s]|[\\[\]]|\.\.|\s$/.test(path))) return undefined;
  const patterns = paths.map((path) => parsePattern(path, undefined));
  if (patterns.some(({ glob }) => glob === '.' || glob.includes('**'))) return undefined;
  const wanted = new PatternList(patterns);
  const entries = await walkContext(root, ignored, (path) => wanted.matches(path) || wanted.beneath(path) !== 'none');
  // BuildKit follows a link that is part of a source's path, and it may lead anywhere in the context.
  const depth = Math.max(...patterns.map(({ glob }) => glob.split('/').length));
  return entries.some(({ path, stats }) => stats.isSymbolicLink() && path.split('/').length <= depth)
    ? undefined
    : entries;
}

/** Describes a context entry to BuildKit. Undefined for a link that was removed after it was listed. */
export function offerOf(
  root: string,
  { path, stats }: ContextEntry,
  mtimeMs: number,
  system: System = thisSystem,
): OfferedFile | undefined {
  const file = `${root}/${path}`;
  const kind = stats.isDirectory() ? 'folder' : stats.isFile() ? 'file' : 'link';
  const mode = modeInContainer(kind, stats.mode, system);
  const size = kind === 'folder' ? 0 : stats.size;
  const offered: OfferedFile = { path, kind, mode, size, mtimeMs, content: () => chunksOf(file, size) };
  if (kind !== 'link') return offered;
  const target = unlessGone(() => fs.readlinkSync(file));
  return target === undefined ? undefined : { ...offered, linkTarget: linkTargetInContainer(target, system) };
}

/** A file that has gone since the walk is sent empty. The next build sees that it is gone. */
function* chunksOf(file: string, size: number): Generator<Uint8Array> {
  const descriptor = unlessGone(() => fs.openSync(file, 'r'));
  if (descriptor === undefined) return;
  try {
    // Reading stops at the listed size, because a log file may keep growing.
    for (let left = size; left > 0; ) {
      const chunk = Buffer.allocUnsafe(Math.min(left, chunkBytes));
      const count = fs.readSync(descriptor, chunk);
      if (count === 0) return;
      left -= count;
      yield chunk.subarray(0, count);
    }
  } finally {
    fs.closeSync(descriptor);
  }
}

function unlessGone<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}
