import type { Kind } from '../../watch/entry.ts';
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

const kindsByType = new Map<number, Kind>([
  [0o100000, 'file'],
  [0o040000, 'folder'],
  [0o120000, 'link'],
]);

/** The output starts with a line that holds the container's time in seconds, or nothing. */
export function parseStats(output: string): Map<string, ContainerEntry> {
  const seen = new Map<string, ContainerEntry>();
  const start = output.indexOf('\n') + 1;
  const nowMs = Number(output.slice(0, start)) * 1000;
  for (const record of output.slice(start).split('//\n')) {
    const [, raw = '', mtime, ctime, stamp, size, inode, fraction = '0', path] = statRecord.exec(record) ?? [];
    if (!path) continue;
    const bits = Number.parseInt(raw, 16);
    const kind = kindsByType.get(bits & 0o170000) ?? 'special';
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

function commandOver(paths: string[], command: string): string {
  return commandsFor(paths, (quoted) => `${command} ${quoted} 2>/dev/null`).join('\n');
}

/** What `stat` says of the paths that exist. No entry has a digest yet. */
export async function statThroughShell(shell: Shell, paths: string[]): Promise<Map<string, ContainerEntry>> {
  const all = new Map<string, ContainerEntry>();
  for (const slice of slices(paths, pathsPerScript)) {
    const script = `date +%s 2>/dev/null || echo\n${commandOver(slice, `stat -c '${statFormat}'`)}`;
    for (const [path, entry] of parseStats((await shell.run(script)).output)) all.set(path, entry);
  }
  return all;
}

/** The SHA-1 of each file and the target of each link. It is empty for one that cannot be read. */
async function digestsOf(shell: Shell, files: string[], links: string[]): Promise<[string, string][]> {
  const digests: [string, string][] = [];
  const awkward = files.filter(isAwkward);
  for (const slice of slices(
    files.filter((path) => !isAwkward(path)),
    pathsPerScript,
  )) {
    const { output } = await shell.run(commandOver(slice, 'sha1sum'));
    for (const line of output.split('\n')) digests.push([line.slice(42), line.slice(0, 40)]);
  }
  const sums = await askEach(shell, awkward, (path) => `sha1sum <${path}`);
  const targets = await askEach(shell, links, (path) => `readlink ${path}`);
  return [
    ...digests,
    ...awkward.map((path, index): [string, string] => [path, sums[index]?.slice(0, 40) ?? '']),
    ...links.map((path, index): [string, string] => [path, targets[index]?.slice(0, -1) ?? '']),
  ];
}

/** Stats and hashes inside the container, so that no content travels. A file that cannot be read has no digest. */
export async function lookThroughShell(
  shell: Shell,
  paths: string[],
  known?: KnownDigest,
): Promise<Map<string, ContainerEntry>> {
  const found = await statThroughShell(shell, paths);
  for (const [path, entry] of found) if (entry.stamp) entry.digest = known?.(path, entry.stamp);
  const unread = (kind: Kind): string[] =>
    [...found].filter(([, entry]) => entry.kind === kind && !entry.digest).map(([path]) => path);
  for (const [path, digest] of await digestsOf(shell, unread('file'), unread('link'))) {
    const entry = found.get(path);
    if (entry && digest) entry.digest = digest;
  }
  return found;
}

/** Level by level, so that what is not entered costs nothing. */
export async function listThroughShell(
  shell: Shell,
  tops: string[],
  enters = (_: string): boolean => true,
): Promise<Map<string, boolean>> {
  const names = `for p in "$d"/* "$d"/.[!.]* "$d"/..?*; do
    if [ -L "$p" ]; then k=f; elif [ -d "$p" ]; then k=d; elif [ -e "$p" ]; then k=f; else continue; fi
    printf '%s%s\\0' $k "$p"; done`;
  const found = new Map<string, boolean>();
  for (let folders = tops; folders.length > 0; ) {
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

/** Names would double the output, so they are asked for only where a path is missing and the lines do not add up. */
export async function stampsThroughShell(shell: Shell, paths: string[]): Promise<string[]> {
  const commands = commandsFor(paths, (quoted) => `stat -c '${stampFormat}' ${quoted} 2>/dev/null; echo /`);
  const answers = (await shell.run([...commands, ':'].join('\n'))).output.split('/\n');
  const stamps: string[] = [];
  for (const [index, slice] of [...slices(paths, wordsPerCommand)].entries()) {
    const lines = (answers[index] ?? '').split('\n').slice(0, -1);
    stamps.push(...(lines.length === slice.length ? lines : await stampsByName(shell, slice)));
  }
  return stamps;
}

async function stampsByName(shell: Shell, paths: string[]): Promise<string[]> {
  const { output } = await shell.run(commandOver(paths, `stat -c '${stampFormat}%n//'`));
  const byPath = new Map(
    output.split('//\n').map((line) => [line.slice(line.indexOf('/')), line.slice(0, line.indexOf('/'))]),
  );
  return paths.map((path) => byPath.get(path) ?? '');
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
