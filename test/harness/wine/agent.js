// Runs on Windows Node. It serves the engine where Docker Desktop does, and runs devwatch for client.js.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { connectWithToken, exchangeMessages, listenWithToken, relay } from './loopback.js';

const { WINE_TOKEN: token, WINE_ENGINE_PORT: enginePort } = process.env;
const bin = process.argv[2];

function startDevwatch({ args, cwd, env, inputFile }, send) {
  const input = inputFile ? fs.openSync(inputFile, 'r') : 'pipe';
  const options = { cwd, env: { ...process.env, ...env }, stdio: [input, 'pipe', 'pipe'] };
  const child = spawn(process.execPath, [bin, ...args], options);
  if (inputFile) fs.closeSync(input);
  child.stdin?.on('error', () => {});
  for (const stream of ['stdout', 'stderr']) {
    child[stream].on('data', (bytes) => send({ stream, bytes: bytes.toString('base64') }));
  }
  child.on('error', (error) => send({ stream: 'stderr', bytes: btoa(error.message) }));
  child.on('close', (code) => send({ exitCode: code ?? 1 }));
  return child;
}

function serveClient(socket) {
  let child;
  const send = exchangeMessages(socket, (message) => {
    if (message.start) child = startDevwatch(message.start, send);
    else if (message.bytes) child.stdin?.write(Buffer.from(message.bytes, 'base64'));
    else child.stdin?.end();
  });
  socket.on('end', () => socket.destroy()).on('close', () => child?.kill());
}

const pipe = net.createServer({ allowHalfOpen: true }, (client) => relay(client, connectWithToken(token, enginePort)));
await once(pipe.listen('\\\\.\\pipe\\docker_engine'), 'listening');
const commands = await listenWithToken(token, serveClient);
fs.writeSync(1, `listening on ${commands.address().port}\n`);
