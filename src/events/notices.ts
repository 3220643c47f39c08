import type { Emit, NoticeEvent } from './events.ts';
import type { Explanation } from './failure.ts';

export function andMore(first: string, count: number): string {
  return count > 1 ? `${first} and ${count - 1} more` : first;
}

/** Says each thing once, for as long as it holds. */
export class Notices {
  readonly #said = new Set<string>();
  #standing = new Set<string>();

  constructor(
    private readonly emit: Emit,
    private readonly service: string,
  ) {}

  once(level: NoticeEvent['level'], explanation: Explanation, subject = explanation.message): void {
    if (this.#said.has(subject)) return;
    this.#said.add(subject);
    this.emit({ type: 'notice', level, service: this.service, ...explanation });
  }

  /** The errors that hold now. One that went away is said again when it returns. */
  stand(errors: Explanation[]): void {
    for (const error of errors.filter(({ message }) => !this.#standing.has(message))) {
      this.emit({ type: 'notice', level: 'error', service: this.service, ...error });
    }
    this.#standing = new Set(errors.map(({ message }) => message));
  }
}
