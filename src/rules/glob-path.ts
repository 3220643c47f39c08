import micromatch from 'micromatch';
import type { Host } from '../host/paths.ts';
import { PatternList } from './ignore.ts';
import { parsePattern } from './pattern.ts';

/** Splits a rule's path into its fixed prefix and, for a glob, what the rest matches. */
export function splitGlob(
  written: string,
  place: string | undefined,
  host: Host,
): { root: string; glob?: PatternList } {
  const whole = host.path.resolve(written);
  const { root: drive } = host.path.parse(whole);
  const names = whole.slice(drive.length).split(host.path.sep);
  let root = drive;
  for (const [index, name] of names.entries()) {
    if (isGlob(name, root, host)) {
      const rest = names.slice(index).join('/');
      const globs = hasAlternatives(rest) ? micromatch.braces(rest, { expand: true, keepEscaping: true }) : [rest];
      return { root, glob: listOf(globs, place) };
    }
    root = host.path.join(root, name);
  }
  return { root };
}

function isGlob(name: string, folder: string, host: Host): boolean {
  if (!/[*?[{]/.test(name) || host.kindOf(host.path.join(folder, name))) return false;
  if (/[*?]|\[\^?(\w-\w)+\]/.test(name) || hasAlternatives(name) || /\{[^}]*,[^}]*$/.test(name)) return true;
  // Brackets alone are more often a route that does not exist yet, such as `[id]`, so they must match something.
  if (!/^[^[\]]*(\[\w+\][^[\]]*)+$/.test(name)) return false;
  const list = listOf([name], undefined);
  return host.namesIn(folder).some((entry) => list.matches(entry));
}

function hasAlternatives(glob: string): boolean {
  return /\{.*,.*\}/.test(glob);
}

function listOf(globs: string[], place: string | undefined): PatternList {
  return new PatternList(globs.map((glob) => parsePattern(`./${glob}`, place)));
}
