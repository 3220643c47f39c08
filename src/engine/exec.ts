import { type Duplex, Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type Docker from 'dockerode';
import type { Client } from './client.ts';
import { EngineError, type Exec, type ExecOptions } from './engine.ts';
import { channels, FrameReader } from './frames.ts';

/** The engine notes the exit code a moment after it ends the output. These pauses add up to about four seconds. */
const exitPausesMs = [2, 5, 10, 25, 50, 100, 250, 500, 1000, 2000];

export async function startExec(client: Client, container: string, options: ExecOptions): Promise<Exec> {
  const tty = options.tty ?? false;
  const exec = await client()
    .getContainer(container)
    .exec({
      Cmd: options.command,
      User: options.user,
      Env: options.environment,
      WorkingDir: options.workingDir,
      Privileged: options.privileged,
      Tty: tty,
      AttachStdin: options.input ?? false,
      AttachStdout: true,
      AttachStderr: true,
    });
  const socket = await exec.start({ hijack: true, Tty: tty });
  const { stdout, stderr, ended } = outputOf(socket, tty);
  return {
    stdin: inputOf(socket),
    stdout,
    stderr,
    async exitCode() {
      if (!(await ended)) throw cutOff();
      return exitCodeOf(exec);
    },
    async resize(columns, rows) {
      await exec.resize({ w: columns, h: rows });
    },
    close: () => void socket.destroy(),
  };
}

function cutOff(): EngineError {
  return new EngineError('the connection to a command in the container was cut', undefined);
}

/** Input for a process that has ended is dropped: its output and exit code tell what happened. */
function inputOf(socket: Duplex): Writable {
  return new Writable({
    writev(chunks, done) {
      if (!socket.writable) return done();
      const bytes = chunks.length === 1 ? chunks[0]?.chunk : Buffer.concat(chunks.map(({ chunk }) => chunk));
      socket.write(bytes, () => done());
    },
    final(done) {
      socket.end();
      done();
    },
  });
}

/** `ended` tells whether the output may be whole. The streams themselves end without an error either way. */
function outputOf(socket: Duplex, tty: boolean): { stdout: Readable; stderr: Readable; ended: Promise<boolean> } {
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
  socket.on('data', (chunk: Buffer) => {
    if (tty) return pass(stdout, chunk);
    for (const { channel, bytes } of frames.read(chunk)) pass(channel === channels.stdout ? stdout : stderr, bytes);
  });
  const ended = new Promise<boolean>((resolve) => {
    // The system reports a process that ends with input unread as an error, so only the engine can judge that case.
    socket.on('end', () => resolve(true)).on('error', (error) => resolve('syscall' in error));
    socket.on('close', () => resolve(false));
  }).finally(() => {
    socket.destroy();
    stdout.push(null);
    stderr.push(null);
  });
  return { stdout, stderr, ended };
}

async function exitCodeOf(exec: Docker.Exec): Promise<number> {
  for (const pause of exitPausesMs) {
    const { Running, ExitCode } = await exec.inspect();
    if (!Running && ExitCode !== null) return ExitCode;
    await sleep(pause);
  }
  throw cutOff();
}
