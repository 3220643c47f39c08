import fs from 'node:fs';
import path from 'node:path';
import { isInGit } from '../rules/clutter.ts';
import { isInDependencyFolder } from '../rules/rule.ts';

export interface SurveyedPath {
  /** POSIX, from the surveyed folder. */
  relative: string;
  isFolder: boolean;
}

/** The first `limit` paths beneath a folder, shallowest first. Advice needs a sample, and must not wait for a big tree. */
export function survey(folder: string, enters: (relative: string) => boolean, limit: number): SurveyedPath[] {
  const found: SurveyedPath[] = [];
  const folders = [''];
  for (const parent of folders) {
    for (const entry of entriesOf(path.join(folder, parent))) {
      const relative = parent === '' ? entry.name : `${parent}/${entry.name}`;
      if (isInGit(relative)) continue;
      if (found.push({ relative, isFolder: entry.isDirectory() }) === limit) return found;
      if (entry.isDirectory() && !isInDependencyFolder(relative) && enters(relative)) folders.push(relative);
    }
  }
  return found;
}

function entriesOf(folder: string): fs.Dirent[] {
  try {
    return fs.readdirSync(folder, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1));
  } catch {
    return [];
  }
}
