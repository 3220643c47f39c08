import type { FollowUp } from '../../events/actions.ts';
import type { Explanation } from '../../events/failure.ts';
import type { HostTree } from '../../watch/host-tree.ts';
import { describeCause } from '../service/cause.ts';
import { stepsOf } from '../service/run-record.ts';
import type { SyncedContainer } from '../service/synced-container.ts';
import type { ContainerChange, Job, JobHandler, JobScope, Trigger } from './job.ts';

/** Restarts a service whose process has not read the latest files of a restart rule, or when the user asks. */
export class Restart implements JobHandler {
  failure: Explanation | undefined;

  constructor(private readonly scope: JobScope) {}

  get isDue(): boolean {
    return this.#outdatedReplicas().length > 0;
  }

  next({ isAllowed, request, cause }: Trigger): Job | undefined {
    const isRequested = request !== undefined;
    const { context, name, replicas } = this.scope;
    const outdated = isAllowed && !this.failure ? this.#outdatedReplicas().filter(({ outage }) => !outage) : [];
    if (!isRequested && outdated.length === 0) return undefined;
    const startedEarly = !isRequested && outdated.every(({ startedBeforeSync }) => startedBeforeSync);
    const startedBeforeSync = startedEarly ? outdated.map(({ container }) => container.id) : undefined;
    const begun = outdated.flatMap((replica) => this.#unreadTrees(replica).map((tree) => ({ replica, tree })));
    for (const { replica, tree } of begun) replica.record.begin('restart', tree);
    for (const replica of replicas()) {
      replica.recovery.fix = undefined;
      replica.interruptions++;
    }
    this.failure = undefined;
    return {
      cause: isRequested ? 'requested' : describeCause(cause),
      run: async (signal) =>
        void (await context.deployment.restart(name, { ...request, force: isRequested, startedBeforeSync, signal })),
      finish: (outcome) => {
        if (outcome.kind === 'failed') this.failure = outcome.error;
        else if (outcome.kind !== 'done')
          for (const { replica, tree } of begun) replica.record.invalidate('restart', tree.rule);
      },
    };
  }

  onChange(followUp: FollowUp | undefined): void {
    if (followUp !== 'restart') return;
    this.failure = undefined;
    for (const replica of this.scope.replicas()) replica.startedBeforeSync = false;
  }

  onContainer(replica: SyncedContainer, { hasNewProcess }: ContainerChange): void {
    if (hasNewProcess && this.#unreadTrees(replica).length === 0) this.failure = undefined;
  }

  retry(): void {
    const { trees, replicas } = this.scope;
    const rules = trees().flatMap(({ rule }) => (stepsOf(rule).includes('restart') ? [rule] : []));
    if (!this.failure || rules.length === 0) return;
    for (const { record } of replicas()) for (const rule of rules) record.invalidate('restart', rule);
    this.failure = undefined;
  }

  #unreadTrees({ record }: SyncedContainer): HostTree[] {
    return this.scope.trees().filter((tree) => record.isPending('restart', tree));
  }

  /** A restart also starts a container that has crashed or finished, but not one that was stopped on purpose. */
  #outdatedReplicas(): SyncedContainer[] {
    return this.scope
      .replicas()
      .filter(({ ending, container }) => ending !== 'stopped' && container.phase !== 'created' && !container.isHeld)
      .filter((replica) => this.#unreadTrees(replica).length > 0);
  }
}
