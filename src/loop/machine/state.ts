import type { ActionEvent } from '../../events/events.ts';
import type { Explanation } from '../../events/failure.ts';
import type { Ending } from '../../platform/platform.ts';
import type { ImageUse } from '../../stack/resources/lineage.ts';
import type { Phase } from '../../sync/target.ts';

/** What a rule calls for besides a sync. */
export type FollowUp = 'rebuild' | 'restart' | 'exec';
export type JobKind = FollowUp | 'start' | 'stop';
export type RequestedJob = Exclude<JobKind, 'exec'>;

export const allFollowUps: FollowUp[] = ['rebuild', 'restart', 'exec'];

/** In place of a signature: the follow-up is owed whatever the files hold. */
export const neverRan = 'never';

/** Changed paths, as the user is told of them. */
export interface Cause {
  first: string;
  count: number;
}

export interface RuleFacts {
  followUp: FollowUp;
  /** Equal exactly where the rule's files are. */
  signature: string;
  /** For a rebuild: whether an image in use was built from other files. */
  isImageStale?: boolean;
}

export interface ContainerFacts {
  /** Tells one process from the next. */
  run: string;
  phase: Phase;
  ending?: Ending;
  exitCode?: number;
  imageId: string;
}

export interface ContainerState extends ContainerFacts {
  /** By rule: the signature that its restart or exec last ran with. Nothing is owed for a rule that is not here. */
  ran: Map<string, string>;
  /** Its files are ready, and its next process is about to read them. */
  isStarting: boolean;
  /** It owes a restart only because it started before its first catch-up. */
  isLate: boolean;
  /** A save that calls for a start, if it has crashed or is about to. */
  mendingSave?: Cause;
  /** When it was last started after a crash. */
  revivedAt?: number;
}

/** A rebuild that no rule of this service calls for. */
export interface BuildDemand {
  kind: 'requested' | ImageUse;
  cause: string;
  /** Running this image meets the demand. */
  imageId?: string;
}

/** A rule's restart or exec in one container, for its files as they are now. */
export interface Debt {
  rule: string;
  id: string;
  signature: string;
}

export interface RebuildJob {
  action: 'rebuild';
  cause: string;
  demand?: BuildDemand;
  /** Whether one of the service's own rules calls for it. */
  isByRule: boolean;
  /** It has its image, and can no longer be cancelled. */
  isReplacing: boolean;
  /** It began after the last change that calls for a restart. */
  coversRestart: boolean;
}

export type Job =
  | RebuildJob
  | { action: 'restart'; cause: string; debts: Debt[]; force: boolean; late?: string[] }
  | { action: 'exec'; cause: string; debts: Debt[]; interrupted: string[] }
  | { action: 'start'; cause: string; only?: string[] }
  | { action: 'stop'; cause: string };

/** What one service is owed, and why. */
export interface ServiceState {
  /** Those with a follow-up, by key. */
  rules: Map<string, RuleFacts>;
  /** By rule: the changes that its follow-up has not yet dealt with. */
  causes: Map<string, Cause>;
  containers: Map<string, ContainerState>;
  /** It has `scale: 0`, and is there for its image. */
  isImageOnly: boolean;
  requests: Set<Exclude<RequestedJob, 'rebuild'>>;
  demand?: BuildDemand;
  /** The files and images that the last rebuild started from. It is not tried twice for the same ones. */
  triedBuild?: string;
  jobs: { [Name in JobKind]?: Extract<Job, { action: Name }> };
  failures: { rebuild?: Explanation; restart?: Explanation; stop?: Explanation };
  /** By rule. */
  execFailures: Map<string, Explanation>;
}

export function initialState(): ServiceState {
  return {
    rules: new Map(),
    causes: new Map(),
    containers: new Map(),
    isImageOnly: false,
    requests: new Set(),
    jobs: {},
    failures: {},
    execFailures: new Map(),
  };
}

export type JobOutcome =
  /** `errors` has those of an exec's commands that failed. */
  | { kind: 'done'; errors?: (Debt & { error: Explanation })[] }
  /** The service was taken down during its build, and was left so. */
  | { kind: 'down' }
  | { kind: 'cancelled' }
  | { kind: 'failed' | 'unreachable'; error: Explanation };

export type LoopEvent =
  | ({ type: 'container'; id: string } & ContainerFacts)
  | { type: 'removed'; id: string }
  /** What a container is taken to have run with, for rules that are new to it. */
  | { type: 'met'; id: string; ran: Map<string, string> }
  | { type: 'changed'; rule: string; followUp: FollowUp | undefined; cause: Cause; at: number }
  /** Files have arrived. `owes` has the rules whose follow-up that calls for. */
  | { type: 'delivered'; id: string; owes: Map<string, FollowUp>; cause: Cause; isFirst: boolean }
  /** A container is caught up and about to start, with these signatures of the restart rules. */
  | { type: 'starting'; id: string; signatures: Map<string, string>; at: number }
  /** A rule's files have changed only by what came from a container, which calls for nothing. */
  | { type: 'fetched'; rule: string; before: string; after: string }
  | { type: 'requested'; action: RequestedJob }
  | { type: 'demanded'; demand: BuildDemand }
  | { type: 'dockerfile edited' }
  /** The running build is of no more use, and a failed one says nothing any more. */
  | { type: 'build outdated' }
  /** Failed restarts and execs get another try. */
  | { type: 'retry' }
  | { type: 'built' }
  | { type: 'ended'; action: JobKind; outcome: JobOutcome }
  /** The only event that starts jobs. `may` has the follow-ups that rules may set off now; a request always counts. */
  | { type: 'looked'; rules: Map<string, RuleFacts>; isImageOnly: boolean; may: FollowUp[]; outOfReach: string[] };

export type Effect =
  | { type: 'run'; job: Job }
  | { type: 'cancel build' }
  | { type: 'report'; job: Job; phase: Exclude<ActionEvent['phase'], 'started'>; error?: Explanation }
  /** For the next run of devwatch, and for a check beside this one. */
  | { type: 'remember'; id: string; rule: string; signature: string; isExec: boolean };
