// Each kept copy is a folder of files, with a manifest beside it that says where they came from and why.
import fs from 'node:fs';
import path from 'node:path';
import { shownFrom } from '../host/paths.ts';
import type { Kind } from '../watch/entry.ts';

export type CopyReason =
  /** The host's change replaced or deleted a container's files. */
  | 'sync'
  /** A container's change replaced or deleted the host's files. */
  | 'sync-back'
  | 'fetch'
  /** The container or the volume was removed. */
  | 'removal'
  /** An older copy was restored over the files. */
  | 'restore'
  /** The user asked for a volume's files. */
  | 'request'
  /** The copy has no manifest, because version 0.1 made it. */
  | 'unknown';

export interface CopyInfo {
  origin: {
    kind: 'host' | 'container' | 'one-off container' | 'volume';
    name: string;
    /** For a volume that replaced a bind mount: the absolute path of the host's folder. */
    hostFolder?: string;
  };
  service?: string;
  reason: CopyReason;
}

export interface KeptFile {
  /** Its path in the container or the volume. For a file of the host, its path from the project's folder. */
  path: string;
  kind: Kind;
  mode: number;
  size: number;
  /** A file's SHA-1, or a link's target. */
  digest?: string;
  /** The `path` of the database that it is a part of. */
  database?: string;
  /** The digest of the host's file that this one was changed from. */
  hostDigest?: string;
  /** Its path in the copy's folder. */
  storedAs: string;
  time: string;
  /** `devwatch fetch` has brought it to the host. */
  isFetched?: boolean;
}

export interface KeptCopy extends CopyInfo {
  /** The random end of its folder's name. */
  id: string;
  folder: string;
  time: string;
  files: KeptFile[];
}

interface Line {
  info?: CopyInfo;
  file?: KeptFile;
  discarded?: string;
  fetched?: string;
}

export const manifestOf = (folder: string): string => `${folder}.jsonl`;

export function markFetched({ folder }: KeptCopy, { storedAs }: KeptFile): void {
  fs.appendFileSync(manifestOf(folder), `${JSON.stringify({ fetched: storedAs })}\n`);
}

/** A line that a kill cut short is skipped. */
function linesOf(manifest: string): Line[] {
  const text = fs.existsSync(manifest) ? fs.readFileSync(manifest, 'utf8') : '';
  return text.split('\n').flatMap((line) => {
    try {
      return [JSON.parse(line)];
    } catch {
      return [];
    }
  });
}

function filesIn(lines: Line[]): KeptFile[] {
  const files = new Map<string | undefined, KeptFile>();
  for (const { file, discarded, fetched } of lines) {
    if (file) files.set(file.storedAs, file);
    files.delete(discarded);
    const known = files.get(fetched);
    if (known) known.isFetched = true;
  }
  return [...files.values()];
}

/** Without a manifest, a copy holds a container's files under their paths in that container. */
function filesOnDisk(folder: string, time: string): KeptFile[] {
  const entries = fs.readdirSync(folder, { recursive: true, withFileTypes: true });
  return entries
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => {
      const file = path.join(parentPath, name);
      const storedAs = shownFrom(folder, file);
      return { path: `/${storedAs}`, kind: 'file', mode: 0o644, size: fs.statSync(file).size, storedAs, time };
    });
}

const folderName = /^(\d{4}-\d\d-\d\d)T(\d\d)-(\d\d)-(\d\d)-(.*)-(\w+)$/;

export function readCopy(folder: string): KeptCopy {
  const [, day, hour, minute, second, name = '', id = path.basename(folder)] =
    folderName.exec(path.basename(folder)) ?? [];
  const time = day ? `${day}T${hour}:${minute}:${second}.000Z` : fs.statSync(folder).mtime.toISOString();
  const lines = linesOf(manifestOf(folder));
  const info = lines[0]?.info;
  if (!info) {
    const files = filesOnDisk(folder, time);
    return { id, folder, time, origin: { kind: 'container', name }, reason: 'unknown', files };
  }
  const files = filesIn(lines);
  return { ...info, id, folder, time: files[0]?.time ?? time, files };
}

/** Given the kept parts of one database. It is a folder if its own path is among them as one. */
export function databaseKindOf(parts: KeptFile[]): 'file' | 'folder' {
  return parts.some((part) => part.path === part.database && part.kind === 'folder') ? 'folder' : 'file';
}
