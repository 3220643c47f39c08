import { localInputsDigest } from '../../build/fingerprint.ts';
import type { Project } from '../../compose/model.ts';
import { type Explanation, explanationOf } from '../../events/failure.ts';
import { allFollowUps } from '../machine/state.ts';
import type { ProjectLoop } from '../project-loop.ts';
import type { ServiceLoop } from '../service/service-loop.ts';
import { planReload, settingsOf } from './reload-plan.ts';

/** What mends a build may be a file that no rule watches, so the inputs of a failed one are looked at this often. */
const inputsPollMs = 2000;

export interface BringUpOptions {
  /** False where devwatch starts no service, and only replaces containers that exist. */
  up: boolean;
  /** False where a failed start ends the run, so that there is nothing to show or to try again. */
  keepGoing: boolean;
  /** What failed may have been mended. */
  onMended(): void;
}

function isRunning({ containers }: ServiceLoop): boolean {
  const { replicas } = containers;
  return (
    replicas.length > 0 &&
    replicas.every(({ container }) => container.phase === 'running' || container.ending === 'finished')
  );
}

/** Brings the services to the project's settings: at the start, after a reload, and again after a failure. */
export class BringUp {
  /** Whether the whole project has been brought up once. */
  isStarted = false;
  /** The settings that each service was last brought up with. */
  readonly #applied = new Map<string, string>();
  #attempt: { cancel: AbortController; hasMissedSave: boolean } | undefined;
  #hasFailed = false;
  #poll: NodeJS.Timeout | undefined;

  constructor(
    private readonly loop: ProjectLoop,
    private readonly options: BringUpOptions,
  ) {
    const { project } = loop.context;
    for (const name of Object.keys(project.services))
      this.#applied.set(name, options.up ? '' : settingsOf(project, name));
  }

  /** Something has happened to a service that could mend a failure. Any service may be what a start is waiting for. */
  noteSave({ permit }: ServiceLoop): void {
    if (this.#attempt) this.#attempt.hasMissedSave = true;
    else if (this.#hasFailed && (permit.failure || !this.isStarted)) this.options.onMended();
  }

  /** Ends the builds and waits of an attempt that a newer edit has made stale. */
  cancel(): void {
    this.#attempt?.cancel.abort();
  }

  close(): void {
    clearTimeout(this.#poll);
  }

  /** Rejects with what went wrong, which the services that it concerns then show. Calls must not overlap. */
  async apply(): Promise<'applied' | 'cancelled'> {
    const { loop, options } = this;
    const { project, deployment, prune } = loop.context;
    const attempt = { cancel: new AbortController(), hasMissedSave: false };
    const signal = AbortSignal.any([attempt.cancel.signal, loop.context.signal]);
    const { changed, dropped } = planReload(this.#applied, project);
    const only = changed.filter((name) => {
      const containers = loop.services.get(name)?.containers;
      return containers?.foreign.length === 0 && (options.up || containers.replicas.length > 0);
    });
    this.close();
    this.#attempt = attempt;
    const imagesBefore = only.map((name) => loop.services.get(name)?.images.latest);
    let failure: Explanation | undefined;
    try {
      await loop.each((service) => {
        service.allow({ may: [], isChanging: true, atStart: service.permit.atStart });
        service.tell({ type: 'build outdated' });
        return service.runner.finish(['rebuild', 'restart', 'start', 'stop']);
      }, only);
      await this.#retire(project, dropped);
      const isAll = !this.isStarted && only.length === Object.keys(project.services).length;
      if (only.length > 0) await deployment.up({ build: 'stale', only: isAll ? undefined : only, prune, signal });
      for (const name of changed) this.#applied.set(name, settingsOf(project, name));
      for (const [index, name] of only.entries()) {
        const id = loop.services.get(name)?.images.latest;
        if (id !== imagesBefore[index] && !isAll) loop.context.passOn(name, { id, isOrigin: true, except: only });
      }
      this.isStarted = true;
      return 'applied';
    } catch (error) {
      // Some of them may have been replaced, so going back to the earlier settings is a change too.
      for (const name of changed) this.#applied.set(name, '');
      if (signal.aborted) return 'cancelled';
      failure = explanationOf(error);
      throw error;
    } finally {
      if (only.length > 0) await deployment.refresh().catch(() => {});
      this.#attempt = undefined;
      this.#hasFailed = failure !== undefined;
      if (!signal.aborted && (this.isStarted || options.keepGoing)) {
        this.#release(only, failure);
        if (failure && attempt.hasMissedSave) options.onMended();
        else if (failure) void this.#pollInputs(project, only);
      }
    }
  }

  /** A service that is merely no longer selected keeps running, as with Compose. */
  async #retire({ disabledServices }: Project, dropped: string[]): Promise<void> {
    const { deployment, emit } = this.loop.context;
    const left = dropped.filter((name) => !disabledServices[name]);
    if (left.length > 0) await deployment.stop(left);
    for (const name of left) {
      const message = `${name} has left the Compose file, so it is stopped, and keeps its container and volumes`;
      emit({ type: 'notice', level: 'info', message });
    }
    for (const name of dropped) this.#applied.delete(name);
  }

  #release(attempted: string[], failure: Explanation | undefined): void {
    const services = [...this.loop.services.values()];
    const concerned = services.filter(({ name }) => attempted.includes(name));
    // A failed start is not the fault of a service that runs on a good image.
    const held = concerned.filter((service) => service.images.hasFailed || !isRunning(service));
    const isShown = held.some(({ host }) => host.files.trees.length > 0);
    const failed = !this.isStarted && isShown ? held : concerned;
    for (const service of services) {
      const { atStart } = service.permit;
      service.allow({ may: allFollowUps, failure: failed.includes(service) ? failure : undefined, atStart });
    }
  }

  async #pollInputs(project: Project, attempted: string[], before?: string): Promise<void> {
    const broken = attempted.filter((name) => this.loop.services.get(name)?.images.hasFailed);
    if (broken.length === 0) return;
    const now = (await Promise.all(broken.map((name) => localInputsDigest(project, name)))).join();
    if (this.#attempt || !this.#hasFailed || this.loop.context.signal.aborted) return;
    this.close();
    if (before !== undefined && now !== before) this.options.onMended();
    else this.#poll = setTimeout(() => void this.#pollInputs(project, attempted, now), inputsPollMs).unref();
  }
}
