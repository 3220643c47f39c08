import type { Duplex } from 'node:stream';
import type { AttachOptions, Exec, RawCalls } from '../engine.ts';
import { unlessMissing } from '../faults.ts';
import { jsonOf } from './client.ts';
import { emptyMessageInput } from './pipe-input.ts';
import { endOutputAfterExit, inputOf, outputOf, plainInput } from './streams.ts';

/**
 * Connects to the main process of a container. Piped input gets a connection of its own, so that closing it does not
 * cut off the output, even where `isPipe` says that a connection cannot be half-closed.
 */
export async function attach(raw: RawCalls, id: string, { tty, input }: AttachOptions, isPipe: boolean): Promise<Exec> {
  const connect = (streams: Record<string, boolean>): Promise<Duplex> =>
    raw.hijack({ method: 'POST', path: `/containers/${id}/attach`, query: { stream: true, ...streams } });
  const socket = await connect({ stdin: input && tty, stdout: true, stderr: true });
  const output = outputOf(socket, tty);
  const inputSocket =
    input && !tty ? (await connect({ stdin: true, stdout: false, stderr: false })).resume() : undefined;
  void output.ended.then(() => inputSocket?.destroy());
  if (isPipe) void endOutputAfterExit(socket, output, () => hasExited(raw, id), 25);

  return {
    stdin: inputSocket
      ? inputOf(inputSocket)
      : inputOf(input ? socket : undefined, isPipe ? emptyMessageInput : plainInput),
    stdout: output.stdout,
    stderr: output.stderr,
    async exitCode() {
      const reply = await raw.request({ method: 'POST', path: `/containers/${id}/wait`, lasting: true });
      return (await jsonOf<{ StatusCode: number }>(reply))?.StatusCode ?? 1;
    },
    async resize(w, h) {
      (await raw.request({ method: 'POST', path: `/containers/${id}/resize`, query: { w, h } })).body.resume();
    },
    close: () => void socket.destroy(),
  };
}

async function hasExited(raw: RawCalls, id: string): Promise<boolean> {
  const reply = await unlessMissing(raw.request({ method: 'GET', path: `/containers/${id}/json` }));
  const details = reply && (await jsonOf<{ State: { Status: string } }>(reply));
  return !details || ['exited', 'stopped', 'dead', 'removing'].includes(details.State.Status);
}
