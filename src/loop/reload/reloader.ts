import type { Project } from '../../compose/model.ts';
import type { Emit } from '../../events/events.ts';
import { explanationOf, Failure } from '../../events/failure.ts';
import { andMore } from '../../events/notices.ts';
import { shownFrom } from '../../host/paths.ts';
import { Debounce } from '../../watch/debounce.ts';
import { type Setup, setupOf } from '../setup.ts';

export interface ReloaderOptions {
  emit: Emit;
  load(): Promise<Project>;
  /** It is time to call `read`. */
  onDue(): void;
}

/** What mends a broken project may be a file that no good one has named yet, so a broken one is read again and again. */
const brokenRetryMs = 1000;

/** Reads a project again when its files change, and keeps the last good one. */
export class Reloader {
  readonly #debounce = new Debounce({ quietMs: () => 100, ceilingMs: 2000 }, () => this.options.onDue());
  #complaint: string | undefined;
  #retry: NodeJS.Timeout | undefined;

  constructor(
    public setup: Setup,
    private readonly options: ReloaderOptions,
  ) {}

  /** The project's files may have changed. */
  note(): void {
    this.#debounce.note();
  }

  close(): void {
    this.#debounce.cancel();
    clearTimeout(this.#retry);
  }

  /** False where nothing has changed, or the project is broken. */
  async read(): Promise<boolean> {
    const { emit, load } = this.options;
    const { dir, name } = this.setup.project;
    const edited = this.setup.sources.takeChanged();
    if (edited.length === 0 && this.#complaint === undefined) return false;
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
}
