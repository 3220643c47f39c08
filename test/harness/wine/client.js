// Stands in for bin/devwatch.js on Linux. It has agent.js run the same command on Windows Node, and relays its input,
// output and exit code. WINE_START can hold JSON with another `cwd`, more `env`, or an `inputFile`, all in Windows' terms.
import { connectWithToken, exchangeMessages } from './loopback.js';
import { windowsPath } from './wine.js';

const { WINE_TOKEN, WINE_AGENT_PORT, WINE_START = '{}', XDG_STATE_HOME } = process.env;
const socket = connectWithToken(WINE_TOKEN, WINE_AGENT_PORT);

const send = exchangeMessages(socket, ({ stream, bytes, exitCode }) => {
  if (stream) return process[stream].write(Buffer.from(bytes, 'base64'));
  process.exitCode = exitCode;
  process.stdin.destroy();
  socket.destroy();
});

const start = JSON.parse(WINE_START);
const env = { LOCALAPPDATA: windowsPath(XDG_STATE_HOME), ...start.env };
send({ start: { cwd: windowsPath(process.cwd()), ...start, args: process.argv.slice(2), env } });
process.stdin.on('data', (bytes) => send({ bytes: bytes.toString('base64') })).on('end', () => send({}));
