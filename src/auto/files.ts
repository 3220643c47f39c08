import fs from 'node:fs';
import path from 'node:path';
import { isInGit } from '../rules/clutter.ts';
import { isInDependencyFolder } from '../rules/rule.ts';

export interface TreeEntry {
  /** POSIX, from the sampled folder. */
  relative: string;
  isFolder: boolean;
}

/** A larger file is a program or a bundle, and not a script or settings. */
const largestText = 256 * 1024;

/** The first `limit` paths beneath a folder, shallowest first. Inference runs at start, and must not wait for a big tree. */
export function sampleTree(folder: string, enters: (relative: string) => boolean, limit = 4000): TreeEntry[] {
  const found: TreeEntry[] = [];
  const folders = [''];
  for (const parent of folders) {
    if (found.length >= limit) break;
    const entries = entriesOf(folder, parent).filter(({ relative }) => !isInGit(relative));
    for (const entry of entries.slice(0, limit - found.length)) {
      found.push(entry);
      if (entry.isFolder && !isInDependencyFolder(entry.relative) && enters(entry.relative))
        folders.push(entry.relative);
    }
  }
  return found;
}

/** Empty for a file that is missing, unreadable or very large. */
export function readTextOrEmpty(file: string): string {
  try {
    const stats = fs.statSync(file);
    return stats.isFile() && stats.size <= largestText ? fs.readFileSync(file, 'utf8') : '';
  } catch {
    return '';
  }
}

/** An empty object for a file that does not hold a JSON object. */
export function readJsonOrEmpty(file: string): object {
  try {
    return { ...JSON.parse(readTextOrEmpty(file).trimStart()) };
  } catch {
    return {};
  }
}

function entriesOf(folder: string, parent: string): TreeEntry[] {
  try {
    return fs
      .readdirSync(path.join(folder, parent), { withFileTypes: true })
      .sort((a, b) => (a.name < b.name ? -1 : 1))
      .map((entry) => ({ relative: parent ? `${parent}/${entry.name}` : entry.name, isFolder: entry.isDirectory() }));
  } catch {
    return [];
  }
}
