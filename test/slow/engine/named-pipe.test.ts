import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { text } from 'node:stream/consumers';
import { expect, it } from 'vitest';
import { clientOf } from '../../../src/engine/calls/client.ts';
import { startExec } from '../../../src/engine/calls/exec.ts';
import type { ExecOptions } from '../../../src/engine/engine.ts';
import { connected, runScript } from '../../support/connected.ts';
import { Sandbox } from '../../support/sandbox.ts';

/** A connection as Node has it on a Windows named pipe: our end soon closes it, and the engine's end goes unseen. */
function asPipe(socket: Socket) {
  const pipe = new Duplex({
    read() {},
    write: (chunk, _, done) => void socket.write(chunk, () => done()),
    final(done) {
      socket.destroy();
      pipe.push(null);
      done();
    },
  });
  socket.on('data', (chunk) => pipe.push(chunk));
  return pipe.on('close', () => socket.destroy());
}

it('gives the output and the exit code of commands over a connection that cannot be half closed', async () => {
  const engine = await connected();
  const id = await runScript(engine, new Sandbox());
  const { raw } = engine;
  const client = clientOf({ request: (call) => raw.request(call), hijack: (call) => raw.hijack(call).then(asPipe) });
  const run = async (script: string, input?: string, options: Partial<ExecOptions> = {}) => {
    const command = ['sh', '-c', script];
    const exec = await startExec(client, id, { command, input: input !== undefined, ...options }, true);
    if (!options.input) exec.stdin.end(input);
    exec.stderr.resume();
    return [await text(exec.stdout), await exec.exitCode()];
  };
  const [slow, fed, missing] = await Promise.all([
    run('sleep 1; echo late; exit 3'),
    // Longer than a command is waited for whose output has ended by itself.
    run('size=$(wc -c); sleep 5; exit $size', 'seven b'),
    run('', undefined, { command: ['no-such-shell'], input: true }),
  ]);
  expect([slow, fed]).toEqual([
    ['late\n', 3],
    ['', 7],
  ]);
  expect([126, 127]).toContain(missing[1]);
});
