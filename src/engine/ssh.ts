import { type ChildProcessWithoutNullStreams, spawn, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { Duplex } from 'node:stream';
import { codeOf } from '../report/failure.ts';
import type { SshTarget } from './endpoint.ts';

/** A Unix socket's path holds 104 bytes on macOS, and ssh adds 17 to ours while it sets the socket up. */
const longestControlFolder = 60;

/** The arguments that make `ssh` a pipe to the engine. Everything else comes from the user's own configuration. */
export function sshArguments(target: SshTarget, controlPath: string | undefined): string[] {
  const options = [
    // A prompt would be drawn over the screen, and again at each reconnection.
    'BatchMode=yes',
    'ConnectTimeout=20',
    'ServerAliveInterval=10',
    // Settings meant for logins, which would fail or corrupt the stream.
    'ClearAllForwardings=yes',
    'RemoteCommand=none',
    // The shared connection ends by itself soon after a devwatch that was killed.
    ...(controlPath ? ['ControlMaster=auto', `ControlPath=${controlPath}`, 'ControlPersist=20'] : []),
  ];
  // The remote login shell reads the command, so the socket's path is quoted for it.
  const socket = target.socket ? ['--host', `'unix://${target.socket.replaceAll("'", "'\\''")}'`] : [];
  return [
    '-T',
    ...options.flatMap((option) => ['-o', option]),
    ...(target.user ? ['-l', target.user] : []),
    ...(target.port ? ['-p', target.port] : []),
    ...['--', target.host, 'docker', ...socket, 'system', 'dial-stdio'],
  ];
}

/** Each connection is one `ssh` process, and all of them share one login. */
export class SshDialer {
  readonly #target: SshTarget;
  readonly #env: NodeJS.ProcessEnv;
  readonly #canShare: boolean;
  #controlPath: string | undefined;

  constructor(target: SshTarget, env: NodeJS.ProcessEnv, platform: NodeJS.Platform) {
    this.#target = target;
    this.#env = env;
    this.#canShare = platform !== 'win32';
  }

  dial(): Duplex {
    if (this.#canShare && !this.#controlPath) {
      this.#controlPath = path.join(privateFolder(), 'control');
      process.once('exit', this.reset);
    }
    // Detached, so that Ctrl-C does not cut the link before the last calls, and a jump host finds no terminal to ask on.
    const options = { env: this.#env, detached: this.#canShare, windowsHide: true };
    return new SshConnection(spawn('ssh', sshArguments(this.#target, this.#controlPath), options));
  }

  readonly reset = (): void => {
    const controlPath = this.#controlPath;
    if (!controlPath) return;
    this.#controlPath = undefined;
    process.off('exit', this.reset);
    spawnSync('ssh', ['-O', 'exit', ...sshArguments(this.#target, controlPath)], {
      env: this.#env,
      stdio: 'ignore',
      timeout: 500,
    });
    fs.rmSync(path.dirname(controlPath), { recursive: true, force: true });
  };
}

function privateFolder(): string {
  const usable = os.tmpdir().length < longestControlFolder && /^[\w/.-]+$/.test(os.tmpdir());
  return fs.mkdtempSync(path.join(usable ? os.tmpdir() : '/tmp', 'devwatch-ssh-'));
}

/** An `ssh` process as a socket, with the few methods of one that Node's HTTP agent calls. */
class SshConnection extends Duplex {
  readonly #child: ChildProcessWithoutNullStreams;

  constructor(child: ChildProcessWithoutNullStreams) {
    super({ allowHalfOpen: false });
    this.#child = child;
    let said = '';
    let answered = false;
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      said = (said + text).slice(-2000);
    });
    child.stdout.on('data', (chunk: Buffer) => {
      answered = true;
      if (!this.push(chunk)) child.stdout.pause();
    });
    child.stdout.on('end', () => answered && this.push(null));
    // A write fails only when ssh has ended, and its own words say more.
    child.stdin.on('error', () => {});
    child.on('error', (error) => this.destroy(codeOf(error) === 'ENOENT' ? new Error('ssh is not installed') : error));
    child.on('close', (code) => {
      const reason = said.trim().split(/\r?\n/).slice(-2).join(' ');
      if (!answered) this.destroy(new Error(reason || `ssh ended with code ${code}`));
    });
  }

  override _read(): void {
    this.#child.stdout.resume();
  }

  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    this.#child.stdin.write(Buffer.concat(chunks.map(({ chunk }) => chunk)), () => done());
  }

  override _final(done: () => void): void {
    this.#child.stdin.end();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    for (const pipe of this.#child.stdio) pipe?.destroy();
    this.#child.kill();
    done(error);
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
    const { stdin, stdout, stderr } = this.#child;
    return [this.#child, stdin, stdout, stderr] as unknown as NodeJS.RefCounted[];
  }
}
