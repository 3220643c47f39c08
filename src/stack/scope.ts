import type { Project } from '../compose/model.ts';
import type { Engine } from '../engine/engine.ts';
import type { Emit } from '../report/events.ts';
import type { Explanation } from '../report/failure.ts';

export interface StackHooks {
  /** Wraps each build of a service's image; `build` gives the image id. */
  aroundBuild?(service: string, build: () => Promise<string>): Promise<string>;
  /** With `build: 'stale'`, asked where the image exists; true skips the build. */
  isImageCurrent?(service: string, imageId: string): Promise<boolean>;
  /** A created or stopped container is about to be started, or a running one restarted. */
  beforeStart?(service: string, containerId: string): Promise<void>;
}

/** What every step on a project's stack works with. */
export interface Scope {
  engine: Engine;
  project: Project;
  emit: Emit;
  hooks: StackHooks;
  /** Says each thing once, however often the stack is converged. */
  warn(explanation: Explanation, service?: string): void;
}
