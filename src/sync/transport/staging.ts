import { smallFileBytes } from '../../watch/read.ts';
import { nameOf } from '../../watch/snapshot.ts';
import { folderOf } from '../paths.ts';
import type { Item } from './pack.ts';
import type { Step, Write } from './transport.ts';

/** With names of up to 4,096 bytes, this many stay under the kernel's limit for one command. */
export const wordsPerCommand = 200;

/** `sha1sum` prints these names in a way that differs between its versions. */
export const isAwkward = (path: string): boolean => /[\\\n\r]/.test(path);

export function isSmallFile({ expected }: Step): boolean {
  return expected?.kind === 'file' && expected.size <= smallFileBytes;
}

/** Steps in one folder that share a check and a command. */
export function batchesOf<Each extends Step>(steps: Each[]): Each[][] {
  const open = new Map<string, Each[]>();
  const batches: Each[][] = [];
  for (const step of steps) {
    const canShare = !step.isAlone && (!step.expected || (isSmallFile(step) && !isAwkward(nameOf(step.path))));
    const shared = canShare ? open.get(folderOf(step.path)) : undefined;
    if (shared && shared.length < wordsPerCommand) shared.push(step);
    else {
      batches.push([step]);
      if (canShare) open.set(folderOf(step.path), batches.at(-1) as Each[]);
    }
  }
  return batches;
}

/** What one command puts in place. */
export interface Move {
  /** `careful` is one file under a name that no reloader's filter matches. `mode` stages nothing. */
  kind: 'careful' | 'batch' | 'mode';
  writes: Write[];
  /** Where each waits, from the mount's root. */
  names: string[];
}

/** Whether a move's own script looks up the owner, which spares an everyday save a round trip. */
export function adoptsOwner({ kind, writes }: Move): boolean {
  return kind === 'careful' || writes[0]?.staged !== undefined;
}

export interface Staging {
  /** What to pack, folders first. */
  items: Item[];
  moves: Move[];
  /** For what is in a new folder: the outermost one, which is staged with its contents and moved as one. */
  carriers: Map<Write, Write>;
}

export function holder(name: string): Item {
  return { name, content: { kind: 'folder', mode: 0o700 }, size: 0 };
}

/** Lays out where writes wait before they are renamed into place. */
export function stage(writes: Write[], stagingName: string, isCareful: (write: Write) => boolean): Staging {
  const { items, moves, carriers }: Staging = { items: [holder(stagingName)], moves: [], carriers: new Map() };
  const isNewFolder = (write: Write): boolean => write.content.kind === 'folder' && !write.expected;
  const newFolders = new Set(writes.filter(isNewFolder).map(({ path }) => path));
  const placed = new Map<string, { name: string; carrier: Write }>();
  const add = (write: Write, name: string, carrier = write): string => {
    items.push({ ...write, name });
    if (isNewFolder(write)) placed.set(write.path, { name, carrier });
    return name;
  };
  const batched: Write[] = [];
  for (const write of writes.filter(({ path }) => !newFolders.has(folderOf(path)))) {
    if (write.content.kind === 'folder' && write.expected) moves.push({ kind: 'mode', writes: [write], names: [] });
    else if (write.staged) moves.push({ kind: 'batch', writes: [write], names: [write.staged.name] });
    else if (!isCareful(write)) batched.push(write);
    else moves.push({ kind: 'careful', writes: [write], names: [add(write, `${stagingName}/${moves.length}`)] });
  }
  for (const batch of batchesOf(batched)) {
    const folder = `${stagingName}/${moves.length}`;
    items.push(holder(folder));
    const names = batch.map((write) => add(write, `${folder}/${nameOf(write.path)}`));
    moves.push({ kind: 'batch', writes: batch, names });
  }
  for (const write of writes) {
    const parent = placed.get(folderOf(write.path));
    if (!parent) continue;
    add(write, `${parent.name}/${nameOf(write.path)}`, parent.carrier);
    carriers.set(write, parent.carrier);
  }
  return { items, moves, carriers };
}
