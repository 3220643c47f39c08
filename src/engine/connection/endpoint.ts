import { Failure } from '../../events/failure.ts';

export interface TlsMaterial {
  verify: boolean;
  ca?: string;
  cert?: string;
  key?: string;
}

export interface SshTarget {
  host: string;
  user?: string;
  port?: string;
  /** The engine's socket on that host, where it is not the default one. */
  socket?: string;
}

/** Where an engine listens. */
export type Endpoint = { address: string } & (
  | { kind: 'socket'; path: string }
  | { kind: 'tcp'; host: string; port: number; prefix: string; tls?: TlsMaterial }
  | ({ kind: 'ssh' } & SshTarget)
);

const forms = 'write it as  unix:///var/run/docker.sock,  tcp://host:2376,  ssh://user@host  or  npipe:////./pipe/name';

/** Reads an address in the forms that the `docker` command takes. `source` names where it was written. */
export function parseEndpoint(written: string, source: string, tls?: TlsMaterial): Endpoint {
  const address = written.includes('://') ? written.trim() : `tcp://${written.trim()}`;
  const scheme = address.slice(0, address.indexOf('://'));
  const rest = address.slice(scheme.length + 3);

  if (scheme === 'unix') return { address, kind: 'socket', path: rest || '/var/run/docker.sock' };
  if (scheme === 'npipe') {
    return { address, kind: 'socket', path: (rest || '//./pipe/docker_engine').replaceAll('/', '\\') };
  }
  if (scheme !== 'tcp' && scheme !== 'ssh') throw badAddress(source, `has the unknown scheme "${scheme}"`);

  const url = urlOf(scheme === 'tcp' && /^(:|$)/.test(rest) ? `tcp://localhost${rest}` : address);
  if (!url?.hostname || url.search || url.hash) throw badAddress(source, 'is not the address of an engine');
  if (url.password) throw badAddress(source, 'holds a password', 'take it out, and log in with a key');
  return scheme === 'tcp' ? tcpEndpoint(address, url, tls) : sshEndpoint(address, url, source);
}

function badAddress(source: string, why: string, hint = forms): Failure {
  return new Failure(`${source} ${why}`, { hint, exitCode: 2 });
}

/** An IPv6 address loses its brackets. */
const hostOf = (url: URL): string => url.hostname.replace(/^\[(.*)\]$/, '$1');
const pathOf = (url: URL): string => url.pathname.replace(/\/$/, '');

function tcpEndpoint(address: string, url: URL, tls: TlsMaterial | undefined): Endpoint {
  const port = Number(url.port || (tls ? 2376 : 2375));
  return { address, kind: 'tcp', host: hostOf(url), port, prefix: pathOf(url), tls };
}

function sshEndpoint(address: string, url: URL, source: string): Endpoint {
  const [host, user] = [hostOf(url), decodeURIComponent(url.username) || undefined];
  // ssh would take such a name for an option.
  if (host.startsWith('-') || user?.startsWith('-')) {
    throw badAddress(source, 'names a host or user that starts with "-"');
  }
  const socket = decodeURIComponent(pathOf(url)) || undefined;
  return { address, kind: 'ssh', host, user, port: url.port || undefined, socket };
}

function urlOf(address: string): URL | undefined {
  try {
    decodeURIComponent(address);
    return new URL(address);
  } catch {
    return undefined;
  }
}
