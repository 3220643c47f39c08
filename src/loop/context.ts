import type { Project } from '../compose/model.ts';
import type { Emit } from '../events/events.ts';
import type { Container, Deployment } from '../platform/platform.ts';
import type { ProjectState } from '../state/project-state.ts';
import type { ContainerSync } from '../sync/container-sync.ts';
import type { HostFiles } from '../sync/host-files.ts';
import type { HostOptions } from '../watch/host-tree.ts';

/** One container beside the host's files. */
export interface Pair {
  container: Container;
  mirror: ContainerSync;
  files: HostFiles;
}

/** Moments at which a container may hold files of its own. No catch-up of it runs meanwhile, and a rejection is a warning. */
export interface ContainerHooks {
  /** It has stopped, and is about to be removed. Its successor, if any, is running already. */
  beforeRemove?(pair: Pair): Promise<void>;
  /** A rule's command has ended in it, well or not. */
  afterExec?(pair: Pair): Promise<void>;
}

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
  readonly hooks: ContainerHooks;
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
