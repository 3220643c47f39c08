import type { FollowUp } from '../../events/actions.ts';
import type { Explanation } from '../../events/failure.ts';
import type { RestartOptions } from '../../platform/platform.ts';
import type { HostTree } from '../../watch/host-tree.ts';
import type { Cause } from '../service/cause.ts';
import type { ServiceScope } from '../service/scope.ts';
import type { SyncedContainer } from '../service/synced-container.ts';

export type JobKind = FollowUp | 'before-restart' | 'start' | 'stop';

/** How a job ended. After `engine lost` it is tried again, while `failed` waits for the next change. */
export type Outcome = { kind: 'done' | 'cancelled' } | { kind: 'failed' | 'engine lost'; error: Explanation };

/** One run of a rebuild, a restart or the like. It runs beside the syncs and never delays one. */
export interface Job {
  /** What triggered it, such as a file's name or "requested". */
  cause: string;
  /** While this is set, the jobs that would wait for it may start all the same. */
  isNonBlocking?: boolean;
  /** A rejection counts as `cancelled` if the signal was aborted, and otherwise as `failed` or `engine lost`. */
  run(signal: AbortSignal): Promise<Outcome | undefined>;
  /** Called with the outcome, once the platform has reported what the job did to the containers. */
  finish(outcome: Outcome): void;
}

/** The flags of a command that restarts or stops a service. The platform interprets them. */
export type RequestOptions = Omit<RestartOptions, 'force' | 'startedBeforeSync' | 'signal'>;

export interface Trigger {
  /** Whether rules may start this kind of job now. */
  isAllowed: boolean;
  /** Present if the user has asked for it. */
  request: RequestOptions | undefined;
  /** The changes under the rules that call for it. */
  cause: Cause | undefined;
}

/** Decides when one kind of job is due for a service, and carries it out. */
export interface JobHandler {
  /** Whether the job has to run before the app is up to date. */
  readonly isDue: boolean;
  /** Why the last job failed, for as long as that matters. */
  readonly failure: Explanation | undefined;
  /** Gives the job to start now, if any. It is not called while one of its kind runs. */
  next(trigger: Trigger): Job | undefined;
  /** Files have changed under a rule with this follow-up. */
  onChange?(followUp: FollowUp | undefined): void;
  /** A replica has appeared or changed. */
  onContainer?(replica: SyncedContainer, change: ContainerChange): void;
  /** Makes a failed job due again. */
  retry?(): void;
}

export interface ContainerChange {
  hasNewProcess: boolean;
  /** It is new, or it was stopped on purpose and is not any more. */
  isBack: boolean;
}

/** What a handler can see and do. */
export interface JobScope extends ServiceScope {
  /** One tree for each rule. There are none until the host has been scanned. */
  trees(): HostTree[];
  replicas(): SyncedContainer[];
  /** Whether the service has `scale: 0`, and so exists only for its image. */
  isImageOnly(): boolean;
  /** Resolves when the running jobs of these kinds have ended. */
  waitFor(kinds: JobKind[]): Promise<unknown>;
  /** Aborts the signal of the running job of this kind. */
  cancel(kind: JobKind): void;
  beforeCommand(): void;
  afterCommand(): void;
}
