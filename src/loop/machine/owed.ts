import { type ContainerState, type Debt, type FollowUp, neverRan, type ServiceState } from './state.ts';

/** It has no process, and will read its files when someone starts it. */
export function isAtRest({ phase, ending, isStarting }: ContainerState): boolean {
  return !isStarting && (phase === 'created' || (phase === 'exited' && ending === 'stopped'));
}

export function rulesWith({ rules }: ServiceState, followUp: FollowUp): string[] {
  return [...rules].filter(([, rule]) => rule.followUp === followUp).map(([key]) => key);
}

/** Every restart or exec that has not run with the files as they are, whether or not it can run now. */
export function debtsOf(state: ServiceState, followUp: 'restart' | 'exec'): Debt[] {
  return [...state.rules].flatMap(([rule, { followUp: own, signature }]) =>
    [...state.containers]
      .filter(([, { ran }]) => own === followUp && (ran.get(rule) ?? signature) !== signature)
      .map(([id]) => ({ rule, id, signature })),
  );
}

/** A restart also starts what has crashed or finished. A command needs a process beside it. */
export function payableDebtsOf(state: ServiceState, followUp: 'restart' | 'exec'): Debt[] {
  return debtsOf(state, followUp).filter(({ id }) => {
    const { phase, ending } = state.containers.get(id) as ContainerState;
    return ending !== 'stopped' && (followUp === 'exec' ? phase === 'running' : phase !== 'created');
  });
}

export function staleRules({ rules }: ServiceState): string[] {
  return [...rules].filter(([, { isImageStale }]) => isImageStale).map(([key]) => key);
}

export function isRebuildOwed(state: ServiceState): boolean {
  return state.demand !== undefined || staleRules(state).length > 0;
}

/** The crashed containers that a save has reached. */
export function toRevive({ containers }: ServiceState): string[] {
  return [...containers].filter(([, { ending, mendingSave }]) => ending === 'crashed' && mendingSave).map(([id]) => id);
}

/** What has to happen before the app runs the host's files, besides their delivery. The weightiest comes first. */
export function owedFollowUps(state: ServiceState): FollowUp[] {
  const { jobs } = state;
  const owed = {
    rebuild: jobs.rebuild || isRebuildOwed(state),
    restart: jobs.restart || jobs.start || payableDebtsOf(state, 'restart').length + toRevive(state).length > 0,
    exec: jobs.exec || payableDebtsOf(state, 'exec').length > 0,
  };
  return (['rebuild', 'restart', 'exec'] as const).filter((followUp) => owed[followUp]);
}

/** What is known of a rule that is new to a container. */
export interface Acquaintance {
  followUp: 'restart' | 'exec';
  signature: string;
  /** What an earlier run noted: of this process for a restart, and of the container or its service for an exec. */
  recorded: string | undefined;
  isRunning: boolean;
  /** `initial_sync: false` at the start. */
  isSkipped: boolean;
  /** Whether the rule's files have changed since the process started. */
  hasUnreadEdits(): boolean;
}

/** The signature that it is taken to have run with. */
export function ranAtFirst(known: Acquaintance): string {
  const { followUp, signature, recorded } = known;
  if (known.isSkipped || (followUp === 'restart' && !known.isRunning)) return signature;
  return recorded ?? (followUp === 'restart' && known.hasUnreadEdits() ? neverRan : signature);
}
