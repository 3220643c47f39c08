import path from 'node:path';

/** The labels that `--sync-binds` sets. They identify its volumes even after the flag or the bind mount is gone. */
export const bindLabel = {
  /** On a container: its links into volumes, as JSON. */
  links: 'devwatch.bind-links',
  /** On a volume: the folder that it replaces, as `/data` for the project's `./data`. */
  folder: 'devwatch.bind-folder',
  /** On a volume that holds one file: that file, in the same form. */
  file: 'devwatch.bind-file',
  /** On a volume that began as a copy of part of another: its `CopyOf`, as JSON. */
  copyOf: 'devwatch.bind-copy-of',
} as const;

export interface CopyOf {
  /** The other volume, and when the engine made it. */
  name: string;
  created: string;
  /** What was copied, from the root of that volume and of this one. */
  from: string;
  to: string;
}

/** The host's folder whose files a volume holds, if `--sync-binds` made the volume. */
export function hostFolderOf(labels: Record<string, string>, projectDir: string): string | undefined {
  const [folder, file] = [labels[bindLabel.folder], labels[bindLabel.file]];
  if (folder !== undefined) return path.join(projectDir, folder);
  return file === undefined ? undefined : path.dirname(path.join(projectDir, file));
}
