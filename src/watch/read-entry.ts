import fs from 'node:fs';
import { linkTargetInContainer, modeInContainer } from '../host/files.ts';
import { type Content, kindOf } from './entry.ts';
import { isGone } from './host-tree.ts';
import { digestOfFile } from './read.ts';

export interface HostEntry extends Content {
  size: number;
  ctimeMs: number;
}

/** What the host has at a path that no snapshot covers. Anything unreadable is a file without a digest, equal to none. */
export async function readHostEntry(file: string): Promise<HostEntry | undefined> {
  try {
    const stats = fs.lstatSync(file);
    const kind = kindOf(stats);
    const entry = {
      kind: kind ?? 'file',
      mode: modeInContainer(kind ?? 'file', stats.mode),
      size: stats.size,
      ctimeMs: stats.ctimeMs,
    };
    if (kind === 'link') return { ...entry, digest: linkTargetInContainer(fs.readlinkSync(file)) };
    return kind === 'file' ? { ...entry, digest: await digestOfFile(file, stats.size) } : entry;
  } catch (error) {
    return isGone(error) ? undefined : { kind: 'file', mode: 0, size: 0, ctimeMs: Date.now() };
  }
}
