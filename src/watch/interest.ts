import fs from 'node:fs';
import path from 'node:path';
import { within } from '../rules/host.ts';
import { type Rule, relativeToRoot } from '../rules/rule.ts';

/** Where to watch. */
export interface Interest {
  /** Folders that exist. None is inside another. */
  bases: string[];
  enters(folder: string): boolean;
}

function nearestFolder(folder: string): string {
  const parent = path.dirname(folder);
  return parent === folder || fs.existsSync(folder) ? folder : nearestFolder(parent);
}

/**
 * Each rule's folders, and every folder on the way to a rule or to one of `files`. A path that does not exist
 * yet, or whose parent is swapped, is then heard of from above.
 */
export function interestOf(projectDir: string, rules: Rule[], files: string[]): Interest {
  const onTheWay = new Set<string>();
  const tops = new Set<string>();
  for (const place of [...rules.map((rule) => rule.root), ...files]) {
    const top = within(projectDir, place, path) === undefined ? nearestFolder(path.dirname(place)) : projectDir;
    tops.add(top);
    for (let folder = path.dirname(place); !onTheWay.has(folder); folder = path.dirname(folder)) onTheWay.add(folder);
  }
  return {
    bases: [...tops].filter((top) => ![...tops].some((other) => within(other, top, path))),
    enters: (folder) =>
      onTheWay.has(folder) ||
      rules.some((rule) => {
        const relative = relativeToRoot(rule, folder);
        return relative !== undefined && rule.enters(relative);
      }),
  };
}
