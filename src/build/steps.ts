import { StringDecoder } from 'node:string_decoder';
import type { BuildStatus } from '../engine/buildkit/build.ts';
import type { BuildLogEvent, BuildStepEvent } from '../events/events.ts';

type StepEvent = Omit<BuildStepEvent, 'service'> | Omit<BuildLogEvent, 'service'>;

interface Step {
  name: string;
  state?: BuildStepEvent['state'];
  completed?: number;
  /** For standard output and error each, the start of a line whose end has not arrived. */
  streams: Map<number, { decoder: StringDecoder; partial: string }>;
  lastLines: string[];
}

const keptLines = 30;
const longestLine = 16 * 1024;

/** Turns BuildKit's progress into step and line events, and remembers why a build failed. */
export class Steps {
  readonly #steps = new Map<string, Step>();

  constructor(private readonly emit: (event: StepEvent) => void) {}

  /** The first step that failed, not counting steps that were cancelled because of it. */
  get failed(): { name: string; lastLines: string[] } | undefined {
    return [...this.#steps.values()].find(({ state }) => state === 'failed');
  }

  read({ steps, logs }: BuildStatus): void {
    // A step ends once when its cache key is known, and may then start again. Only its latest status counts.
    const latest = [...new Map(steps.map((step) => [step.id, step])).values()];
    const ends = latest.filter(({ completed }) => completed !== undefined);
    for (const step of latest) if (!ends.includes(step)) this.#update(step);
    for (const { step, stream, data } of logs) this.#write(step, stream, Buffer.from(data));
    for (const step of ends) this.#update(step);
  }

  /** Emits the last lines that have no newline. */
  flush(): void {
    for (const id of this.#steps.keys()) this.#endLines(id);
  }

  #endLines(id: string): void {
    for (const [stream, { partial }] of this.#stepOf(id).streams)
      if (partial) this.#write(id, stream, Buffer.from('\n'));
  }

  #update({ id, name, cached, started, completed, error }: BuildStatus['steps'][number]): void {
    const step = this.#stepOf(id);
    step.name = name;
    // When one step fails, BuildKit cancels those beside it and reports each as failed too.
    if (started === undefined || error?.endsWith('context canceled')) return;
    const ended = error ? 'failed' : cached ? 'cached' : 'done';
    const state = completed === undefined ? 'running' : ended;
    if (state === step.state && completed === step.completed) return;
    if (completed !== undefined) this.#endLines(id);
    step.state = state;
    step.completed = completed;
    this.emit({ type: 'build-step', id, name, state, ms: completed && Math.round(completed - started) });
  }

  #write(id: string, stream: number, bytes: Buffer): void {
    const step = this.#stepOf(id);
    const { decoder = new StringDecoder(), partial = '' } = step.streams.get(stream) ?? {};
    const lines = (partial + decoder.write(bytes)).split('\n');
    step.streams.set(stream, { decoder, partial: lines.pop()?.slice(-longestLine) ?? '' });
    for (const written of lines) {
      // A progress bar redraws its line, and only the last drawing is worth keeping.
      const line = written.split('\r').findLast(Boolean) ?? '';
      if (step.lastLines.push(line) > keptLines) step.lastLines.shift();
      this.emit({ type: 'build-log', step: id, line });
    }
  }

  #stepOf(id: string): Step {
    const step = this.#steps.get(id) ?? { name: '', streams: new Map(), lastLines: [] };
    this.#steps.set(id, step);
    return step;
  }
}
