import { isIP } from 'node:net';
import { limits } from '../limits.ts';
import type { Port } from '../model.ts';
import { childNode, dataOf, entriesOf, itemsOf, type Node, nodeOf, withValue } from '../node.ts';
import { invalid, problem } from '../problem.ts';
import { rewrite } from './schema.ts';

const syntax = 'write [[address:]host port:]container port[/protocol], for example "8080:80"';

interface Range {
  first: number;
  count: number;
}

interface ShortPorts {
  address: string;
  protocol: string;
  targets: Range;
  sources?: Range;
}

/** Reads a short entry such as `127.0.0.1:8000-8001:80-81/udp`, and leaves its ranges whole. */
export function parseShortPorts(spec: string): ShortPorts {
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
  if (targets.first === 0) throw invalid('the container port cannot be 0', syntax);
  return { address, protocol, targets, sources };
}

/** The ports that a short entry publishes. */
export function parsePorts(spec: string): Port[] {
  const { address, protocol, targets, sources } = parseShortPorts(spec);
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

/** Puts every service's `ports` in long syntax. */
export function expandPorts(tree: Node): Node {
  let total = 0;
  for (const [name, service] of entriesOf(childNode(tree, 'services'))) {
    for (const item of itemsOf(childNode(service, 'ports'))) {
      total += typeof item.value === 'string' ? parseShortPorts(item.value).targets.count : 1;
      if (total <= limits.ports) continue;
      const message = `the project has more ports than the limit of ${limits.ports.toLocaleString('en')}`;
      throw problem(item, ['services', name, 'ports'], message, 'narrow the ranges, or use  network_mode: host');
    }
  }
  return rewrite(tree, [], { 'services.*.ports': expandList });
}

/** Expands port ranges. If a port is listed twice, the later entry replaces the earlier one, in its position. */
function expandList(list: Node): Node {
  const unique = new Map<string, Node>();
  const keyOf = (port: Port): string =>
    `${port.host_ip ?? '0.0.0.0'} ${port.published} ${port.target} ${port.protocol}`;
  for (const item of itemsOf(list)) {
    if (typeof item.value !== 'string') unique.set(keyOf(dataOf(item) as Port), item);
    else for (const port of parsePorts(item.value)) unique.set(keyOf(port), nodeOf(port, item));
  }
  return withValue(list, [...unique.values()]);
}

function parseRange(text: string, side: string): Range {
  const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(text) ?? [];
  const count = Number(last) - Number(first) + 1;
  if (!(count >= 1 && Number(last) <= 65535)) {
    throw invalid(`the ${side} port must be a number up to 65535, or a rising range of them`, syntax);
  }
  return { first: Number(first), count };
}
