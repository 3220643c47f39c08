import type { Project } from '../compose/model.ts';
import type { Engine } from '../engine/engine.ts';
import type { Emit } from '../events/events.ts';
import type { Explanation } from '../events/failure.ts';
import type { Replica } from './replica.ts';

/** Remembers which services ignore their stop signal, so that stops can skip the timeout. A subject is an image and a command. */
export interface StopLessons {
  isIgnored(service: string, subject: string): boolean;
  learn(service: string, subject: string): void;
  forget(service: string): void;
}

/** How `--sync-binds` takes part in a stack's life. Its volumes outlast the bind mounts that they replace. */
export interface BindHooks {
  /** These services' volumes are about to be created. The caller starts the `restarted` ones if this stops them. */
  beforeCreate(scope: StackScope, services: string[], restarted: string[]): Promise<void>;
  /** The project that a service's containers are created from, given the volumes that the engine has. */
  projectFor(scope: StackScope, service: string): Promise<Project>;
  /** A container has stopped, and is about to be replaced or removed. */
  afterStop(scope: StackScope, replica: Replica): Promise<void>;
  /** The names of volumes that `down --volumes` removes although the project no longer declares them. */
  undeclaredVolumes(scope: StackScope): Promise<string[]>;
}

/** How the platform takes part in the life of supervised containers. Without it, every restart is a container restart. */
export interface SupervisorHooks {
  /** Restarts the app alone, after a `beforeStart` of its own. False if the container has to be restarted instead. */
  restartProcess(replica: Replica): Promise<boolean>;
  afterContainerRestart(replica: Replica, ms: number): void;
  /** A container that holds its app back has started. Resolves when the files have arrived and the app runs. */
  releaseHold(containerId: string): Promise<void>;
  /** Whether a container that the engine calls healthy still is. The engine does not notice a process restart. */
  confirmsHealth(containerId: string): Promise<boolean>;
}

export interface StackHooks {
  /** Wraps each build of a service's image; `build` gives the image id. */
  aroundBuild?(service: string, build: () => Promise<string>): Promise<string>;
  /** With `build: 'stale'`, asked where the image exists; true skips the build. */
  isImageCurrent?(service: string, imageId: string): Promise<boolean>;
  /**
   * A created or stopped container is about to be started, or a running one restarted. With `isProcessOnly`, the
   * container keeps running, and only its app starts: again, or for the first time after a hold.
   */
  beforeStart?(service: string, containerId: string, options?: { isProcessOnly?: boolean }): Promise<void>;
  /** The app has started after a `beforeStart` with `isProcessOnly`. */
  afterProcessRestart?(service: string, containerId: string): void;
  /** A container has stopped, and is removed unless this resolves to false. Its successor, if any, does not wait. */
  beforeRemove?(service: string, containerId: string): Promise<boolean>;
  /** Asked before a volume is removed. It stays if the answer is false. */
  mayRemoveVolume?(name: string): Promise<boolean>;
  /** Whether only the user may start or replace it: it was stopped on purpose, or is another checkout's. */
  isLeftAlone?(service: string, containerId: string): boolean;
  stops?: StopLessons;
  binds?: BindHooks;
  supervisor?: SupervisorHooks;
}

/** What every step on a project's stack works with. */
export interface StackScope {
  engine: Engine;
  project: Project;
  emit: Emit;
  hooks: StackHooks;
  /** Emits a warning. The same message is emitted only once. */
  warn(explanation: Explanation, service?: string): void;
}
