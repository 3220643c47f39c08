// The connections between Linux and Wine. Each starts with a secret, because any local user can reach a loopback port.
import { once } from 'node:events';
import net from 'node:net';
import { createInterface } from 'node:readline';

const host = '127.0.0.1';

export async function listenWithToken(token, onConnection) {
  const server = net.createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    const check = () => {
      const given = socket.read(token.length);
      if (given === null) return;
      socket.off('readable', check);
      if (String(given) === token) onConnection(socket);
      else socket.destroy();
    };
    socket.on('error', () => {}).on('readable', check);
  });
  await once(server.listen(0, host), 'listening');
  return server;
}

export function connectWithToken(token, port) {
  const socket = net.connect({ host, port: Number(port), allowHalfOpen: true, noDelay: true });
  socket.write(token);
  return socket;
}

/** Copies each connection's bytes, and its end, to the other. */
export function relay(first, second) {
  for (const [from, to] of [
    [first, second],
    [second, first],
  ]) {
    from.on('error', () => to.destroy()).pipe(to);
  }
}

/** JSON messages on a connection, one on each line. Gives the function that sends one. */
export function exchangeMessages(socket, onMessage) {
  createInterface({ input: socket })
    .on('line', (line) => onMessage(JSON.parse(line)))
    .on('error', () => {});
  return (message) => socket.write(`${JSON.stringify(message)}\n`);
}
