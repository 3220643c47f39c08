import { once } from 'node:events';
import net from 'node:net';
import { Transform } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';

interface LinkOptions {
  roundTripMs?: number;
  /** Makes it a TLS listener. */
  tls?: tls.TlsOptions;
}

/** A network between loopback TCP and a socket, which can be slow, cut or silent. */
export class Link {
  port = 0;
  connections = 0;
  /** How often a client has spoken after connecting or after hearing something. */
  roundTrips = 0;
  readonly #target: net.NetConnectOpts;
  readonly #oneWayMs: number;
  readonly #server: net.Server;
  readonly #pairs = new Set<{ client: net.Socket; server: net.Socket; forgotten?: boolean }>();
  #down = false;

  private constructor(target: net.NetConnectOpts, options: LinkOptions) {
    this.#target = target;
    this.#oneWayMs = (options.roundTripMs ?? 0) / 2;
    const settings = { allowHalfOpen: true, noDelay: true, ...options.tls };
    const accept = (client: net.Socket) => this.#accept(client);
    this.#server = options.tls ? tls.createServer(settings, accept) : net.createServer(settings, accept);
  }

  /** `to` is a `unix://` address or a port on loopback. */
  static async open(to: string | number, options: LinkOptions = {}) {
    const target = typeof to === 'number' ? { host: '127.0.0.1', port: to } : { path: to.replace('unix://', '') };
    const link = new Link(target, options);
    await once(link.#server.listen(0, '127.0.0.1'), 'listening');
    link.port = (link.#server.address() as net.AddressInfo).port;
    return link;
  }

  get address() {
    return `tcp://127.0.0.1:${this.port}`;
  }

  /** Ends every connection, and each new one until `restore`. */
  cut() {
    this.#down = true;
    for (const { client, server } of this.#pairs) {
      client.destroy();
      server.destroy();
    }
  }

  restore() {
    this.#down = false;
  }

  /** Drops the present connections without a word, as a router does. It may answer their next bytes with a reset. */
  forget({ reset = false } = {}) {
    for (const pair of this.#pairs) {
      pair.forgotten = true;
      pair.server.unpipe().destroy();
      pair.client.unpipe().resume();
      if (reset) pair.client.on('data', () => pair.client.resetAndDestroy());
    }
  }

  close() {
    this.cut();
    this.#server.close();
  }

  #accept(client: net.Socket) {
    if (this.#down) return void client.destroy();
    this.connections++;
    const server = net.connect({ ...this.#target, allowHalfOpen: true, noDelay: true });
    const pair = { client, server, forgotten: false };
    this.#pairs.add(pair);
    client.on('error', () => {}).on('close', () => this.#pairs.delete(pair));
    client.on('close', () => setTimeout(() => server.destroy(), 4 * this.#oneWayMs));
    server.on('error', () => pair.forgotten || client.destroy());

    let clientsTurn = true;
    client.on('data', () => {
      if (clientsTurn) this.roundTrips++;
      clientsTurn = false;
    });
    server.on('data', () => {
      clientsTurn = true;
    });
    // On a real network the handshake would have cost the client a round trip.
    client.pipe(delay(this.#oneWayMs, 2 * this.#oneWayMs)).pipe(server);
    server.pipe(delay(this.#oneWayMs)).pipe(client);
  }
}

/** Passes each chunk on, in order, that long after it came, so that delays do not add up. */
function delay(ms: number, handshakeMs = 0) {
  const open = performance.now() + handshakeMs;
  let queue = Promise.resolve();
  const later = (act: () => void) => {
    const due = Math.max(open, performance.now()) + ms;
    queue = queue.then(() => (due > performance.now() ? sleep(due - performance.now()) : undefined)).then(act);
  };
  return new Transform({
    transform(chunk, _encoding, done) {
      later(() => this.push(chunk));
      done();
    },
    flush: (done) => later(done),
  });
}
