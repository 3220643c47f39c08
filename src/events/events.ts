import type { Action, FollowUp } from './actions.ts';
import type { Explanation } from './failure.ts';

export type { Action };

/** The services in play. Sent at start and after each reload. */
export interface ProjectEvent {
  type: 'project';
  name: string;
  services: { name: string; actions: Action[]; buildable: boolean }[];
}

/** Every container is caught up and watched. Sent once. */
export interface ReadyEvent {
  type: 'ready';
}

export interface ConnectionEvent {
  type: 'engine';
  state: 'connected' | 'lost';
  address: string;
}

/** A container as it is now. Sent whenever that changes. */
export interface ContainerEvent {
  type: 'container';
  service: string;
  id: string;
  name: string;
  replica: number;
  /** The host that it runs on, where there are several. */
  node?: string;
  state: 'created' | 'running' | 'paused' | 'restarting' | 'exited' | 'removed';
  exitCode?: number;
  health?: 'starting' | 'healthy' | 'unhealthy';
  ports: { hostIp: string; published: number; target: number; protocol: string }[];
}

/** Whether a watched service's containers run what the host holds. */
export interface StatusEvent {
  type: 'status';
  service: string;
  status: 'in-sync' | 'pending' | 'building' | 'paused' | 'failed';
  /** Paths that wait to be delivered. */
  pending: number;
  reason?: string;
  /** Synced files that only a container has changed, and that were left so. Absent where there is none. */
  changedInside?: number;
  /** Whether the app itself is up. With several replicas, this is the state of the one that is worst off. */
  app?: AppState;
  /** Why the app is down. */
  appReason?: string;
  /** With `app: 'ready'`: the time from the last save until the app was ready again. Absent if no save restarted it. */
  readyMs?: number;
}

export type AppState = 'starting' | 'ready' | 'down';

/** A batch has reached one container. */
export interface SyncEvent {
  type: 'sync';
  service: string;
  container: string;
  node?: string;
  action: Action;
  /** True where the batch came from comparing states and not from a save. */
  catchUp: boolean;
  /** Host paths from the project's folder, 100 of each at most. The counts are complete. */
  written: string[];
  removed: string[];
  writtenCount: number;
  removedCount: number;
  bytes: number;
  /** From the first file event, or the start of the catch-up, to the files being in place. */
  ms: number;
}

/** Files have come from a container to the host. */
export interface FetchEvent {
  type: 'fetch';
  service: string;
  container: string;
  /** Host paths from the project's folder, 100 at most. The count is complete. */
  written: string[];
  writtenCount: number;
  /** The files that the container had deleted, and that the host has lost too. Absent if there are none. */
  removed?: string[];
  removedCount?: number;
}

/** What a service's containers have added or changed. Sent when the screen asks. */
export interface ChangesEvent {
  type: 'changes';
  service: string;
  /** 100 at most. The count is complete. */
  files: { state: 'added' | 'changed' | 'conflict'; hostPath: string }[];
  count: number;
}

/** A restart, rebuild, recreate or exec starts or ends. */
export interface ActionEvent {
  type: 'action';
  service: string;
  action: FollowUp | 'recreate';
  phase: 'started' | 'done' | 'failed' | 'cancelled';
  /** What set it off: a file's name, "requested", a changed Compose file. */
  cause: string;
  ms?: number;
  error?: Explanation;
}

/** An image build starts or ends. */
export interface BuildEvent {
  type: 'build';
  service: string;
  phase: 'started' | 'done' | 'failed' | 'cancelled';
  ms?: number;
  error?: Explanation;
}

export interface BuildStepEvent {
  type: 'build-step';
  service: string;
  /** The same for every event of one step. */
  id: string;
  name: string;
  state: 'running' | 'cached' | 'done' | 'failed';
  ms?: number;
}

export interface BuildLogEvent {
  type: 'build-log';
  service: string;
  /** The step's `id`. */
  step: string;
  line: string;
}

/** How far a pull or a long sync is, in bytes. The last event of each has `done`. */
export interface ProgressEvent {
  type: 'progress';
  service: string;
  task: 'pull' | 'sync' | 'fetch';
  subject: string;
  current: number;
  total: number;
  done: boolean;
}

/** A step of bringing the stack up or down. */
export interface StackEvent {
  type: 'stack';
  service?: string;
  resource: 'container' | 'network' | 'volume' | 'image' | 'service';
  name: string;
  step: 'created' | 'recreated' | 'started' | 'adopted' | 'waiting' | 'healthy' | 'completed' | 'stopped' | 'removed';
}

export interface LogEvent {
  type: 'log';
  service: string;
  container: string;
  replica: number;
  node?: string;
  /** `exec` is the output of a rule's or a hook's command. */
  stream: 'stdout' | 'stderr' | 'exec';
  /** As the container printed it, control sequences included. */
  line: string;
}

export interface NoticeEvent extends Explanation {
  type: 'notice';
  level: 'info' | 'warning' | 'error';
  service?: string;
  /** A folder of the host that holds copies of a container's files, under their paths in the container. */
  kept?: string;
}

export type Event =
  | ProjectEvent
  | ReadyEvent
  | ConnectionEvent
  | ContainerEvent
  | StatusEvent
  | SyncEvent
  | FetchEvent
  | ChangesEvent
  | ActionEvent
  | BuildEvent
  | BuildStepEvent
  | BuildLogEvent
  | ProgressEvent
  | StackEvent
  | LogEvent
  | NoticeEvent;

export type Emit = (event: Event) => void;
