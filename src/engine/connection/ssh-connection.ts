import { Duplex } from 'node:stream';
import { codeOf } from '../../events/failure.ts';
import type { ChildProcessWithoutNullStreams } from '../../host/processes.ts';

/** Starts ssh. Gives undefined if the connection was destroyed before it could start. */
type Launch = () => Promise<ChildProcessWithoutNullStreams | undefined>;

/** A jump host's process may keep the error output open long after ssh has ended. */
const stderrWaitMs = 200;

/**
 * An `ssh` process as a socket, with the few methods of one that Node's HTTP agent calls. It emits `answered` with the
 * first bytes from the far side, and `released` once it holds no session there.
 */
export class SshConnection extends Duplex {
  readonly #launch: Launch;
  #child: ChildProcessWithoutNullStreams | undefined;
  #answered = false;

  constructor(launch: Launch) {
    super({ allowHalfOpen: false });
    this.#launch = launch;
  }

  override _construct(done: (error?: Error) => void): void {
    this.#launch().then((child) => {
      if (child) this.#attach(child);
      done();
    }, done);
  }

  #attach(child: ChildProcessWithoutNullStreams): void {
    this.#child = child;
    let stderr = '';
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      stderr = (stderr + text).slice(-2000);
    });
    child.stdout.on('data', (chunk: Buffer) => {
      if (!this.#answered) this.emit('answered');
      this.#answered = true;
      if (!this.push(chunk)) child.stdout.pause();
    });
    child.stdout.on('end', () => this.#answered && this.push(null));
    // A write fails only when ssh has exited, and its error output explains that better.
    child.stdin.on('error', () => {});
    child.on('error', (error) => this.destroy(codeOf(error) === 'ENOENT' ? new Error('ssh is not installed') : error));
    const ended = (): void => {
      const reason = stderr.trim().split(/\r?\n/).slice(-2).join(' ');
      if (!this.#answered) this.destroy(new Error(reason || `ssh ended with code ${child.exitCode}`));
    };
    child.on('close', ended).on('exit', () => setTimeout(ended, stderrWaitMs).unref());
  }

  override _read(): void {
    this.#child?.stdout.resume();
  }

  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    this.#child?.stdin.write(Buffer.concat(chunks.map(({ chunk }) => chunk)), () => done());
  }

  override _final(done: () => void): void {
    this.#child?.stdin.end();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    const child = this.#child;
    for (const pipe of child?.stdio ?? []) pipe?.destroy();
    child?.unref();
    // sshd counts a session until its command has ended. Left to end by itself, ssh tells us when that is.
    if (error || !this.#answered) this.kill();
    if (child?.pid && child.exitCode === null && !child.signalCode) child.once('exit', () => this.emit('released'));
    else this.emit('released');
    done(error);
  }

  kill(): void {
    this.#child?.kill();
  }

  ref(): void {
    for (const handle of this.#handles()) handle.ref();
  }

  unref(): void {
    for (const handle of this.#handles()) handle.unref();
  }

  setKeepAlive(): void {}

  setTimeout(): void {}

  #handles(): NodeJS.RefCounted[] {
    return (this.#child ? [this.#child, ...this.#child.stdio] : []) as unknown as NodeJS.RefCounted[];
  }
}
