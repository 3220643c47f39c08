import type { StatusEvent } from '../../events/events.ts';
import { AppMonitor } from '../../readiness/monitor.ts';
import { isJob } from '../../stack/service.ts';
import type { Jobs } from '../jobs/jobs.ts';
import type { Containers } from './containers.ts';
import type { ServiceScope } from './scope.ts';

/** Everything that decides a service's status. */
export interface StatusFacts {
  containers: Containers;
  jobs: Jobs;
  /** The first thing that keeps files from arriving, or the service from being brought up. */
  error: string | undefined;
  isPaused: boolean;
  isCatchingUp: boolean;
  isBeingDeployed: boolean;
  needsContainer: boolean;
  /** How many files sync-back has yet to write to the host. */
  pendingOnHost: number;
}

type Status = Pick<StatusEvent, 'status' | 'reason'>;

/** What a service waits for besides files. */
function awaitedBy({ containers, jobs, ...facts }: StatusFacts): string | undefined {
  if (containers.replicas.length === 0 && facts.needsContainer) return 'no container';
  if (facts.isCatchingUp) return 'catch-up';
  return facts.isBeingDeployed || containers.isStarting ? 'start' : jobs.pending[0];
}

function summaryOf(facts: StatusFacts, pending: number): Status {
  if (facts.isPaused) return { status: 'paused' };
  if (facts.jobs.isRunning('rebuild')) return { status: 'building' };
  const error = facts.error ?? facts.jobs.failure()?.message;
  if (error !== undefined) return { status: 'failed', reason: error };
  if (pending > 0) return { status: 'pending' };
  const awaited = awaitedBy(facts);
  if (awaited) return { status: 'pending', reason: awaited };
  const { crashed } = facts.containers;
  if (!crashed) return { status: 'in-sync' };
  const { recovery, container } = crashed;
  const crash = recovery.isStoppedByEngine
    ? 'stopped when the engine restarted'
    : `exited with code ${container.exitCode}`;
  return { status: 'failed', reason: `${crash}; a save starts it again` };
}

function statusOf(facts: StatusFacts): Status & Pick<StatusEvent, 'pending' | 'changedInside'> {
  const { replicas } = facts.containers;
  const pending = Math.max(0, ...replicas.map(({ pendingFiles }) => pendingFiles)) + facts.pendingOnHost;
  const { status, reason } = summaryOf(facts, pending);
  const changedInside = new Set(replicas.flatMap(({ files }) => files.changedInside)).size || undefined;
  return { status, pending, reason, changedInside };
}

/** Emits a service's `status` event whenever it changes. */
export class StatusReporter {
  /** Knows whether the app itself is up. Only a watcher has one, and only for a service with rules. */
  app: AppMonitor | undefined;
  #last = '';

  /** `facts` gives nothing for a service that has no status, because it has no rules. */
  constructor(
    private readonly scope: ServiceScope,
    private readonly facts: () => StatusFacts | undefined,
  ) {}

  publish(): void {
    const { context, name: service } = this.scope;
    const facts = this.facts();
    if (!facts) return;
    const { containers, jobs, isBeingDeployed } = facts;
    if (context.mode === 'watch' && !this.app) this.#monitorApp(containers);
    const isStarting = containers.isStarting || containers.replicas.some((replica) => replica.isStarting);
    this.app?.setRestarting(isBeingDeployed || isStarting || jobs.isRestarting);
    const status = { ...statusOf(facts), ...this.app?.status };
    const text = JSON.stringify(status);
    if (text !== this.#last) context.emit({ type: 'status', service, ...status });
    this.#last = text;
  }

  close(): void {
    this.app?.close();
  }

  #monitorApp({ replicas }: Containers): void {
    const { context, name } = this.scope;
    this.app = new AppMonitor({
      clock: context.clock,
      service: () => ({ service: context.project.services[name] ?? {}, isJob: isJob(context.project, name) }),
      // The monitor is told of a container before the jobs are, and a status between the two could be wrong.
      onChange: () => queueMicrotask(() => this.publish()),
    });
    for (const { container } of replicas) this.app.setContainer(container);
  }
}
