import type { Clock } from '../async/clock.ts';
import type { Project } from '../compose/model.ts';
import type { Emit } from '../events/events.ts';
import type { Deployment } from '../platform/platform.ts';
import type { ProjectState } from '../state/project-state.ts';
import type { HostOptions } from '../watch/host-tree.ts';

/**
 * - `builds` leaves containers alone until one is about to be removed, and records what is built.
 * - `read` compares containers with the host, and writes nothing anywhere.
 * - `fetch` compares them too, and may write to the host and to the stored state.
 * - `write` syncs them once.
 * - `watch` keeps them in sync.
 */
export type Role = 'builds' | 'read' | 'fetch' | 'write' | 'watch';

export interface NewImage {
  id: string | undefined;
  /** False where the service only followed another to this image, which has told the rest that run it. */
  isOrigin: boolean;
  /** The services that have it already. */
  except?: string[];
}

/** What the services of one project share. */
export interface Context {
  /** Replaced by a reload. */
  project: Project;
  readonly deployment: Deployment;
  readonly emit: Emit;
  readonly state: ProjectState;
  readonly host: HostOptions;
  readonly clock: Clock;
  readonly role: Role;
  readonly debounceMs: number | undefined;
  readonly prune: boolean;
  /** For a check: containers are read and nothing is changed. */
  readonly isReadOnly: boolean;
  readonly signal: AbortSignal;
  isLost(): boolean;
  /** Whether a dependency is about to restart, and will take this service with it. */
  isLeaderRestarting(service: string): boolean;
  /** Passes a rebuild on to the other services that use the image. */
  passOn(service: string, image: NewImage): void;
}
