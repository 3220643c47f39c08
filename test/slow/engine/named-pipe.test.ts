import { createHash, randomBytes } from 'node:crypto';
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { text } from 'node:stream/consumers';
import { expect, it } from 'vitest';
import { attach } from '../../../src/engine/calls/attach.ts';
import { clientOf } from '../../../src/engine/calls/client.ts';
import { startExec } from '../../../src/engine/calls/exec.ts';
import type { Exec, ExecOptions } from '../../../src/engine/engine.ts';
import { connected, runScript } from '../../support/connected.ts';
import { Sandbox } from '../../support/sandbox.ts';

/** A connection as Node has it on a Windows named pipe: our end also ends what we read, and the engine's goes unseen. */
function asPipe(socket: Socket) {
  const pipe = new Duplex({
    read() {},
    write: (chunk, _, done) => void socket.write(chunk, () => done()),
    final(done) {
      socket.removeAllListeners('data').end();
      pipe.push(null);
      done();
    },
  });
  socket.on('data', (chunk) => pipe.push(chunk));
  return pipe.on('close', () => socket.end());
}

async function overPipe() {
  const engine = await connected();
  const raw = { request: (call) => engine.raw.request(call), hijack: (call) => engine.raw.hijack(call).then(asPipe) };
  const id = await runScript(engine, new Sandbox());
  const exec = (command: string[], options: Partial<ExecOptions> = {}) =>
    startExec(clientOf(raw), id, { command, ...options }, true);
  return { engine, raw, id, exec };
}

async function outcomeOf(starting: Promise<Exec>, input?: string | Buffer) {
  const command = await starting;
  if (input !== undefined) command.stdin.end(input);
  const [stdout, stderr] = await Promise.all([text(command.stdout), text(command.stderr)]);
  return [stdout + stderr, await command.exitCode()];
}

const sh = (script: string) => ['sh', '-c', script];
const file = randomBytes(3_000_000);
const checksum = `${createHash('sha1').update(file).digest('hex')}  -\n`;

it('gives the output and the exit code of commands over a connection that cannot be half-closed', async () => {
  const { exec } = await overPipe();
  const [slow, fed, missing] = await Promise.all([
    outcomeOf(exec(sh('sleep 1; echo late; exit 3'))),
    // Longer than the wait for an exit code after output that has ended by itself.
    outcomeOf(exec(sh('size=$(wc -c); sleep 5; exit $size'), { input: true }), 'seven b'),
    outcomeOf(exec(['no-such-shell'], { input: true })),
  ]);
  expect([slow, fed]).toEqual([
    ['late\n', 3],
    ['', 7],
  ]);
  expect([126, 127]).toContain(missing[1]);
});

it("delivers a command's whole input and its end, and then the command's output", async () => {
  const { exec } = await overPipe();
  const options = { input: true, outputOutlivesInput: true };
  const outcomes = await Promise.all([
    outcomeOf(exec(sh('sha1sum; sleep 1; echo late >&2; exit 3'), options), file),
    outcomeOf(exec(['wc', '-c'], options), ''),
    outcomeOf(exec(['head', '-c', '0'], options), file),
    // The input of this one stays open.
    outcomeOf(exec(['echo', '$HOME', "it's"], options)),
  ]);
  expect(outcomes).toEqual([
    [`${checksum}late\n`, 3],
    ['0\n', 0],
    ['', 0],
    ["$HOME it's\n", 0],
  ]);
});

it("gives the command's own exit code after a signal to all of its processes", async () => {
  const { exec } = await overPipe();
  const script = 'trap "echo caught; exit 9" INT; touch /tmp/waiting; while :; do sleep 0.1; done';
  const outcome = outcomeOf(exec(sh(script), { input: true, outputOutlivesInput: true, user: 'nobody' }));
  await outcomeOf(exec(sh('until [ -e /tmp/waiting ]; do sleep 0.1; done; kill -INT -1'), { user: 'nobody' }));
  expect(await outcome).toEqual(['caught\n', 9]);
});

it("delivers the input of a container's main process, and its output after that", async () => {
  const { engine, raw, id: neighbour } = await overPipe();
  const { Image, Labels } = (await engine.containers.inspect(neighbour)).Config;
  const Cmd = sh('sha1sum; sleep 1; echo late; exit 3');
  const id = await engine.containers.create({ Image, Labels, Cmd, OpenStdin: true, StdinOnce: true });
  const attached = await attach(raw, id, { tty: false, input: true }, true);
  await engine.containers.start(id);
  expect(await outcomeOf(Promise.resolve(attached), file)).toEqual([`${checksum}late\n`, 3]);
});
