import type { Clock } from '../async/clock.ts';
import type { Service } from '../compose/model.ts';
import type { StatusEvent } from '../events/events.ts';
import { AppRun } from './app-run.ts';
import type { AppContainer } from './container.ts';
import { declaredPortsOf, type ExpectedPorts, type Verdict } from './verdict.ts';

export type AppStatus = Pick<StatusEvent, 'app' | 'appReason' | 'readyMs'>;

export interface AppMonitorOptions {
  clock: Clock;
  /** The service as it is defined now. A job is one that another service waits for to finish. */
  service(): { service: Service; isJob: boolean };
  /** `status` has changed. */
  onChange(): void;
}

interface Replica {
  container: AppContainer;
  /** Present while its app runs. */
  run?: AppRun;
}

const startOf = ({ appStartedAt, startedAt }: AppContainer): string => appStartedAt ?? startedAt;

/** Whether a service's app is starting, ready or down. Its owner passes on what happens, and reads `status`. */
export class AppMonitor {
  readonly #replicas = new Map<string, Replica>();
  #status: AppStatus = { app: 'starting' };
  #seenPorts: number[] = [];
  #savedAt: number | undefined;
  #isRestarting = false;

  constructor(private readonly options: AppMonitorOptions) {}

  get status(): AppStatus {
    return this.#status;
  }

  setContainer(container: AppContainer): void {
    const known = this.#replicas.get(container.id);
    const isRunning = container.phase === 'running' && !container.isHeld;
    const keptRun = isRunning && known && startOf(known.container) === startOf(container) ? known.run : undefined;
    if (keptRun) keptRun.update(container);
    else known?.run?.close();
    const run = keptRun ?? (isRunning ? this.#startRun(container, known === undefined) : undefined);
    this.#replicas.set(container.id, { container, run });
    this.#update();
  }

  removeContainer(id: string): void {
    this.#replicas.get(id)?.run?.close();
    this.#replicas.delete(id);
    this.#update();
  }

  /** A watched file has changed. `readyMs` counts from here. */
  noteSave(): void {
    this.#savedAt = this.options.clock.now();
  }

  /** Files have arrived in a container, where a reloader may act on them. */
  noteSync(id: string): void {
    this.#replicas.get(id)?.run?.noteSync();
  }

  /** One of the containers has printed something. */
  noteOutput(): void {
    for (const { run } of this.#replicas.values()) run?.noteOutput();
  }

  /** While containers are being started, restarted or replaced, one that has stopped does not count as down. */
  setRestarting(isRestarting: boolean): void {
    this.#isRestarting = isRestarting;
    this.#update();
  }

  close(): void {
    for (const { run } of this.#replicas.values()) run?.close();
  }

  #startRun(container: AppContainer, isFirstSight: boolean): AppRun {
    return new AppRun(container, {
      clock: this.options.clock,
      ageMs: isFirstSight && !this.#savedAt ? Math.max(0, Date.now() - Date.parse(startOf(container))) || 0 : 0,
      ports: () => this.#expectedPorts(container),
      onPorts: (ports) => {
        this.#seenPorts = ports;
      },
      onChange: () => this.#update(),
      onIdle: () => this.#forgetHarmlessSave(),
    });
  }

  #expectedPorts({ exposedPorts = [] }: AppContainer): ExpectedPorts {
    const { service } = this.options.service();
    const isShared = /^(host$|service:|container:)/.test(service.network_mode ?? '');
    return { seen: this.#seenPorts, declared: declaredPortsOf(service), exposed: exposedPorts, isShared };
  }

  /** A save that was synced and restarted nothing must not be taken for the cause of a later restart. */
  #forgetHarmlessSave(): void {
    if (this.#status.app === 'ready' && !this.#hasRestarted) this.#savedAt = undefined;
  }

  get #hasRestarted(): boolean {
    return [...this.#replicas.values()].some(({ run }) => run?.hasRestarted ?? true);
  }

  #update(): void {
    const { app, reason } = this.#verdict();
    if (app === this.#status.app && reason === this.#status.appReason) return;
    const savedAt = app === 'ready' && this.#hasRestarted ? this.#savedAt : undefined;
    const readyMs = savedAt === undefined ? undefined : Math.round(this.options.clock.now() - savedAt);
    if (app !== 'starting') this.#savedAt = undefined;
    this.#status = { app, appReason: reason, readyMs };
    this.options.onChange();
  }

  #verdict(): Verdict {
    if (this.#isRestarting) return { app: 'starting' };
    const verdicts = [...this.#replicas.values()].map(({ container, run }) => run?.verdict ?? this.#atRest(container));
    const worst = verdicts.find(({ app }) => app === 'down') ?? verdicts.find(({ app }) => app === 'starting');
    if (worst ?? verdicts[0]) return worst ?? { app: 'ready' };
    const { scale, deploy } = this.options.service().service;
    return (scale ?? deploy?.replicas) === 0 ? { app: 'ready' } : { app: 'down', reason: 'it has no container' };
  }

  /** The state of a container whose app is not running. */
  #atRest(container: AppContainer): Verdict {
    const { phase, ending, exitCode, isHeld, healthCheck } = container;
    if (phase === 'created' || isHeld) return { app: 'starting' };
    if (phase === 'paused') return { app: 'down', reason: 'its container is paused' };
    if (ending === 'stopped') return { app: 'down', reason: 'it was stopped' };
    const { seen, declared } = this.#expectedPorts(container);
    const isServer = !this.options.service().isJob && (healthCheck !== undefined || seen.length + declared.length > 0);
    return exitCode === 0 && !isServer ? { app: 'ready' } : { app: 'down', reason: `it exited with code ${exitCode}` };
  }
}
