import net from 'node:net';
import type { Duplex } from 'node:stream';
import type { SecureContext } from 'node:tls';
import type { System } from '../../host/system.ts';
import { causeOf } from '../faults.ts';
import type { Endpoint } from './endpoint.ts';

/** Opens connections to one endpoint. A failure to connect arrives as the connection's `error`. */
export interface Dialer {
  dial(): Duplex;
  /** Forgets whatever the connections shared, so that the next one starts afresh. */
  reset?(): void;
}

/** TCP keep-alive probes stop a router from dropping an idle connection, and detect when it has. */
const probeAfterMs = 10_000;

export async function dialerOf(endpoint: Endpoint, env: NodeJS.ProcessEnv, system: System): Promise<Dialer> {
  if (endpoint.kind === 'socket') return { dial: () => net.connect({ path: endpoint.path }) };
  if (endpoint.kind === 'ssh') return new (await import('./ssh.ts')).SshDialer(endpoint, env, system);

  const { host, port, tls } = endpoint;
  const tuned = (socket: net.Socket): net.Socket => socket.setNoDelay(true).setKeepAlive(true, probeAfterMs);
  if (!tls) return { dial: () => tuned(net.connect({ host, port })) };

  const { connect, createSecureContext } = await import('node:tls');
  let secureContext: SecureContext;
  try {
    secureContext = createSecureContext({ ca: tls.ca, cert: tls.cert, key: tls.key });
  } catch (error) {
    const message = `the client certificate or its key cannot be used (${causeOf(error)})`;
    throw Object.assign(new Error(message), { code: 'ERR_TLS_CLIENT_CERT' });
  }
  const servername = net.isIP(host) ? undefined : host;
  return { dial: () => tuned(connect({ host, port, servername, secureContext, rejectUnauthorized: tls.verify })) };
}
