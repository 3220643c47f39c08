import { isIP } from 'node:net';
import type { Port } from './model.ts';
import { invalid } from './problem.ts';

const syntax = 'write [[address:]host port:]container port[/protocol], for example "8080:80"';

/** The ports that a short entry such as `127.0.0.1:8000-8001:80-81/udp` publishes. */
export function parsePorts(spec: string): Port[] {
  const parts = spec.split(':');
  const [container = '', written] = (parts.pop() ?? '').split('/');
  const host = parts.pop();
  const address = parts.join(':').replace(/^\[(.*)\]$/, '$1');
  const protocol = written?.toLowerCase() || 'tcp';
  if (address && !isIP(address)) throw invalid('the host address is not an IP address', syntax);
  if (!['tcp', 'udp', 'sctp'].includes(protocol)) throw invalid('the protocol must be tcp, udp or sctp', syntax);

  const targets = parseRange(container, 'container');
  const sources = host ? parseRange(host, 'host') : undefined;
  if (sources && targets.count > 1 && sources.count !== targets.count) {
    throw invalid('the host and container ranges differ in length', syntax);
  }
  const publishedAt = (index: number): string | undefined => {
    if (!sources) return undefined;
    const isPool = sources.count > targets.count;
    return isPool ? `${sources.first}-${sources.first + sources.count - 1}` : String(sources.first + index);
  };
  const ports = Array.from({ length: targets.count }, (_, index) => ({
    mode: 'ingress',
    host_ip: address || undefined,
    target: targets.first + index,
    published: publishedAt(index),
    protocol,
  }));
  // Compose orders a range as text, and the order is part of the hash.
  return ports.sort((left, right) => (String(left.target) < String(right.target) ? -1 : 1));
}

function parseRange(text: string, side: string): { first: number; count: number } {
  const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(text) ?? [];
  const count = Number(last) - Number(first) + 1;
  if (!(count >= 1 && Number(last) <= 65535)) {
    throw invalid(`the ${side} port must be a number up to 65535, or a rising range of them`, syntax);
  }
  return { first: Number(first), count };
}
