import { StringDecoder } from 'node:string_decoder';
import type { BuildStatus } from '../engine/buildkit.ts';
import type { BuildLogEvent, BuildStepEvent } from '../report/events.ts';

type StepEvent = Omit<BuildStepEvent, 'service'> | Omit<BuildLogEvent, 'service'>;

interface Step {
  name: string;
  state?: BuildStepEvent['state'];
  decoder: StringDecoder;
  /** The start of a line whose end has not arrived. */
  partial: string;
  lastLines: string[];
}

const keptLines = 30;
const longestLine = 16 * 1024;

/** Turns BuildKit's progress into step and line events, and remembers why a build failed. */
export class Steps {
  readonly #steps = new Map<string, Step>();

  constructor(private readonly emit: (event: StepEvent) => void) {}

  /** The first step that failed on its own account. */
  get failed(): { name: string; lastLines: string[] } | undefined {
    return [...this.#steps.values()].find(({ state }) => state === 'failed');
  }

  read({ steps, logs }: BuildStatus): void {
    const ends = steps.filter(({ completed }) => completed !== undefined);
    for (const step of steps) if (!ends.includes(step)) this.#update(step);
    for (const { step, data } of logs) this.#write(step, this.#stepOf(step).decoder.write(Buffer.from(data)));
    for (const step of ends) this.#update(step);
  }

  /** Gives out the lines that never got their newline. */
  flush(): void {
    for (const [id, { partial }] of this.#steps) if (partial) this.#write(id, '\n');
  }

  #update({ id, name, cached, started, completed, error }: BuildStatus['steps'][number]): void {
    const step = this.#stepOf(id);
    step.name = name;
    // When one step fails, BuildKit cancels those beside it and reports each as failed too.
    if (started === undefined || error?.endsWith('context canceled')) return;
    const ended = error ? 'failed' : cached ? 'cached' : 'done';
    const state = completed === undefined ? 'running' : ended;
    if (state === step.state) return;
    if (completed !== undefined && step.partial) this.#write(id, '\n');
    step.state = state;
    this.emit({ type: 'build-step', id, name, state, ms: completed && Math.round(completed - started) });
  }

  #write(id: string, text: string): void {
    const step = this.#stepOf(id);
    const lines = (step.partial + text).split('\n');
    step.partial = lines.pop()?.slice(-longestLine) ?? '';
    for (const written of lines) {
      // A progress bar redraws its line, and only the last drawing is worth keeping.
      const line = written.split('\r').findLast(Boolean) ?? '';
      if (step.lastLines.push(line) > keptLines) step.lastLines.shift();
      this.emit({ type: 'build-log', step: id, line });
    }
  }

  #stepOf(id: string): Step {
    const step = this.#steps.get(id) ?? { name: '', decoder: new StringDecoder(), partial: '', lastLines: [] };
    this.#steps.set(id, step);
    return step;
  }
}
