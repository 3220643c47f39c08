import { nameOf } from '../watch/snapshot.ts';
import { folderOf, groupBy, slices } from './paths.ts';
import type { Doomed, Item } from './route.ts';
import { quote } from './shell.ts';

/** With paths of up to 4,096 bytes, this many stay under the kernel's limit for one command. */
const wordsPerCommand = 200;

/** One command for each slice of `words`, which stands where `make` puts it. */
export function commandsFor(words: string[], make: (quoted: string) => string): string[] {
  return [...slices(words, wordsPerCommand)].map((slice) => make(slice.map(quote).join(' ')));
}

/** Stops at the first command that fails. A chain of `&&` would do that too, and overflow some shells' stacks. */
function untilFailure(commands: string[]): string {
  return `steps() {\n${commands.map((command) => `${command} || return`).join('\n')}\n:\n}; steps`;
}

/** Fails where a folder has become a link since it was resolved, which might lead into a bind mount. */
function enter(folder: string): string {
  return `cd -P ${quote(folder)} && [ "$PWD" = ${quote(folder)} ]`;
}

/** Where items wait before they are renamed into place: one numbered folder for each existing folder that gets any. */
export interface Staging {
  /** The items, and the folders that hold them, by their names from the mount's root. */
  named: [string, Item][];
  moves: { into: string; from: string; items: Item[] }[];
}

/** A new folder is staged with its contents and moved as one. */
export function stage(items: Item[], stagingName: string): Staging {
  const holder = (name: string): [string, Item] => [
    name,
    { path: '', real: '', size: 0, content: { kind: 'folder', mode: 0o700, digest: '' } },
  ];
  const named = [holder(stagingName)];
  const newFolders = new Map<string, string>();
  const moves = new Map<string, Staging['moves'][number]>();
  for (const item of items) {
    const into = folderOf(item.real);
    let from = newFolders.get(into);
    if (from === undefined) {
      let move = moves.get(into);
      if (!move) {
        move = { into, from: `${stagingName}/${moves.size}`, items: [] };
        moves.set(into, move);
        named.push(holder(move.from));
      }
      move.items.push(item);
      from = move.from;
    }
    const name = `${from}/${nameOf(item.real)}`;
    named.push([name, item]);
    if (item.content.kind === 'folder') newFolders.set(item.real, name);
  }
  return { named, moves: [...moves.values()] };
}

/** Renames the staged items that are whole into place. `root` is the mount's path, ending in a slash. */
export function commitScript(
  root: string,
  { named, moves }: Staging,
  isWhole: (item: Item) => boolean,
  modes: Item[],
): string {
  const broken = named.filter(([, item]) => item.hostPath !== undefined && !isWhole(item));
  const commands = commandsFor(
    broken.map(([name]) => root + name),
    (names) => `rm -f ${names}`,
  );
  for (const { into, from, items } of moves) {
    commands.push(enter(into));
    for (const { real } of items.filter((item) => item.content.kind === 'folder')) {
      const path = quote(real);
      commands.push(`if [ ! -d ${path} ] && { [ -e ${path} ] || [ -L ${path} ]; }; then rm -f ${path}; fi`);
    }
    const sources = items.filter(isWhole).map((item) => `${root}${from}/${nameOf(item.real)}`);
    commands.push(...commandsFor(sources, (names) => `mv -f ${names} .`));
  }
  for (const { real, content } of modes) {
    // Five digits make chmod clear a folder's set-id bits too.
    commands.push(`${enter(real)} && chmod ${content.mode.toString(8).padStart(5, '0')} .`);
  }
  return untilFailure(commands);
}

export function removalScript(doomed: Doomed[]): string {
  const byWay = groupBy(doomed, ({ kind, withContents }) =>
    withContents ? 'tree' : kind === 'folder' ? kind : 'file',
  );
  const paths = (way: 'tree' | 'folder' | 'file'): string[] => (byWay.get(way) ?? []).map(({ real }) => real);
  return untilFailure([
    ...[...new Set(doomed.map(({ real }) => folderOf(real)))].map(enter),
    'cd /',
    ...commandsFor(paths('file'), (names) => `rm -f ${names}`),
    ...commandsFor(paths('folder').sort().reverse(), (names) => `rmdir ${names} 2>/dev/null || :`),
    ...commandsFor(paths('tree'), (names) => `rm -rf ${names}`),
  ]);
}
