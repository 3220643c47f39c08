/** What `--sync-binds` notes on the engine, where it outlasts the flag and the bind mount itself. */
export const bindLabel = {
  /** On a container: its links into volumes, as JSON. */
  links: 'devwatch.bind-links',
} as const;
