import { type Duplex, Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type Docker from 'dockerode';
import { EngineError, type Exec, type ExecOptions } from '../engine.ts';
import type { Client } from './client.ts';
import { channels, FrameReader } from './frames.ts';

/** The engine notes the exit code a moment after it ends the output. These pauses add up to about four seconds. */
const exitPausesMs = [2, 5, 10, 25, 50, 100, 250, 500, 1000, 2000];
const longestPauseMs = 2000;

interface Output {
  stdout: Readable;
  stderr: Readable;
  /** Whether the output may be whole. The streams themselves end without an error either way. */
  ended: Promise<boolean>;
  /** Whether nothing has come, though we were reading, since this was last asked. */
  wasSilent(): boolean;
  end(): void;
}

/**
 * `isPipe` is for a Windows named pipe, which Node cannot half-close: ending our side soon closes both, and the end of
 * the engine's side goes unseen. So the engine's record of the command, and never the connection, says when it is over.
 */
export async function startExec(client: Client, id: string, options: ExecOptions, isPipe: boolean): Promise<Exec> {
  const { tty = false, input = false } = options;
  const exec = await client().getContainer(id).exec({
    Cmd: options.command,
    User: options.user,
    Env: options.environment,
    WorkingDir: options.workingDir,
    Privileged: options.privileged,
    Tty: tty,
    AttachStdin: input,
    AttachStdout: true,
    AttachStderr: true,
  });
  const socket = await exec.start({ hijack: true, Tty: tty });
  const output = outputOf(socket, tty);
  const stdin = inputOf(input ? socket : undefined);
  const closing = new AbortController();

  const watch = (): void => void endOnceOver(exec, socket, output, isPipe ? 25 : 1000).catch(() => {});
  // A shell may stay open for hours, and is worth asking about only where nothing else would tell.
  if (input && !isPipe) stdin.once('finish', watch);
  else watch();

  return {
    stdin,
    stdout: output.stdout,
    stderr: output.stderr,
    async exitCode() {
      if (!(await output.ended)) throw cutOff();
      for (let tries = 0; !closing.signal.aborted || tries === 0; tries++) {
        const code = await exitCodeOf(exec);
        if (code !== undefined) return code;
        // Where we ended the input, that may be what ended the output, and the command may run on for any time.
        if (tries >= exitPausesMs.length && !(input && stdin.writableEnded)) break;
        await sleep(exitPausesMs[tries] ?? longestPauseMs);
      }
      throw cutOff();
    },
    async resize(columns, rows) {
      await exec.resize({ w: columns, h: rows });
    },
    close() {
      closing.abort();
      socket.destroy();
    },
  };
}

function cutOff(): EngineError {
  return new EngineError('the connection to a command in the container was cut', undefined);
}

async function exitCodeOf(exec: Docker.Exec): Promise<number | undefined> {
  const { Running, ExitCode } = await exec.inspect();
  return Running ? undefined : (ExitCode ?? undefined);
}

/** Ends the output once the command is over, and a further pause has brought nothing. */
async function endOnceOver(exec: Docker.Exec, socket: Duplex, output: Output, firstPauseMs: number): Promise<void> {
  let wasOver = false;
  for (let pause = firstPauseMs; ; pause = Math.min(2 * pause, longestPauseMs)) {
    await sleep(pause, undefined, { ref: false });
    if (socket.destroyed) return;
    const isOver: boolean = output.wasSilent() && (await exitCodeOf(exec)) !== undefined && output.wasSilent();
    if (isOver && wasOver) return output.end();
    wasOver = isOver;
  }
}

/** Input for a process that has ended, or that takes none, is dropped: its output and exit code tell what happened. */
export function inputOf(socket: Duplex | undefined): Writable {
  return new Writable({
    writev(chunks, done) {
      if (!socket?.writable) return done();
      const bytes = chunks.length === 1 ? chunks[0]?.chunk : Buffer.concat(chunks.map(({ chunk }) => chunk));
      socket.write(bytes, () => done());
    },
    final(done) {
      socket?.end();
      done();
    },
  });
}

export function outputOf(socket: Duplex, tty: boolean): Output {
  const full = new Set<Readable>();
  const outlet = (): Readable => {
    const drained = (): void => {
      full.delete(stream);
      if (full.size === 0) socket.resume();
    };
    const stream: Readable = new Readable({ read: drained }).on('close', drained);
    return stream;
  };
  const [stdout, stderr] = [outlet(), outlet()];
  const pass = (stream: Readable, bytes: Buffer): void => {
    if (stream.destroyed || stream.push(bytes)) return;
    full.add(stream);
    socket.pause();
  };

  const frames = new FrameReader();
  let hasMoved = false;
  socket.on('data', (chunk: Buffer) => {
    hasMoved = true;
    if (tty) return pass(stdout, chunk);
    for (const { channel, bytes } of frames.read(chunk)) pass(channel === channels.stdout ? stdout : stderr, bytes);
  });
  let end = (): void => {};
  const ended = new Promise<boolean>((resolve) => {
    end = () => resolve(true);
    // The system reports a process that ends with input unread as an error, so only the engine can judge that case.
    socket.on('end', end).on('error', (error) => resolve('syscall' in error));
    socket.on('close', () => resolve(false));
  }).finally(() => {
    socket.destroy();
    stdout.push(null);
    stderr.push(null);
  });
  const wasSilent = (): boolean => {
    const isSilent = !hasMoved && full.size === 0;
    hasMoved = false;
    return isSilent;
  };
  return { stdout, stderr, ended, wasSilent, end };
}
