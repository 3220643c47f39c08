import { setTimeout as sleep } from 'node:timers/promises';
import type Docker from 'dockerode';
import { EngineError, type Exec, type ExecOptions } from '../engine.ts';
import type { Client } from './client.ts';
import { chunkedInput, chunkedInputProbe, emptyMessageInput, withChunkedInput } from './pipe-input.ts';
import { endOutputAfterExit, type InputEncoding, inputOf, longestPauseMs, outputOf, plainInput } from './streams.ts';

/** The engine records the exit code a moment after it ends the output. These pauses add up to about four seconds. */
const exitPausesMs = [2, 5, 10, 25, 50, 100, 250, 500, 1000, 2000];

/** Starts a command in a running container. `isPipe` says that the connection cannot be half-closed. */
export async function startExec(client: Client, id: string, options: ExecOptions, isPipe: boolean): Promise<Exec> {
  const start = (changes: Partial<ExecOptions>, encoding = plainInput): Promise<Exec> =>
    startEncoded(client, id, { ...options, ...changes }, isPipe, encoding);
  if (!isPipe || !options.input || !options.outputOutlivesInput) return start({});
  const canDecode = !options.tty && (await succeeds(await start({ command: chunkedInputProbe, input: false })));
  return canDecode ? start({ command: withChunkedInput(options.command) }, chunkedInput) : start({}, emptyMessageInput);
}

async function succeeds(command: Exec): Promise<boolean> {
  command.stdout.resume();
  command.stderr.resume();
  return (await command.exitCode()) === 0;
}

async function startEncoded(
  client: Client,
  id: string,
  options: ExecOptions,
  isPipe: boolean,
  encoding: InputEncoding,
): Promise<Exec> {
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
  const stdin = inputOf(input ? socket : undefined, encoding);
  const closing = new AbortController();

  const hasExited = async (): Promise<boolean> => (await exitCodeOf(exec)) !== undefined;
  const watch = (): void => void endOutputAfterExit(socket, output, hasExited, isPipe ? 25 : 1000);
  // A shell may stay open for hours, so it is polled only if the connection would not show its end.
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
        // Ending the input can close the whole connection, while the command goes on running for any time.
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
