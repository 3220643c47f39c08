import fs from 'node:fs';
import { setImmediate as yieldTurn } from 'node:timers/promises';
import { codeOf } from '../events/failure.ts';
import type { PatternList } from '../rules/ignore.ts';

export interface ContextEntry<Stats = fs.Stats> {
  /** From the context, with forward slashes. */
  path: string;
  stats: Stats;
}

/** Saves are synced on the same thread, so a walk yields to the event loop this often. */
const sliceMs = 4;

/**
 * Lists a build context, with parents first and names in byte order, as BuildKit requires. `wanted` filters the paths,
 * and `known` can supply a regular file's stats from a cache. The file calls are synchronous because that is several
 * times faster than the thread pool.
 */
export async function walkContext<Known = never>(
  root: string,
  ignored: PatternList,
  wanted: (path: string) => boolean = () => true,
  known?: (file: string) => Known | undefined,
): Promise<ContextEntry<fs.Stats | Known>[]> {
  const entries: ContextEntry<fs.Stats | Known>[] = [];
  let sliceEnd = performance.now() + sliceMs;
  const addFolder = async (path: string, stats: fs.Stats, isIgnored: boolean): Promise<void> => {
    const count = entries.push({ path, stats });
    if (ignored.beneath(path) !== 'all') await walk(`${path}/`);
    // An ignored folder is listed only if an exception brought back something inside it.
    if (isIgnored && entries.length === count) entries.pop();
  };
  /** Gives a promise only for a folder, because awaiting each file would slow the walk down. */
  const add = (path: string): Promise<void> | undefined => {
    const isIgnored = ignored.matches(path);
    if ((isIgnored && ignored.beneath(path) === 'all') || !wanted(path)) return undefined;
    const cached = isIgnored ? undefined : known?.(`${root}/${path}`);
    if (cached) return void entries.push({ path, stats: cached });
    const stats = fs.lstatSync(`${root}/${path}`, { throwIfNoEntry: false });
    if (stats?.isDirectory()) return addFolder(path, stats, isIgnored);
    if (!isIgnored && (stats?.isFile() || stats?.isSymbolicLink())) entries.push({ path, stats });
    return undefined;
  };
  const walk = async (prefix: string): Promise<void> => {
    for (const name of namesIn(`${root}/${prefix}`, prefix === '')) {
      if (performance.now() > sliceEnd) {
        await yieldTurn();
        sliceEnd = performance.now() + sliceMs;
      }
      const walking = add(prefix + name);
      if (walking) await walking;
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
