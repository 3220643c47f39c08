import { randomUUID } from 'node:crypto';
import { type ContainerDetails, type Containers, EngineError, type Exec, isLive } from '../engine/engine.ts';
import { Failure } from '../report/failure.ts';

/** Text as one word of a shell command, whatever it holds. */
export function quote(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

export interface Outcome {
  status: number;
  /** Standard output and standard error together. */
  output: string;
}

const silenceLimitMs = 120_000;
const tools = ['mv', 'rm', 'rmdir', 'chmod', 'mkdir', 'stat', 'sha1sum', 'readlink', 'tar'] as const;

/**
 * A `sh` that stays open in a container: a command through it takes about a millisecond, and a new exec a hundred.
 * It ends when its input does, so a killed devwatch leaves nothing running.
 */
export class Shell {
  readonly tools = new Set<string>();
  readonly #exec: Exec;
  readonly #marker = randomUUID();
  #output = '';
  #waiting: { resolve(outcome: Outcome): void; reject(error: Error): void; timer: NodeJS.Timeout } | undefined;
  #closed = false;

  private constructor(exec: Exec) {
    this.#exec = exec;
    exec.stdout.setEncoding('utf8');
    exec.stdout.on('data', (text: string) => this.#onOutput(text));
    exec.stderr.resume();
    for (const stream of [exec.stdin, exec.stdout, exec.stderr]) stream.on('error', () => this.close());
    exec.stdout.on('end', () => this.close()).on('close', () => this.close());
  }

  /** Undefined where the container has no shell. */
  static async open(
    containers: Containers,
    { Id: id, State }: ContainerDetails,
    user: string,
  ): Promise<Shell | undefined> {
    const exec = await containers.exec(id, {
      command: ['sh'],
      user,
      workingDir: '/',
      environment: ['LC_ALL=C'],
      input: true,
    });
    const shell = new Shell(exec);
    try {
      const probe = `PATH=$PATH:/usr/bin:/bin; for t in ${tools.join(' ')}; do command -v $t >/dev/null && echo $t; done`;
      for (const tool of (await shell.run(probe)).output.split('\n')) shell.tools.add(tool);
      return shell;
    } catch (error) {
      // An exec also fails this way in a container that is just stopping.
      const [status, container] = await Promise.all([exec.exitCode(), containers.inspect(id)]);
      const isSameRun = container && isLive(container) && container.State.StartedAt === State.StartedAt;
      if ([126, 127].includes(status) && isSameRun) return undefined;
      throw error;
    }
  }

  get closed(): boolean {
    return this.#closed;
  }

  has(...names: (typeof tools)[number][]): boolean {
    return names.every((name) => this.tools.has(name));
  }

  /** Calls must not overlap. */
  run(script: string): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        reject(new EngineError(`the container's shell gave no answer in ${silenceLimitMs / 1000} s`, undefined));
        this.close();
      }, silenceLimitMs);
      this.#waiting = { resolve, reject, timer };
      if (this.#closed) this.close();
      else this.#exec.stdin.write(`{ ${script}\n} </dev/null 2>&1; echo "${this.#marker}$?"; cd /\n`);
    });
  }

  close(): void {
    if (!this.#closed) {
      this.#closed = true;
      this.#exec.close();
    }
    clearTimeout(this.#waiting?.timer);
    this.#waiting?.reject(new Failure('the shell in the container ended'));
    this.#waiting = undefined;
  }

  #onOutput(text: string): void {
    this.#output += text;
    this.#waiting?.timer.refresh();
    if (!text.endsWith('\n')) return;
    const tail = this.#output.slice(-(this.#marker.length + 4));
    const at = tail.indexOf(this.#marker);
    if (at < 0 || !this.#waiting) return;
    const { resolve, timer } = this.#waiting;
    clearTimeout(timer);
    resolve({ status: Number(tail.slice(at + this.#marker.length)), output: this.#output.slice(0, at - tail.length) });
    this.#output = '';
    this.#waiting = undefined;
  }
}
