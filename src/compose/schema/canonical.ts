import type { AttributePath } from '../model.ts';
import {
  childNode,
  type Entries,
  entriesOf,
  itemsOf,
  mapChildren,
  type Node,
  nodeOf,
  stringOf,
  withEntries,
  withValue,
} from '../node.ts';
import { invalid, locate, type Notify, problem, remark } from '../problem.ts';
import { shellHint, splitCommand } from './command-line.ts';
import { cleanTarget, parseDevice, parseMount } from './mounts.ts';
import { parseShortPorts } from './ports.ts';
import type { PathTable } from './schema.ts';
import { textOf } from './shapes.ts';

/** Rewrites an attribute's short syntax. What it does not recognise it leaves for validation to refuse. */
type LongForm = (node: Node, path: AttributePath, notify: Notify) => Node;

const isScalar = (node: Node): boolean => !(node.value instanceof Object);

function fromString(expand: (text: string) => unknown): LongForm {
  return (node, path) => {
    const text = stringOf(node);
    return text === undefined
      ? node
      : withValue(
          node,
          nodeOf(
            locate(node, path, () => expand(text)),
            node,
          ).value,
        );
  };
}

const toList: LongForm = (node) => (isScalar(node) ? withValue(node, [{ ...node, tag: undefined }]) : node);

/** A list of strings as a mapping. Each entry keeps its item's place. */
function listToMapping(entryOf: (text: string) => [string, unknown], example: string): LongForm {
  return (node, path) => {
    if (!Array.isArray(node.value)) return node;
    const entries: Entries = new Map();
    node.value.forEach((item, index) => {
      if (item.tag === '!reset') return;
      if (typeof item.value !== 'string') {
        throw problem(
          item,
          [...path, index],
          'must be a string',
          `write  - ${example}  (in quotes if it holds ": "), or use a mapping with no dashes`,
        );
      }
      const [key, value] = entryOf(item.value);
      entries.set(key, nodeOf(value, item));
    });
    return { ...withValue(node, entries), listed: true };
  };
}

function splitAssignment(text: string): [string, string | null] {
  const at = text.indexOf('=');
  return at < 0 ? [text, null] : [text.slice(0, at), text.slice(at + 1)];
}

const toVariables = listToMapping(splitAssignment, 'NAME=value');
const namesToMapping = listToMapping((name) => [name, null], 'name');

const toEnvironment: LongForm = (node, path, notify) =>
  mapChildren(toVariables(node, path, notify), (child, name) => {
    if (!Array.isArray(node.value) || !/\s$/.test(String(name)) || child.value === null) return child;
    throw problem(child, [...path, String(name).trimEnd()], 'has a space before "="', 'write NAME=value');
  });

const toMapping: LongForm = (node, path, notify) =>
  mapChildren(toVariables(node, path, notify), (child) => (child.value === null ? withValue(child, '') : child));

const toWords: LongForm = (node, path, notify) =>
  fromString((line) => {
    const { words, operator } = splitCommand(line);
    if (operator) notify(remark(node, path, `the command ends at "${operator}", as it does in Compose`, shellHint));
    return words;
  })(node, path, notify);

const checkShortPorts: LongForm = (node, path) => {
  if (isScalar(node)) locate(node, path, () => parseShortPorts(textOf(node)));
  return node;
};

function hostLines(host: string, addresses: string[]): string[] {
  if (host === '' || /[:=]/.test(host) || addresses.length === 0)
    throw invalid('needs a host name and an address', 'write  host=address');
  return addresses.map((address) => `${host}=${address.replace(/^\[(.+)\]$/, '$1')}`);
}

const toHosts: LongForm = (node, path, notify) => {
  if (isScalar(node)) return node;
  const expand = (item: Node, key: string | number, lines: () => string[]): Node[] =>
    item.tag === '!reset' ? [] : itemsOf(nodeOf(locate(item, [...path, key], lines), item));
  const listed = itemsOf(node).flatMap((item, index) =>
    expand(item, index, () => {
      const text = stringOf(item) ?? '';
      const at = text.includes('=') ? text.indexOf('=') : text.indexOf(':');
      return hostLines(text.slice(0, Math.max(at, 0)), text.slice(at + 1).split(','));
    }),
  );
  const mapped = [...entriesOf(node)].flatMap(([host, item]) =>
    expand(item, host, () =>
      hostLines(
        host,
        itemsOf(toList(item, path, notify)).flatMap((address) => stringOf(address) ?? []),
      ),
    ),
  );
  return withValue(node, [...listed, ...mapped]);
};

