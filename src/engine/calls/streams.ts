// The input and output of a command in a container, over a connection that the engine has handed over.
import { type Duplex, Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { channels, FrameReader } from './frames.ts';

export const longestPauseMs = 2000;

export interface Output {
  stdout: Readable;
  stderr: Readable;
  /** Resolves with false if the connection was cut. The streams themselves end without an error either way. */
  ended: Promise<boolean>;
  /** Whether nothing has arrived since the last call, although the connection was being read. */
  wasSilent(): boolean;
  end(): void;
}

/** How input is written to the connection, and how its end is signalled. */
export interface InputEncoding {
  write(socket: Duplex, bytes: Buffer, done: () => void): void;
  end(socket: Duplex): void;
}

/** The bytes as they are, and then a half-close. */
export const plainInput: InputEncoding = {
  write: (socket, bytes, done) => void socket.write(bytes, () => done()),
  end: (socket) => void socket.end(),
};

/** Input for a process that has ended, or that takes none, is dropped: its output and exit code tell what happened. */
export function inputOf(socket: Duplex | undefined, encoding = plainInput): Writable {
  return new Writable({
    writev(chunks, done) {
      const bytes = chunks.length === 1 ? chunks[0]?.chunk : Buffer.concat(chunks.map(({ chunk }) => chunk));
      // An empty write would mean the end of the input on a named pipe.
      if (!socket?.writable || bytes.length === 0) return done();
      encoding.write(socket, bytes, done);
    },
    final(done) {
      if (socket?.writable) encoding.end(socket);
      done();
    },
  });
}

export function outputOf(socket: Duplex, tty: boolean): Output {
  const full = new Set<Readable>();
  const newStream = (): Readable => {
    const drained = (): void => {
      full.delete(stream);
      if (full.size === 0) socket.resume();
    };
    const stream: Readable = new Readable({ read: drained }).on('close', drained);
    return stream;
  };
  const [stdout, stderr] = [newStream(), newStream()];
  const pass = (stream: Readable, bytes: Buffer): void => {
    if (stream.destroyed || stream.push(bytes)) return;
    full.add(stream);
    socket.pause();
  };

  const frames = new FrameReader();
  let hasReceived = false;
  socket.on('data', (chunk: Buffer) => {
    hasReceived = true;
    if (tty) return pass(stdout, chunk);
    for (const { channel, bytes } of frames.read(chunk)) pass(channel === channels.stdout ? stdout : stderr, bytes);
  });
  let end = (): void => {};
  const ended = new Promise<boolean>((resolve) => {
    end = () => resolve(true);
    // A process that exits with unread input causes a socket error. That is not a cut, and its exit code is still valid.
    socket.on('end', end).on('error', (error) => resolve('syscall' in error));
    socket.on('close', () => resolve(false));
  }).finally(() => {
    socket.destroy();
    stdout.push(null);
    stderr.push(null);
  });
  const wasSilent = (): boolean => {
    const isSilent = !hasReceived && full.size === 0;
    hasReceived = false;
    return isSilent;
  };
  return { stdout, stderr, ended, wasSilent, end };
}

/**
 * Polls until the command has exited and a further pause has brought no output, and then ends the output. This is for
 * connections on which the engine's own end of the output may not arrive, such as a named pipe.
 */
export async function endOutputAfterExit(
  socket: Duplex,
  output: Output,
  hasExited: () => Promise<boolean>,
  firstPauseMs: number,
): Promise<void> {
  let wasOver = false;
  for (let pause = firstPauseMs; ; pause = Math.min(2 * pause, longestPauseMs)) {
    await sleep(pause, undefined, { ref: false });
    if (socket.destroyed) return;
    const isOver: boolean = output.wasSilent() && (await hasExited().catch(() => false)) && output.wasSilent();
    if (isOver && wasOver) return output.end();
    wasOver = isOver;
  }
}
