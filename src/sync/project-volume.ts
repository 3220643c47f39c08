import type { Target } from './target.ts';

/** One of a project's volumes, whether or not a container mounts it. */
export interface ProjectVolume {
  readonly name: string;
  /** The host that has it, where there are several. */
  readonly node?: string;
  /** The same as its `TargetVolume.id`, by which its record is stored. */
  readonly id: string;
  readonly labels: Record<string, string>;
  /** Runs a task with a container that is never started and has this volume at `volumePath`. */
  open<Result>(task: (helper: Target) => Promise<Result>): Promise<Result>;
}

/** Where the container of `ProjectVolume.open` mounts the volume. */
export const volumePath = '/.devwatch-volume';

/** A project's volumes, and what its containers mount. */
export interface Storage {
  volumes: (ProjectVolume & { isMounted: boolean })[];
  /** The bind mounts of the running containers. `source` is a path of the host. */
  binds: { source: string; container: string }[];
  hasContainers: boolean;
}
