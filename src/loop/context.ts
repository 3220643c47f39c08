import type { Clock } from '../async/clock.ts';
import type { Project } from '../compose/model.ts';
import type { FollowUp } from '../events/actions.ts';
import type { Emit } from '../events/events.ts';
import type { Deployment } from '../platform/platform.ts';
import type { ProjectState } from '../state/project-state.ts';
import type { HostOptions } from '../watch/host-tree.ts';
import type { MissingFolders } from '../watch/missing-folders.ts';

/**
 * What a run of devwatch does with containers.
 *
 * - `stack` records builds, and leaves a container's files alone until the container is about to be removed.
 * - `inspect` compares containers with the host, and writes nothing anywhere.
 * - `fetch` compares them too, and may write to the host and to the stored state.
 * - `sync` syncs them once.
 * - `watch` keeps them in sync.
 */
export type Mode = 'stack' | 'inspect' | 'fetch' | 'sync' | 'watch';

export interface NewImage {
  id: string | undefined;
  /** False if the service only switched to an image that another service built. That one tells the image's users. */
  isOrigin: boolean;
  /** The services that already run the image. */
  except?: string[];
}

/** What the services of one project share, and the messages that they send to each other. */
export interface Context {
  /** Replaced when the Compose file is reloaded. */
  project: Project;
  isEngineLost: boolean;
  readonly mode: Mode;
  /** The follow-ups that rules may trigger in this run. A job that the user requests always runs. */
  readonly followUps: readonly FollowUp[];
  readonly deployment: Deployment;
  readonly emit: Emit;
  readonly clock: Clock;
  readonly state: ProjectState;
  readonly host: HostOptions & { missingFolders: MissingFolders };
  readonly debounceMs: number | undefined;
  /** Whether to remove the images that builds replace. */
  readonly prune: boolean;
  readonly signal: AbortSignal;
  /** Tells the services with `depends_on: {restart: true}` whether this one is about to restart, and them with it. */
  announceRestart(service: string, isExpected: boolean): void;
  /** Tells the other services that run this service's image, or are built on it, that there is a new one. */
  announceImage(service: string, image: NewImage): void;
}
