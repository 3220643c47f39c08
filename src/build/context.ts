import fs from 'node:fs';
import { setImmediate as yieldTurn } from 'node:timers/promises';
import { codeOf } from '../events/failure.ts';
import type { PatternList } from '../rules/ignore.ts';

export interface ContextEntry<Stats = fs.Stats> {
  /** From the context, with forward slashes. */
  path: string;
  stats: Stats;
}

/** Saves are synced on the same thread, so a walk gives way this often. */
const sliceMs = 4;

/**
 * What a build sees of a folder: parents first, and names in byte order, as BuildKit requires. `wanted` can narrow it,
 * and `known` spares the look at a regular file. The calls are synchronous because that is several times faster
 * than the thread pool.
 */
export async function walkContext<Known = never>(
  root: string,
  ignored: PatternList,
  wanted: (path: string) => boolean = () => true,
  known?: (file: string) => Known | undefined,
): Promise<ContextEntry<fs.Stats | Known>[]> {
  const entries: ContextEntry<fs.Stats | Known>[] = [];
  let sliceEnd = performance.now() + sliceMs;
  const walk = async (prefix: string): Promise<void> => {
    for (const name of namesIn(`${root}/${prefix}`, prefix === '')) {
      if (performance.now() > sliceEnd) {
        await yieldTurn();
        sliceEnd = performance.now() + sliceMs;
      }
      const path = prefix + name;
      const leftOut = ignored.matches(path);
      if ((leftOut && ignored.beneath(path) === 'all') || !wanted(path)) continue;
      const file = leftOut ? undefined : known?.(`${root}/${path}`);
      if (file) entries.push({ path, stats: file });
      const stats = file ? undefined : fs.lstatSync(`${root}/${path}`, { throwIfNoEntry: false });
      if (stats?.isDirectory()) {
        const count = entries.push({ path, stats });
        if (ignored.beneath(path) !== 'all') await walk(`${path}/`);
        if (leftOut && entries.length === count) entries.pop();
      } else if (!leftOut && (stats?.isFile() || stats?.isSymbolicLink())) {
        entries.push({ path, stats });
      }
    }
  };
  await walk('');
  return entries;
}

function namesIn(folder: string, mustExist: boolean): string[] {
  try {
    const names = fs.readdirSync(folder);
    // JavaScript orders strings by UTF-16 units, which differs from byte order only around surrogates.
    return names.some((name) => /[\ud800-\udfff]/.test(name))
      ? names.sort((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)))
      : names.sort();
  } catch (error) {
    if (!mustExist && (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR')) return [];
    throw error;
  }
}