const toSshKeys: LongForm = (node) => {
  if (!(node.value instanceof Map)) return node;
  return withValue(
    node,
    Array.from(node.value, ([id, key]) => withValue(key, key.value === null ? id : `${id}=${textOf(key)}`)),
  );
};

/** `external: {name: x}` is the old way to write `name: x` with `external: true`. */
const liftExternalName: LongForm = (node, path) => {
  const external = childNode(node, 'external');
  if (!(external?.value instanceof Map)) return node;
  const [name, oldName] = [childNode(node, 'name'), childNode(external, 'name')];
  if (name && oldName && name.value !== oldName.value) {
    throw problem(
      oldName,
      [...path, 'external', 'name'],
      'differs from "name"',
      'keep "name", and write  external: true',
    );
  }
  return withEntries(node, { name: name ?? oldName, external: withValue(external, true) });
};

const toDependencies: LongForm = (node, path, notify) => {
  const listed = listToMapping((name) => [name, { condition: 'service_started', required: true }], 'name');
  return mapChildren(listed(node, path, notify), (child) =>
    child.value === null ? withValue(child, new Map()) : child,
  );
};

const toFileReference = fromString((source) => ({ source }));

export const longForms: PathTable<LongForm> = {
  'include.*': fromString((path) => ({ path })),
  'include.*.path': toList,
  'include.*.env_file': toList,
  'services.*.annotations': toMapping,
  'services.*.build': fromString((context) => ({ context })),
  'services.*.build.additional_contexts': toMapping,
  'services.*.build.args': toVariables,
  'services.*.build.extra_hosts': toHosts,
  'services.*.build.labels': toMapping,
  'services.*.build.no_cache_filter': toList,
  'services.*.build.secrets.*': toFileReference,
  'services.*.build.ssh': toSshKeys,
  'services.*.command': toWords,
  'services.*.configs.*': toFileReference,
  'services.*.depends_on': toDependencies,
  'services.*.deploy.labels': toMapping,
  'services.*.deploy.resources.reservations.devices.*.options': toMapping,
  'services.*.develop.watch.*.exec.command': toWords,
  'services.*.develop.watch.*.exec.environment': toVariables,
  'services.*.develop.watch.*.ignore': toList,
  'services.*.develop.watch.*.include': toList,
  'services.*.devices.*': fromString(parseDevice),
  'services.*.dns': (...site) => mapChildren(toList(...site), (server) => (server.value === '' ? undefined : server)),
  'services.*.dns_search': toList,
  'services.*.entrypoint': toWords,
  'services.*.env_file': toList,
  'services.*.env_file.*': fromString((path) => ({ path })),
  'services.*.environment': toEnvironment,
  'services.*.extends': fromString((service) => ({ service })),
  'services.*.extra_hosts': toHosts,
  'services.*.gpus': fromString((text) => (text === 'all' ? [{ count: 'all' }] : text)),
  'services.*.gpus.*.options': toMapping,
  'services.*.healthcheck.test': fromString((script) => ['CMD-SHELL', script]),
  'services.*.label_file': toList,
  'services.*.labels': toMapping,
  'services.*.models': namesToMapping,
  'services.*.networks': namesToMapping,
  'services.*.ports.*': checkShortPorts,
  'services.*.post_start.*.command': toWords,
  'services.*.post_start.*.environment': toVariables,
  'services.*.pre_start.*.command': toWords,
  'services.*.pre_start.*.environment': toVariables,
  'services.*.pre_stop.*.command': toWords,
  'services.*.pre_stop.*.environment': toVariables,
  'services.*.provider.options.*': toList,
  'services.*.secrets.*': toFileReference,
  'services.*.sysctls': toMapping,
  'services.*.tmpfs': toList,
  'services.*.volumes.*': fromString(parseMount),
  'services.*.volumes.*.target': fromString(cleanTarget),
  'services.*.volumes.*.volume.labels': toMapping,
  'networks.*': liftExternalName,
  'networks.*.labels': toMapping,
  'volumes.*': liftExternalName,
  'volumes.*.labels': toMapping,
  'secrets.*': liftExternalName,
  'secrets.*.labels': toMapping,
  'configs.*': liftExternalName,
  'configs.*.labels': toMapping,
};
