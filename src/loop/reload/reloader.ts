import type { Clock, Timer } from '../../async/clock.ts';
import type { Project } from '../../compose/model.ts';
import type { Emit } from '../../events/events.ts';
import { explanationOf, Failure } from '../../events/failure.ts';
import { andMore } from '../../events/notices.ts';
import { shownFrom } from '../../host/paths.ts';
import { Debounce } from '../../watch/debounce.ts';
import { type Setup, setupOf } from '../setup.ts';

export interface ReloaderOptions {
  emit: Emit;
  clock: Clock;
  load(): Promise<Project>;
  /** It is time to call `read`. */
  onDue(): void;
}

/** The fix for a broken project may be a new file that nothing watches yet, so it is read again at this interval. */
const brokenRetryMs = 1000;

/** Reads a project again when its files change, and keeps the last good one. */
export class Reloader {
  readonly #debounce: Debounce;
  /** The last error shown, for as long as the project is broken. */
  #lastError: string | undefined;
  #retry: Timer | undefined;

  constructor(
    public setup: Setup,
    private readonly options: ReloaderOptions,
  ) {
    this.#debounce = new Debounce({ quietMs: () => 100, ceilingMs: 2000 }, options.onDue, options.clock);
  }

  /** The project's files may have changed. */
  schedule(): void {
    this.#debounce.note();
  }

  close(): void {
    this.#debounce.cancel();
    this.#retry?.cancel();
  }

  /** Resolves to true if there is a new `setup`. Without `force`, the project is loaded only if a file has changed. */
  async read({ force }: { force: boolean }): Promise<boolean> {
    const { dir, name } = this.setup.project;
    const edited = this.setup.sources.takeChanged();
    const hasChanged = edited.length > 0 || this.#lastError !== undefined;
    if (!hasChanged && !force) return false;
    try {
      const setup = setupOf(await this.options.load());
      if (setup.project.name !== name) {
        throw new Failure(`the project's name has changed to ${setup.project.name}`, { hint: 'start devwatch again' });
      }
      this.setup = setup;
    } catch (error) {
      this.#onBroken(error);
      return false;
    }
    this.#lastError = undefined;
    const cause = edited[0] ? ` after a change to ${andMore(shownFrom(dir, edited[0]), edited.length)}` : '';
    if (hasChanged) this.options.emit({ type: 'notice', level: 'info', message: `reloaded the project${cause}` });
    return true;
  }

  #onBroken(error: unknown): void {
    const { emit, clock } = this.options;
    const { hint, ...explanation } = explanationOf(error);
    const text = JSON.stringify(explanation);
    const hints = [hint, 'the last good project stays in force'].filter(Boolean).join('\n');
    if (text !== this.#lastError) emit({ type: 'notice', level: 'error', ...explanation, hint: hints });
    this.#lastError = text;
    this.#retry?.cancel();
    this.#retry = clock.after(brokenRetryMs, () => this.schedule());
  }
}
