import type { Explanation } from '../../events/failure.ts';
import { describeCause } from '../service/cause.ts';
import type { ContainerChange, Job, JobHandler, JobScope, Trigger } from './job.ts';

/** Starts a service when the user asks, and a crashed container after a save. */
export class Start implements JobHandler {
  failure: Explanation | undefined;

  constructor(private readonly scope: JobScope) {}

  get isDue(): boolean {
    return this.scope.replicas().some(({ recovery }) => recovery.isDueToStart);
  }

  next({ isAllowed, request }: Trigger): Job | undefined {
    const { context, name } = this.scope;
    const replicas = this.scope.replicas();
    const isUp = replicas.length > 0 && replicas.every(({ container }) => container.phase === 'running');
    const startsAll = request !== undefined && !isUp;
    const crashed = replicas.filter(({ recovery, outage }) => isAllowed && recovery.isDueToStart && !outage);
    if (request) this.failure = undefined;
    if (!startsAll && crashed.length === 0) return undefined;
    const cause = startsAll ? 'requested' : describeCause(crashed[0]?.recovery.fix);
    for (const { recovery } of crashed) recovery.fix = undefined;
    this.failure = undefined;
    return {
      cause,
      run: async (signal) => {
        const only = startsAll ? undefined : crashed.map(({ container }) => container.id);
        if (replicas.length > 0) await context.deployment.start(name, { only, signal, noDeps: request?.noDeps });
        else await context.deployment.up({ build: 'missing', only: [name], signal });
      },
      finish: (outcome) => {
        if (outcome.kind === 'failed') this.failure = outcome.error;
      },
    };
  }

  onContainer(_replica: unknown, { hasNewProcess }: ContainerChange): void {
    if (hasNewProcess) this.failure = undefined;
  }
}
