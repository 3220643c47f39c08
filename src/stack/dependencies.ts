import { isLostEngine } from '../engine/engine.ts';
import { explanationOf, Failure } from '../events/failure.ts';
import { type Condition, waitFor } from './containers/conditions.ts';
import type { StackScope } from './scope.ts';
import { dependenciesOf, replicaCount } from './service.ts';
import { together } from './together.ts';

/** Waits for the conditions in `depends_on`. Services that wait for the same condition share one wait. */
export class DependencyWaits {
  readonly #waits = new Map<string, Promise<void>>();

  constructor(private readonly scope: StackScope) {}

  /** The dependencies must have been started. An optional one that fails gives only a warning. */
  async before(
    name: string,
    signal: AbortSignal,
    dependencies = dependenciesOf(this.scope.project, name),
  ): Promise<void> {
    await together(dependencies, (other) => this.#waitForOne(name, other, signal));
    signal.throwIfAborted();
  }

  async #waitForOne(name: string, other: string, signal: AbortSignal): Promise<void> {
    const { project, warn } = this.scope;
    const { condition, required } = project.services[name]?.depends_on?.[other] ?? {};
    if (!condition || condition === 'service_started' || replicaCount(project.services[other] ?? {}) === 0) return;
    try {
      await this.#sharedWait(other, condition, signal);
    } catch (error) {
      signal.throwIfAborted();
      if (isLostEngine(error)) throw error;
      const { message, hint, output } = explanationOf(error);
      const details = { place: project.placeOf(['services', name, 'depends_on', other]), hint, output };
      if (required) throw new Failure(`${name} cannot start: its dependency ${message}`, details);
      warn({ message: `${name} starts without its optional dependency: ${message}`, ...details }, name);
    }
  }

  #sharedWait(name: string, condition: Condition, signal: AbortSignal): Promise<void> {
    const key = `${name} ${condition}`;
    const wait = this.#waits.get(key) ?? waitFor(this.scope, name, condition, signal);
    this.#waits.set(key, wait);
    return wait;
  }
}
