// Files on their way to the host are first downloaded to the state folder. To be renamed into place, each then gets a
// draft beside its destination. A kill can leave both behind, so both are cleared here.
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { localHost } from '../host/paths.ts';
import { hostPathOf } from '../rules/rule.ts';
import { type ByteSource, writeNewFile } from '../state/write-file.ts';
import type { HostTree } from '../watch/host-tree.ts';

/** No rule takes a name that ends in a tilde. */
export const draftName = (): string => `.devwatch-${randomUUID()}~`;
const isDraft = (name: string): boolean => /^\.devwatch-[0-9a-f-]{36}~$/.test(name);

/** The drafts that this process is using. */
export const openDrafts = new Set<string>();

export function clearDraftsIn(folder: string): void {
  const leftovers = localHost
    .namesIn(folder)
    .filter(isDraft)
    .map((name) => path.join(folder, name));
  for (const file of leftovers) if (!openDrafts.has(file)) fs.rmSync(file, { force: true });
}

export function clearDrafts(trees: HostTree[]): void {
  for (const { rule, snapshot } of trees) {
    if (snapshot.get('')?.kind !== 'folder') clearDraftsIn(path.dirname(rule.root));
    for (const [relative, { kind }] of snapshot.entries())
      if (kind === 'folder') clearDraftsIn(hostPathOf(rule, relative));
  }
}

export function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** Removes the downloads of processes that have ended. */
export function clearDownloads(home: string): void {
  const leftovers = localHost.namesIn(home).filter((name) => !isRunning(Number.parseInt(name, 10)));
  for (const name of leftovers) fs.rmSync(path.join(home, name), { recursive: true, force: true });
}

/** The downloads of one fetch. */
export class Staging {
  #folder: string | undefined;
  #count = 0;

  constructor(
    private readonly home: string,
    private readonly onBytes?: (count: number) => void,
  ) {}

  /** Gives nothing if the source could not be read. */
  async add(source: ByteSource): Promise<{ file: string; digest: string; size: number } | undefined> {
    fs.mkdirSync(this.home, { recursive: true, mode: 0o700 });
    this.#folder ??= fs.mkdtempSync(path.join(this.home, `${process.pid}-`));
    const file = path.join(this.#folder, String(this.#count++));
    const written = await writeNewFile(file, source, { onBytes: this.onBytes });
    return written && { file, ...written };
  }

  clear(): void {
    if (this.#folder) fs.rmSync(this.#folder, { recursive: true, force: true });
    this.#folder = undefined;
  }
}
