import type { Timer } from '../../async/clock.ts';
import { localInputsDigest } from '../../build/fingerprint.ts';
import type { Project } from '../../compose/model.ts';
import { type Explanation, explanationOf } from '../../events/failure.ts';
import type { ProjectLoop } from '../project-loop.ts';
import type { ServiceLoop } from '../service/service-loop.ts';
import { planReload, settingsOf } from './reload-plan.ts';

/** The fix for a failed build may be in a file that no rule watches, so the build's inputs are checked this often. */
const inputsPollMs = 2000;

export interface DeployerOptions {
  /** False if devwatch starts no service, and only replaces containers that exist. */
  up: boolean;
  /** False if a failed start ends the run, so that there is nothing to show or to try again. */
  keepGoing: boolean;
  /** Something has changed that may fix the last failure. */
  onRetryDue(): void;
}

function isRunning({ containers: { replicas } }: ServiceLoop): boolean {
  return (
    replicas.length > 0 &&
    replicas.every(({ container, ending }) => container.phase === 'running' || ending === 'finished')
  );
}

/** Applies the project's settings to its services: at the start, after a reload, and again after a failure. */
export class Deployer {
  /** Whether the whole project has been up once. */
  hasSucceeded = false;
  /** The settings that each service was last deployed with. */
  readonly #applied = new Map<string, string>();
  #attempt: { abort: AbortController; hasSave: boolean } | undefined;
  #hasFailed = false;
  #poll: Timer | undefined;

  constructor(
    private readonly loop: ProjectLoop,
    private readonly options: DeployerOptions,
  ) {
    const { project } = loop.context;
    for (const name of Object.keys(project.services))
      this.#applied.set(name, options.up ? '' : settingsOf(project, name));
  }

  /** A save may fix a failed deploy. Before the first success, a save to any service may. */
  noteSave({ deployFailure }: ServiceLoop): void {
    if (this.#attempt) this.#attempt.hasSave = true;
    else if (this.#hasFailed && (deployFailure || !this.hasSucceeded)) this.options.onRetryDue();
  }

  /** Ends the builds and waits of a deploy that a newer edit has made obsolete. */
  cancel(): void {
    this.#attempt?.abort.abort();
  }

  close(): void {
    this.#poll?.cancel();
  }

  /** Deploys the services whose settings have changed. A failure also shows in their status. Calls must not overlap. */
  async deploy(): Promise<'deployed' | 'cancelled'> {
    const { project, deployment, signal: stopping } = this.loop.context;
    const attempt = { abort: new AbortController(), hasSave: false };
    const signal = AbortSignal.any([attempt.abort.signal, stopping]);
    const { changed, dropped } = planReload(this.#applied, project);
    const names = changed.filter((name) => this.#mayDeploy(name));
    this.#poll?.cancel();
    this.#attempt = attempt;
    let failure: Explanation | undefined;
    try {
      await this.loop.each((service) => service.beginDeploy(), names);
      await this.#stopDropped(project, dropped);
      if (names.length > 0) await this.#up(names, signal);
      for (const name of changed) this.#applied.set(name, settingsOf(project, name));
      this.hasSucceeded = true;
      return 'deployed';
    } catch (error) {
      // Some containers may have been replaced, so going back to the earlier settings is a change too.
      for (const name of changed) this.#applied.set(name, '');
      if (signal.aborted) return 'cancelled';
      failure = explanationOf(error);
      throw error;
    } finally {
      if (names.length > 0) await deployment.refresh().catch(() => {});
      this.#attempt = undefined;
      this.#hasFailed = failure !== undefined;
      if (!signal.aborted) this.#finish(names, failure, attempt.hasSave);
    }
  }

  #mayDeploy(name: string): boolean {
    const containers = this.loop.services.get(name)?.containers;
    return containers?.foreign.length === 0 && (this.options.up || containers.replicas.length > 0);
  }

  async #up(names: string[], signal: AbortSignal): Promise<void> {
    const { services, context } = this.loop;
    const imageOf = (name: string): string | undefined => services.get(name)?.images.latest;
    const before = new Map(names.map((name) => [name, imageOf(name)]));
    const isAll = !this.hasSucceeded && names.length === Object.keys(context.project.services).length;
    await context.deployment.up({ build: 'stale', only: isAll ? undefined : names, prune: context.prune, signal });
    if (isAll) return;
    for (const name of names.filter((each) => imageOf(each) !== before.get(each)))
      context.announceImage(name, { id: imageOf(name), isOrigin: true, except: names });
  }

  /** Stops the services that have left the file. One that is only no longer selected keeps running, as with Compose. */
  async #stopDropped({ disabledServices }: Project, dropped: string[]): Promise<void> {
    const { deployment, emit } = this.loop.context;
    const removed = dropped.filter((name) => !disabledServices[name]);
    if (removed.length > 0) await deployment.stop(removed);
    for (const name of removed) {
      const message = `${name} has left the Compose file, so it is stopped, and keeps its container and volumes`;
      emit({ type: 'notice', level: 'info', message });
    }
    for (const name of dropped) this.#applied.delete(name);
  }

  #finish(names: string[], failure: Explanation | undefined, hasSave: boolean): void {
    if (!this.hasSucceeded && !this.options.keepGoing) return;
    const services = [...this.loop.services.values()];
    const attempted = services.filter(({ name }) => names.includes(name));
    // A failed first start is not shown on a service that runs on a good image, as long as it shows on another.
    const heldUp = attempted.filter((service) => service.images.hasFailed || !isRunning(service));
    const failed = !this.hasSucceeded && heldUp.some(({ hasRules }) => hasRules) ? heldUp : attempted;
    for (const service of services) service.endDeploy(failed.includes(service) ? failure : undefined);
    if (failure && hasSave) this.options.onRetryDue();
    else if (failure) void this.#pollBuildInputs(names);
  }

  async #pollBuildInputs(names: string[], before?: string): Promise<void> {
    const { project, clock, signal } = this.loop.context;
    const broken = names.filter((name) => this.loop.services.get(name)?.images.hasFailed);
    if (broken.length === 0) return;
    const now = (await Promise.all(broken.map((name) => localInputsDigest(project, name)))).join();
    if (this.#attempt || !this.#hasFailed || signal.aborted) return;
    this.#poll?.cancel();
    if (before !== undefined && now !== before) this.options.onRetryDue();
    else this.#poll = clock.after(inputsPollMs, () => void this.#pollBuildInputs(names, now), { unref: true });
  }
}
