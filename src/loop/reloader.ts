import type { Project } from '../compose/model.ts';
import { type Explanation, explanationOf, Failure } from '../report/failure.ts';
import { andMore } from '../report/notices.ts';
import type { SerialQueue } from '../report/serial-queue.ts';
import { shownFrom } from '../rules/host.ts';
import { Debounce } from '../watch/debounce.ts';
import type { Crew } from './crew.ts';
import { allFollowUps } from './plan.ts';
import { planReload, settingsOf } from './reload-plan.ts';
import { type Setup, setupOf } from './setup.ts';

export interface ReloaderOptions {
  crew: Crew;
  /** Reloads take turns with the start. */
  lane: SerialQueue;
  /** False where devwatch starts no service, and only replaces containers that exist. */
  up: boolean;
  load(): Promise<Project>;
  /** Resolves once the new project's paths are watched. */
  onSetup(setup: Setup): Promise<void>;
}

/** What mends a broken project may be a file that no good one has named yet, so a broken one is read again and again. */
const brokenRetryMs = 1000;

/** Reloads a project when its files change, and recreates only what differs. */
export class Reloader {
  readonly #debounce = new Debounce({ quietMs: () => 100, ceilingMs: 2000 }, () => {
    // A newer edit ends the builds and waits of the one before it.
    if (this.#applying && this.setup.sources.hasChanged) this.#applying.abort();
    void this.options.lane.run(() => this.#reload());
  });
  /** The settings that each service was last brought up with. */
  readonly #applied: Map<string, string>;
  #applying: AbortController | undefined;
  #isOwed = false;
  #complaint: string | undefined;
  #retry: NodeJS.Timeout | undefined;

  constructor(
    public setup: Setup,
    private readonly options: ReloaderOptions,
  ) {
    const { project } = setup;
    this.#applied = new Map(Object.keys(project.services).map((name) => [name, settingsOf(project, name)]));
  }

  /** The project's files may have changed. */
  note(): void {
    this.#debounce.note();
  }

  /** What kept the settings from being applied may have been mended. */
  retry(): void {
    this.#isOwed = true;
    this.note();
  }

  close(): void {
    this.#debounce.cancel();
    clearTimeout(this.#retry);
  }

  async #reload(): Promise<void> {
    const { crew, onSetup } = this.options;
    const edited = this.setup.sources.takeChanged();
    if (crew.context.signal.aborted) return;
    if ((edited.length > 0 || this.#complaint !== undefined) && (await this.#read(edited))) {
      await onSetup(this.setup);
      await crew.configure(this.setup);
      this.#isOwed = true;
      this.note();
    }
    if (this.#isOwed) await this.#apply();
  }

  /** False where the project is broken. */
  async #read(edited: string[]): Promise<boolean> {
    const { crew, load } = this.options;
    const { emit } = crew.context;
    const { dir, name } = this.setup.project;
    try {
      const setup = setupOf(await load());
      if (setup.project.name !== name) {
        throw new Failure(`the project's name has changed to ${setup.project.name}`, { hint: 'start devwatch again' });
      }
      this.setup = setup;
    } catch (error) {
      const { hint, ...explanation } = explanationOf(error);
      const complaint = JSON.stringify(explanation);
      const hints = [hint, 'the last good project stays in force'].filter(Boolean).join('\n');
      if (complaint !== this.#complaint) emit({ type: 'notice', level: 'error', ...explanation, hint: hints });
      this.#complaint = complaint;
      clearTimeout(this.#retry);
      this.#retry = setTimeout(() => this.note(), brokenRetryMs);
      return false;
    }
    this.#complaint = undefined;
    const cause = edited[0] ? ` after a change to ${andMore(shownFrom(dir, edited[0]), edited.length)}` : '';
    emit({ type: 'notice', level: 'info', message: `reloaded the project${cause}` });
    return true;
  }

  async #apply(): Promise<void> {
    const { crew, up } = this.options;
    const { stack, emit, prune } = crew.context;
    this.#isOwed = false;
    this.#applying = new AbortController();
    const signal = AbortSignal.any([this.#applying.signal, crew.context.signal]);
    const { project } = this.setup;
    const { changed, dropped } = planReload(this.#applied, project);
    const only = changed.filter((name) => up || crew.workers.get(name)?.replicas.all.length);
    let failure: Explanation | undefined;
    try {
      await crew.each((worker) => {
        worker.allow([]);
        worker.followUps.cancelBuild();
        return worker.followUps.finish(['rebuild', 'restart']);
      }, only);
      // A service that is merely no longer selected keeps running, as with Compose.
      const removed = dropped.filter((name) => !project.disabledServices[name]);
      if (removed.length > 0) await stack.stop(removed);
      for (const name of dropped) this.#applied.delete(name);
      if (only.length > 0) await stack.up({ build: 'stale', only, prune, signal });
      for (const name of changed) this.#applied.set(name, settingsOf(project, name));
      await crew.feed.refresh();
    } catch (error) {
      // Some of them may have been replaced, so going back to the earlier settings is a change too.
      for (const name of changed) this.#applied.set(name, '');
      if (signal.aborted) this.#isOwed = true;
      else failure = explanationOf(error);
      if (failure) emit({ type: 'notice', level: 'error', ...failure });
    }
    this.#applying = undefined;
    await crew.each((worker) => {
      worker.reloadFailure = only.includes(worker.service) ? failure : undefined;
      worker.allow(allFollowUps);
    });
  }
}
