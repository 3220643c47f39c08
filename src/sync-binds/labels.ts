/** What `--sync-binds` notes on the engine, where it outlasts the flag and the bind mount itself. */
export const bindLabel = {
  /** On a container: its links into volumes, as JSON. */
  links: 'devwatch.bind-links',
  /** On a volume: the folder that it stands for, as `/data` for the project's `./data`. */
  folder: 'devwatch.bind-folder',
  /** The same, on a volume that holds one file. */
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
