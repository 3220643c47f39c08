import type { Clock } from '../../async/clock.ts';
import type { Container, Ending } from '../../platform/platform.ts';
import { type Cause, mergeCauses } from './cause.ts';

/** For this long after a crashed container is started again, it may still crash on the files that it read. */
const unstableMs = 10_000;

/** An engine that shuts down stops its containers first, up to this long before the connection drops. */
const engineShutdownMs = 30_000;

/** Knows whether one container is down against the user's will, and whether a save should start it again. */
export class CrashRecovery {
  /** The save that may have fixed the crash. */
  fix: Cause | undefined;
  isStoppedByEngine = false;
  #container: Container;
  #restartedAt = Number.NEGATIVE_INFINITY;
  #stoppedAt = Number.NEGATIVE_INFINITY;
  #wasUpAtEngineLoss = false;

  constructor(
    container: Container,
    private readonly clock: Clock,
  ) {
    this.#container = container;
  }

  /** A container that an engine restart has left down is treated as crashed. */
  get ending(): Ending | undefined {
    return this.isStoppedByEngine ? 'crashed' : this.#container.ending;
  }

  get isDueToStart(): boolean {
    return this.ending === 'crashed' && this.fix !== undefined;
  }

  update(container: Container): void {
    if (container.ending === 'stopped' && this.#container.ending === undefined) this.#stoppedAt = this.clock.now();
    if (container.phase !== 'exited') this.isStoppedByEngine = false;
    this.#container = container;
  }

  noteSave(cause: Cause): void {
    const isUnstable = this.clock.now() - this.#restartedAt < unstableMs;
    if (this.ending === 'crashed' || isUnstable) this.fix = mergeCauses(this.fix, cause);
  }

  /** Call just before devwatch starts the container. */
  noteStart(): void {
    this.fix = undefined;
    this.#restartedAt = this.ending === 'crashed' ? this.clock.now() : Number.NEGATIVE_INFINITY;
  }

  noteStopByUser(): void {
    this.isStoppedByEngine = false;
    this.#stoppedAt = Number.NEGATIVE_INFINITY;
  }

  noteEngineLost(): void {
    const wasJustStopped = this.clock.now() - this.#stoppedAt < engineShutdownMs;
    this.#wasUpAtEngineLoss = this.#container.phase !== 'exited' || wasJustStopped;
  }

  /** `isJob` is for a service that is meant to run to its end. */
  noteEngineBack(isJob: boolean): void {
    const { phase, ending } = this.#container;
    const isDown = phase === 'exited' && ending !== undefined && !(isJob && ending === 'finished');
    this.isStoppedByEngine ||= this.#wasUpAtEngineLoss && isDown;
  }
}
