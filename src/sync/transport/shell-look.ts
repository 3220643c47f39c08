import { slices } from '../paths.ts';
import { commandsFor } from './scripts.ts';
import { quote, type Shell } from './shell.ts';
import { stampFormat } from './shell-functions.ts';
import { isAwkward, wordsPerCommand } from './staging.ts';
import type { ContainerEntry, KnownDigest, Owner } from './transport.ts';

/** Few enough for one answer to stay small. */
const pathsPerScript = 10_000;

/** No path holds two slashes in a row, so they end a record. The date in the stamp has the fraction of a second. */
const statFormat = `%f %Y %Z ${stampFormat} %n//`;
const statRecord = /^([0-9a-f]+) (-?\d+) (-?\d+) ((\d+) (\d+) \S+ [\d:]+(\.\d+)?(?: [+-]\d+)?) (\/.*)$/s;

/** File times move in ticks: of a few milliseconds on most file systems, and of up to two seconds on some. */
const tickMsOf = (ctimeMs: number): number => (ctimeMs % 1000 === 0 ? 2000 : 30);

/** The output starts with a line that holds the container's time in seconds, or nothing. */
export function parseStats(output: string): Map<string, ContainerEntry> {
  const seen = new Map<string, ContainerEntry>();
  const start = output.indexOf('\n') + 1;
  const nowMs = Number(output.slice(0, start)) * 1000;
  for (const record of output.slice(start).split('//\n')) {
    const [, raw = '', mtime, ctime, stamp, size, inode, fraction = '0', path] = statRecord.exec(record) ?? [];
    if (!path) continue;
    const bits = Number.parseInt(raw, 16);
    const type = bits & 0o170000;
    const kind = type === 0o100000 ? 'file' : type === 0o040000 ? 'folder' : type === 0o120000 ? 'link' : 'special';
    const ctimeMs = (Number(ctime) + Number(fraction)) * 1000;
    seen.set(path, {
      kind,
      mode: kind === 'link' ? 0o777 : bits & 0o7777,
      digest: undefined,
      size: Number(size),
      mtimeMs: Number(mtime) * 1000,
      ctimeMs,
      inode: Number(inode),
      stamp: kind === 'file' && ctimeMs + tickMsOf(ctimeMs) <= nowMs ? stamp : undefined,
    });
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

/** Stats and hashes inside the container, so that no content travels. A file that cannot be read has no digest. */
export async function lookThroughShell(
  shell: Shell,
  paths: string[],
  known?: KnownDigest,
): Promise<Map<string, ContainerEntry>> {
  const all = new Map<string, ContainerEntry>();
  const over = (names: string[], command: string): string =>
    commandsFor(names, (quoted) => `${command} ${quoted} 2>/dev/null`).join('\n');
  for (const slice of slices(paths, pathsPerScript)) {
    const script = `date +%s 2>/dev/null || echo\n${over(slice, `stat -c '${statFormat}'`)}`;
    const found = parseStats((await shell.run(script)).output);
    const [plain, awkward, links]: [string[], string[], string[]] = [[], [], []];
    for (const [path, seen] of found) {
      all.set(path, seen);
      if (seen.kind === 'link') links.push(path);
      if (seen.stamp) seen.digest = known?.(path, seen.stamp);
      if (seen.kind === 'file' && !seen.digest) (isAwkward(path) ? awkward : plain).push(path);
    }
    const setDigest = (path: string | undefined, digest: string): void => {
      const seen = found.get(path ?? '');
      if (seen && digest) seen.digest = digest;
    };
    const sums = plain.length > 0 ? (await shell.run(over(plain, 'sha1sum'))).output : '';
    for (const line of sums.split('\n')) setDigest(line.slice(42), line.slice(0, 40));
    for (const [index, answer] of (await askEach(shell, awkward, (path) => `sha1sum <${path}`)).entries()) {
      setDigest(awkward[index], answer.slice(0, 40));
    }
    for (const [index, answer] of (await askEach(shell, links, (path) => `readlink ${path}`)).entries()) {
      setDigest(links[index], answer.slice(0, -1));
    }
  }
  return all;
}

/** The owner of each of these paths that exists. */
export async function ownersThroughShell(shell: Shell, paths: string[]): Promise<Map<string, Owner>> {
  const owners = new Map<string, Owner>();
  for (const slice of slices(paths, pathsPerScript)) {
    const script = commandsFor(slice, (quoted) => `stat -c '%u %g %n//' ${quoted} 2>/dev/null`).join('\n');
    for (const record of (await shell.run(script)).output.split('//\n')) {
      const [, uid, gid, path] = /^(\d+) (\d+) (\/.*)$/s.exec(record) ?? [];
      if (path) owners.set(path, { uid: Number(uid), gid: Number(gid) });
    }
  }
  return owners;
}

/** Level by level, so that what is not entered costs nothing. */
export async function listThroughShell(
  shell: Shell,
  top: string,
  enters = (_: string): boolean => true,
): Promise<Map<string, boolean>> {
  const names = `for p in "$d"/* "$d"/.[!.]* "$d"/..?*; do
    if [ -L "$p" ]; then k=f; elif [ -d "$p" ]; then k=d; elif [ -e "$p" ]; then k=f; else continue; fi
    printf '%s%s\\0' $k "$p"; done`;
  const found = new Map<string, boolean>();
  for (let folders = [top]; folders.length > 0; ) {
    const script = commandsFor(folders, (quoted) => `for d in ${quoted}; do ${names}; done 2>/dev/null`).join('\n');
    folders = [];
    for (const line of (await shell.run(script)).output.split('\0').slice(0, -1)) {
      const [path, isFolder] = [line.slice(1).replace(/^\/\//, '/'), line[0] === 'd'];
      found.set(path, isFolder);
      if (isFolder && enters(path)) folders.push(path);
    }
  }
  return found;
}

/** Names would double the output. Without them, a path that is missing leaves its whole command's answers unmatched. */
export async function stampsThroughShell(shell: Shell, paths: string[]): Promise<string[]> {
  const commands = commandsFor(paths, (quoted) => `stat -c '${stampFormat}' ${quoted} 2>/dev/null; echo /`);
  const answers = (await shell.run([...commands, ':'].join('\n'))).output.split('/\n');
  return [...slices(paths, wordsPerCommand)].flatMap((slice, index) => {
    const lines = (answers[index] ?? '').split('\n').slice(0, -1);
    // What there is still tells that something has changed.
    return lines.length === slice.length ? lines : slice.map((_, at) => (at === 0 ? `? ${lines.join()}` : ''));
  });
}
