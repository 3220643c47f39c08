import { randomUUID } from 'node:crypto';
import { Failure } from '../../events/failure.ts';
import type { RunningCommand, Target } from '../target.ts';

/** Text as one word of a shell command, whatever it holds. */
export function quote(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

export interface Answer {
  status: number;
  /** Standard output and standard error together. */
  output: string;
}

interface Call {
  write(bytes: Buffer): void;
  resolve(status: number): void;
  reject(error: Error): void;
  timer: NodeJS.Timeout;
}

const silenceLimitMs = 120_000;
const tools = [
  'mv',
  'rm',
  'rmdir',
  'chmod',
  'mkdir',
  'cat',
  'head',
  'stat',
  'sha1sum',
  'readlink',
  'tar',
  'find',
] as const;

/**
 * A `sh` that stays open in a container: a command through it takes about a millisecond, and a new exec a hundred.
 * It ends when its input does, so a killed devwatch leaves nothing running.
 */
export class Shell {
  readonly tools = new Set<string>();
  readonly #command: RunningCommand;
  readonly #marker = randomUUID();
  /** The last bytes, held back because they may be the start of the marker. */
  #tail: Buffer = Buffer.alloc(0);
  #call: Call | undefined;
  #closed = false;

  private constructor(command: RunningCommand) {
    this.#command = command;
    command.stdout.on('data', (bytes: Buffer) => this.#onOutput(bytes));
    command.stderr.resume();
    for (const stream of [command.stdin, command.stdout, command.stderr]) stream.on('error', () => this.close());
    command.stdout.on('end', () => this.close()).on('close', () => this.close());
  }

  /** Undefined where the container has no shell. */
  static async open(target: Target, user: string): Promise<Shell | undefined> {
    const environment = ['LC_ALL=C', 'TZ=UTC0'];
    const command = await target.exec({ command: ['sh'], user, workingDir: '/', environment, input: true });
    const shell = new Shell(command);
    try {
      const probe = `PATH=$PATH:/usr/bin:/bin; for t in ${tools.join(' ')}; do command -v $t >/dev/null && echo $t; done`;
      for (const tool of (await shell.run(probe)).output.split('\n')) shell.tools.add(tool);
      return shell;
    } catch (error) {
      // An exec also fails this way in a container that is just stopping.
      const [status, now] = await Promise.all([command.exitCode(), target.current()]);
      const isSameRun = now?.phase === 'running' && now.startedAt === target.startedAt;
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
  async run(script: string): Promise<Answer> {
    const chunks: Buffer[] = [];
    const status = await this.stream(script, (bytes) => chunks.push(bytes));
    return { status, output: Buffer.concat(chunks).toString() };
  }

  /** Passes on what a script prints as it comes, and gives its status. */
  stream(script: string, write: (bytes: Buffer) => void): Promise<number> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        reject(new Failure(`the container's shell gave no answer in ${silenceLimitMs / 1000} s`));
        this.close();
      }, silenceLimitMs);
      this.#call = { write, resolve, reject, timer };
      if (this.#closed) this.close();
      else this.#command.stdin.write(`{ ${script}\n} </dev/null 2>&1; echo "${this.#marker}$?"; cd /\n`);
    });
  }

  close(): void {
    if (!this.#closed) {
      this.#closed = true;
      this.#command.close();
    }
    clearTimeout(this.#call?.timer);
    this.#call?.reject(new Failure('the shell in the container ended'));
    this.#call = undefined;
  }

  #onOutput(chunk: Buffer): void {
    const call = this.#call;
    if (!call) return;
    call.timer.refresh();
    const bytes = Buffer.concat([this.#tail, chunk]);
    const tailStart = Math.max(0, bytes.length - this.#marker.length - '255\n'.length);
    const at = bytes.at(-1) === 0x0a ? bytes.indexOf(this.#marker, tailStart) : -1;
    call.write(bytes.subarray(0, at < 0 ? tailStart : at));
    this.#tail = bytes.subarray(at < 0 ? tailStart : bytes.length);
    if (at < 0) return;
    clearTimeout(call.timer);
    this.#call = undefined;
    call.resolve(Number(bytes.toString('latin1', at + this.#marker.length)));
  }
}
