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
  const refuse = (why: string, hint = forms): Failure => new Failure(`${source} ${why}`, { hint, exitCode: 2 });
  const scheme = address.slice(0, address.indexOf('://'));
  const rest = address.slice(scheme.length + 3);

  if (scheme === 'unix') return { address, kind: 'socket', path: rest || '/var/run/docker.sock' };
  if (scheme === 'npipe') {
    return { address, kind: 'socket', path: (rest || '//./pipe/docker_engine').replaceAll('/', '\\') };
  }
  if (scheme !== 'tcp' && scheme !== 'ssh') throw refuse(`has the unknown scheme "${scheme}"`);

  const url = urlOf(scheme === 'tcp' && /^(:|$)/.test(rest) ? `tcp://localhost${rest}` : address);
  if (!url?.hostname || url.search || url.hash) throw refuse('is not the address of an engine');
  if (url.password) throw refuse('holds a password', 'take it out, and log in with a key');
  const host = url.hostname.replace(/^\[(.*)\]$/, '$1');
  const path = url.pathname.replace(/\/$/, '');
  if (scheme === 'tcp') {
    return { address, kind: 'tcp', host, port: Number(url.port || (tls ? 2376 : 2375)), prefix: path, tls };
  }
  const user = decodeURIComponent(url.username) || undefined;
  if (host.startsWith('-') || user?.startsWith('-')) throw refuse('names a host or user that starts with "-"');
  return {
    address,
    kind: 'ssh',
    host,
    user,
    port: url.port || undefined,
    socket: decodeURIComponent(path) || undefined,
  };
}

function urlOf(address: string): URL | undefined {
  try {
    decodeURIComponent(address);
    return new URL(address);
  } catch {
    return undefined;
  }
}
