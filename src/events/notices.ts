import type { Emit, NoticeEvent } from './events.ts';
import type { Explanation } from './failure.ts';

export function andMore(first: string, count: number): string {
  return count > 1 ? `${first} and ${count - 1} more` : first;
}

/** Emits one service's notices without repeating them. */
export class Notices {
  readonly #emitted = new Set<string>();
  #currentErrors = new Set<string>();

  constructor(
    private readonly emit: Emit,
    private readonly service: string,
  ) {}

  /** Emits a notice unless one with the same `key` has been emitted before. */
  once(level: NoticeEvent['level'], explanation: Explanation, key = explanation.message): void {
    if (this.#emitted.has(key)) return;
    this.#emitted.add(key);
    this.emit({ type: 'notice', level, service: this.service, ...explanation });
  }

  /** Takes all errors that apply now, and emits the new ones. An error that went away is emitted again if it returns. */
  setErrors(errors: Explanation[]): void {
    for (const error of errors.filter(({ message }) => !this.#currentErrors.has(message))) {
      this.emit({ type: 'notice', level: 'error', service: this.service, ...error });
    }
    this.#currentErrors = new Set(errors.map(({ message }) => message));
  }
}
