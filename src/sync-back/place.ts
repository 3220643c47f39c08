import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { codeOf, Failure } from '../events/failure.ts';
import { digestOf } from '../watch/read.ts';
import { modeOnHost } from './guard.ts';

export interface Placement {
  /** The rule's path, with its links resolved. */
  root: string;
  relative: string;
  bytes: Buffer;
  /** As it is in the container. */
  mode: number;
  /** The digest that the host's file must still have, or nothing where there must be none. */
  replaces: string | undefined;
}

/** The host's file is no longer the one that was to be replaced. */
export class HostChanged extends Failure {
  constructor() {
    super('it has just changed on the host');
  }
}

/** Makes the folders from the rule's path down, and passes through no link. */
function makeFolders(root: string, names: string[]): void {
  fs.mkdirSync(path.dirname(root), { recursive: true });
  for (let depth = 0; depth < names.length; depth++) {
    const folder = path.join(root, ...names.slice(0, depth));
    const stats = fs.lstatSync(folder, { throwIfNoEntry: false });
    if (!stats) fs.mkdirSync(folder);
    else if (!stats.isDirectory()) throw new Failure(`${path.basename(folder)} is a link or a file on the host`);
  }
}

/** Puts a file on the host in one step, and gives its mode. It is synchronous so that little fits between check and act. */
export function place({ root, relative, bytes, mode, replaces }: Placement): number {
  const names = relative === '' ? [] : relative.split('/');
  const file = path.join(root, ...names);
  makeFolders(root, names);
  const before = fs.lstatSync(file, { throwIfNoEntry: false });
  if (before && !before.isFile()) throw new Failure('it is a link or a folder on the host');
  // No rule takes a name that ends in a tilde.
  const draft = path.join(path.dirname(file), `.devwatch-${randomUUID()}~`);
  try {
    fs.writeFileSync(draft, bytes, { flag: 'wx', mode: modeOnHost(mode, before?.mode) });
    if (before) fs.chmodSync(draft, modeOnHost(mode, before.mode));
    const now = fs.lstatSync(file, { throwIfNoEntry: false });
    if ((now && digestOf(fs.readFileSync(file))) !== replaces) throw new HostChanged();
    const placed = fs.statSync(draft).mode;
    fs.renameSync(draft, file);
    return placed;
  } catch (error) {
    throw codeOf(error) === 'ENOENT' ? new HostChanged() : error;
  } finally {
    fs.rmSync(draft, { force: true });
  }
}
