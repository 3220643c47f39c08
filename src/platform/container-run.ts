import { systemClock } from '../async/clock.ts';
import { SerialQueue } from '../async/serial-queue.ts';
import type { Service } from '../compose/model.ts';
import { passesHealthCheck } from '../readiness/health-check.ts';
import { graceSecondsOf } from '../stack/spec/spec.ts';
import { SupervisorControl } from '../supervisor/control.ts';
import { Shell } from '../sync/transport/shell.ts';
import type { Container, DeploymentHooks } from './platform.ts';

const defaultGraceSeconds = 10;
const endPausesMs = [20, 50, 100, 200, 500, 1000, 2000];

/**
 * A container from one start until it stops. It keeps one shell open there as the app's user, which restarts and
 * readiness probes share, because a new exec takes longer than a whole process restart.
 */
export class ContainerRun {
  /** Resolves once the app is no longer held. It never rejects. */
  released: Promise<void> | undefined;
  readonly #control = new SupervisorControl(
    (script) => this.#runOrFail(script),
    () => this.#hasEnded(),
    systemClock,
  );
  readonly #queue = new SerialQueue();
  #shell: Shell | undefined;
  #lacksShell = false;
  #isClosed = false;
  #isHeld = false;
  #appStartedAt: string | undefined;

  constructor(
    readonly container: Container,
    private readonly hooks: DeploymentHooks,
    /** Sends the container to the listener again. */
    private readonly onChange: () => void,
  ) {}

  /** The fields of `Container` that the engine does not know. */
  get fields(): Pick<Container, 'appStartedAt' | 'isHeld' | 'runScript'> {
    return { appStartedAt: this.#appStartedAt, isHeld: this.#isHeld, runScript: (script) => this.#run(script) };
  }

  /** Opens the shell ahead of its first use. */
  warmUp(): void {
    this.#run(':').catch(() => {});
  }

  /** Keeps the supervisor from starting the app, if it has not yet. */
  async claim(): Promise<void> {
    this.#isHeld = await this.#control.claim().catch(() => false);
  }

  /** Has the files of a held app delivered, and then lets it start. Call this once the listener knows the container. */
  release(service: Service | undefined): void {
    if (this.#isHeld) this.released ??= this.#release(service);
  }

  /** False if that did not work, so that the container has to be restarted. */
  async restartProcess(service: Service | undefined): Promise<boolean> {
    await this.released;
    await this.#beforeAppStart();
    const hasRestarted = await this.#control.restart(graceMsOf(service)).catch(() => false);
    if (hasRestarted) this.#afterAppStart();
    return hasRestarted;
  }

  /** After a process restart the engine still reports the old process's health, so the check is run again. */
  async confirmsHealth(): Promise<boolean> {
    return this.#appStartedAt === undefined || passesHealthCheck(this.container, systemClock);
  }

  close(): void {
    this.#isClosed = true;
    this.#shell?.close();
  }

  async #release(service: Service | undefined): Promise<void> {
    try {
      await this.#beforeAppStart().catch(() => {});
      // If the hold ran out first, the app has started on old files.
      if (!(await this.#control.release())) await this.#control.restart(graceMsOf(service));
    } catch {
      // The container has ended, or is out of reach. In that case the hold ends by itself.
    }
    this.#afterAppStart();
  }

  async #beforeAppStart(): Promise<void> {
    await this.hooks.beforeStart?.(this.container.service, this.container.id, { isProcessOnly: true });
  }

  #afterAppStart(): void {
    this.#isHeld = false;
    this.#appStartedAt = new Date().toISOString();
    this.hooks.afterProcessRestart?.(this.container.service, this.container.id);
    if (!this.#isClosed) this.onChange();
  }

  /** The engine records the end of a container a moment after its processes are gone. */
  async #hasEnded(): Promise<boolean> {
    for (const pauseMs of endPausesMs) {
      await systemClock.sleep(pauseMs);
      const now = await this.container.current();
      if (now?.phase !== 'running' || now.startedAt !== this.container.startedAt) return true;
    }
    return false;
  }

  #run(script: string): Promise<string | undefined> {
    return this.#queue.run(async () => {
      if (!this.#isClosed && !this.#lacksShell && (this.#shell?.closed ?? true)) {
        this.#shell = await Shell.open(this.container, this.container.user);
        this.#lacksShell = this.#shell === undefined;
      }
      if (this.#isClosed) this.#shell?.close();
      return (await this.#shell?.run(script))?.output;
    });
  }

  async #runOrFail(script: string): Promise<string> {
    const output = await this.#run(script);
    if (output === undefined) throw new Error('the container has no shell');
    return output;
  }
}

/** A negative grace period means no limit. */
function graceMsOf(service: Service | undefined): number {
  const seconds = graceSecondsOf(service ?? {}) ?? defaultGraceSeconds;
  return seconds < 0 ? Number.POSITIVE_INFINITY : seconds * 1000;
}
