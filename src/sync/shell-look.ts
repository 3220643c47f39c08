import { slices } from './paths.ts';
import type { Route, Seen } from './route.ts';
import { commandsFor } from './scripts.ts';
import { quote, type Shell } from './shell.ts';

/** Few enough for one answer to stay small. */
const pathsPerScript = 10_000;

/** `sha1sum` prints these names in a way that differs between its versions. */
const isAwkward = (path: string): boolean => /[\\\n\r]/.test(path);

/** No path holds two slashes in a row, so they end a record. The dates are there for their fractions of a second. */
const statFormat = '%f %s %Y %y %Z %z %n//';
const statTime = String.raw`(-?\d+) \S+ [\d:]+(\.\d+)?(?: [+-]\d+)?`;
const statRecord = new RegExp(String.raw`^([0-9a-f]+) (\d+) ${statTime} ${statTime} (/.*)$`, 's');

const msOf = (seconds = '0', fraction = '0'): number => (Number(seconds) + Number(fraction)) * 1000;

function parseStats(output: string): Map<string, Seen> {
  const seen = new Map<string, Seen>();
  for (const record of output.split('//\n')) {
    const [, raw = '', size, mtime, mtimeFraction, ctime, ctimeFraction, path] = statRecord.exec(record) ?? [];
    if (!path) continue;
    const bits = Number.parseInt(raw, 16);
    const type = bits & 0o170000;
    const kind = type === 0o040000 ? 'folder' : type === 0o120000 ? 'link' : 'file';
    // A pipe or a device stands as a file that equals none, and is never opened.
    const digest = kind === 'file' && type !== 0o100000 ? 'special' : '';
    const [mtimeMs, ctimeMs] = [msOf(mtime, mtimeFraction), msOf(ctime, ctimeFraction)];
    seen.set(path, { kind, mode: bits & 0o7777, digest, size: Number(size), mtimeMs, ctimeMs });
  }
  return seen;
}

/** Runs one command for each path, and gives what each printed. */
export async function askEach(shell: Shell, paths: string[], command: (quoted: string) => string): Promise<string[]> {
  const answers: string[] = [];
  for (const slice of slices(paths, pathsPerScript)) {
    const script = slice.map((path) => `{ ${command(quote(path))}; } 2>/dev/null; printf '\\0'`).join('\n');
    answers.push(...(await shell.run(script)).output.split('\0').slice(0, slice.length));
  }
  return answers;
}

/** Stats and hashes inside the container, so that no content travels. */
export async function lookThroughShell(
  shell: Shell,
  ...[paths, knownDigest]: Parameters<Route['look']>
): Promise<Map<string, Seen>> {
  const all = new Map<string, Seen>();
  const runOver = async (names: string[], command: string): Promise<string> => {
    if (names.length === 0) return '';
    return (await shell.run(commandsFor(names, (quoted) => `${command} ${quoted} 2>/dev/null`).join('\n'))).output;
  };
  for (const slice of slices(paths, pathsPerScript)) {
    const found = parseStats(await runOver(slice, `stat -c '${statFormat}'`));
    const [plain, awkward, links]: [string[], string[], string[]] = [[], [], []];
    for (const [path, seen] of found) {
      all.set(path, seen);
      if (seen.kind === 'link') links.push(path);
      if (seen.kind === 'file') seen.digest ||= knownDigest(path, seen) ?? '';
      if (seen.kind === 'file' && seen.digest === '') (isAwkward(path) ? awkward : plain).push(path);
    }
    const setDigest = (path: string | undefined, digest: string): void => {
      const seen = found.get(path ?? '');
      if (seen) seen.digest = digest;
    };
    for (const line of (await runOver(plain, 'sha1sum')).split('\n')) setDigest(line.slice(42), line.slice(0, 40));
    for (const [index, answer] of (await askEach(shell, awkward, (path) => `sha1sum <${path}`)).entries()) {
      setDigest(awkward[index], answer.slice(0, 40));
    }
    for (const [index, answer] of (await askEach(shell, links, (path) => `readlink ${path}`)).entries()) {
      setDigest(links[index], answer.slice(0, -1));
    }
  }
  return all;
}
