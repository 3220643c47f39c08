import type { Readable } from 'node:stream';
import type { BuildStatus } from '../buildkit/build.ts';
import { jsonLines } from '../calls/client.ts';
import { EngineError, type RawCalls } from '../engine.ts';

interface BuildMessage {
  stream?: string;
  error?: string;
  aux?: { ID?: string };
}

type Step = BuildStatus['steps'][number];

/** Turns the text of Podman's builder, in which steps run one after another, into BuildKit's kind of progress. */
export class BuildProgress {
  #step: Step | undefined;
  #count = 0;
  #rest = '';
  #hasCommitted = false;

  constructor(private readonly onStatus: (status: BuildStatus) => void) {}

  read(text: string): void {
    const lines = (this.#rest + text).split('\n');
    this.#rest = lines.pop() ?? '';
    for (const line of lines) this.#readLine(line);
  }

  end(error?: string): void {
    if (this.#rest) this.read('\n');
    this.#endStep(error);
  }

  #readLine(line: string): void {
    const [, stage, place, instruction] = /^(?:\[(\d+)\/\d+\] )?STEP (\d+(?:\/\d+)?): (.*)/.exec(line) ?? [];
    if (instruction) {
      this.#endStep();
      this.#hasCommitted = false;
      const name = `[${stage ? `stage-${stage} ` : ''}${place}] ${instruction}`;
      this.#step = { id: `step-${++this.#count}`, name, cached: false, started: Date.now() };
      this.onStatus({ steps: [this.#step], logs: [] });
    } else if (!this.#step || this.#hasCommitted) {
      return;
    } else if (line.startsWith('--> Using cache ')) {
      this.#step = { ...this.#step, cached: true };
    } else if (/^--> [0-9a-f]{11,}$|^(\[\d+\/\d+\] )?COMMIT\b/.test(line)) {
      this.#hasCommitted = true;
    } else {
      this.onStatus({ steps: [], logs: [{ step: this.#step.id, stream: 1, data: Buffer.from(`${line}\n`) }] });
    }
  }

  #endStep(error?: string): void {
    if (this.#step) this.onStatus({ steps: [{ ...this.#step, completed: Date.now(), error }], logs: [] });
    this.#step = undefined;
  }
}

/**
 * Builds a context with Podman's own builder, and gives the image's id. Name it only afterwards: a build goes on after
 * its client has left, and a cancelled one would take the name from a newer image.
 */
export async function buildOnPodman(
  raw: RawCalls,
  request: { query: Record<string, unknown>; context?: Readable; logins: object },
  onStatus: (status: BuildStatus) => void,
  signal: AbortSignal,
): Promise<string> {
  const logins = Buffer.from(JSON.stringify(request.logins))
    .toString('base64')
    .replaceAll('+', '-')
    .replaceAll('/', '_');
  const { body } = await raw.request({
    method: 'POST',
    path: '/build',
    query: request.query,
    headers: { 'Content-Type': 'application/x-tar', 'X-Registry-Config': logins },
    body: request.context,
    patienceSeconds: 300,
    signal,
    lasting: true,
  });
  const progress = new BuildProgress(onStatus);
  let id: string | undefined;
  for await (const { stream, error, aux } of jsonLines<BuildMessage>(body)) {
    if (stream) progress.read(stream);
    id = aux?.ID ?? id;
    if (!error) continue;
    progress.end(error);
    const cause = error.trim().replace(/^building at STEP ".*?": /s, '');
    throw new EngineError(cause.replace(/^while running runtime: exit status (\d+)/, 'exit code $1'), 500);
  }
  progress.end();
  if (!id) throw new EngineError('the engine ended the build without an image', 500);
  return id;
}
