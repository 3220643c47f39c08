import type { Project } from '../compose/model.ts';
import type { Engine } from '../engine/engine.ts';
import type { Emit } from '../report/events.ts';
import type { Stack } from '../stack/stack.ts';
import type { ProjectState } from '../state/project-state.ts';
import type { HostOptions } from '../watch/host-tree.ts';

/** What the workers of one project share. `project` and `stack` are replaced by a reload. */
export interface Context {
  project: Project;
  stack: Stack;
  readonly engine: Engine;
  readonly emit: Emit;
  readonly host: HostOptions;
  readonly debounceMs: number | undefined;
  readonly prune: boolean;
  /** For a check: containers are read and nothing is changed. */
  readonly readOnly: boolean;
  readonly signal: AbortSignal;
  /** Whether a dependency is about to restart, and will take this service with it. */
  isLeaderRestarting(service: string): boolean;
  isEngineLost(): boolean;
  readonly state: ProjectState;
  /** Resolves when every worker has been told how the containers are now. */
  refreshContainers(): Promise<void>;
}
