import type { Explanation } from '../../events/failure.ts';
import type { ContainerChange, Job, JobHandler, JobScope, Trigger } from './job.ts';

/** Stops a service when the user asks. */
export class Stop implements JobHandler {
  readonly isDue = false;
  failure: Explanation | undefined;

  constructor(private readonly scope: JobScope) {}

  next({ request }: Trigger): Job | undefined {
    if (!request) return undefined;
    const { context, name, replicas } = this.scope;
    return {
      cause: 'requested',
      run: async () => {
        for (const replica of replicas()) replica.interruptions++;
        await context.deployment.stop([name], request);
      },
      finish: (outcome) => {
        this.failure = outcome.kind === 'failed' ? outcome.error : undefined;
        if (outcome.kind === 'done') for (const { recovery } of replicas()) recovery.noteStopByUser();
      },
    };
  }

  onContainer(_replica: unknown, { hasNewProcess }: ContainerChange): void {
    if (hasNewProcess) this.failure = undefined;
  }
}
