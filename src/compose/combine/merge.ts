import type { AttributePath } from '../model.ts';
import { childNode, dataOf, entriesOf, itemsOf, mapChildren, type Node, stringOf, withValue } from '../node.ts';
import { type Notify, remark } from '../problem.ts';
import { type Attribute, attributeAt, attributeBelow, type PathTable, rewrite } from '../schema/schema.ts';

type Merge = (base: Node, over: Node, attribute: Attribute | undefined, notify: Notify) => Node;

const replace: Merge = (_, over) => over;

/** Logging options belong to a driver, so they are merged only if the driver stays the same. */
const mergeLogging: Merge = (base, over, attribute, notify) => {
  const [before, after] = [base, over].map((logging) => stringOf(childNode(logging, 'driver')));
  return before === undefined || after === undefined || before === after
    ? combine(base, over, attribute, notify)
    : over;
};

const mergePools: Merge = (base, over, attribute, notify) => {
  const subnetOf = (pool: Node): string | undefined => stringOf(childNode(pool, 'subnet'));
  const pools = itemsOf(over).map((pool) => {
    const same = itemsOf(base).find((other) => subnetOf(other) === subnetOf(pool));
    return same ? combine(same, pool, attributeBelow(attribute, 0), notify) : pool;
  });
  return over.value === null ? base : withValue(over, pools);
};

/** Compose merges these as lists of `NAME=value`, and `!reset` cannot take one name out of a list. */
const mergeAssignments: Merge = (base, over, attribute, notify) => {
  const effective = mapChildren(over, (child, name) => {
    if (child.tag !== '!reset' || !base.listed || !childNode(base, name)) return child;
    const message = `"!reset" leaves ${name} in place, as it does in Compose where the earlier values are a list or were merged`;
    notify(remark(child, [], message, 'give the whole attribute again with "!override"'));
    return undefined;
  });
  return { ...combine(base, effective, attribute, notify), listed: true };
};

/** Elsewhere mappings merge by key, lists are joined, a scalar replaces and a null changes nothing. */
const mergeRules: PathTable<Merge> = {
  'networks.*.ipam.config': mergePools,
  'networks.*.labels': mergeAssignments,
  'services.*.annotations': mergeAssignments,
  'services.*.build.args': mergeAssignments,
  'services.*.build.args.*': replace,
  'services.*.build.labels': mergeAssignments,
  'services.*.command': replace,
  'services.*.deploy.labels': mergeAssignments,
  'services.*.entrypoint': replace,
  'services.*.environment': mergeAssignments,
  'services.*.environment.*': replace,
  'services.*.healthcheck.test': replace,
  'services.*.labels': mergeAssignments,
  'services.*.logging': mergeLogging,
  'services.*.sysctls': mergeAssignments,
  'services.*.ulimits.*': replace,
  'volumes.*.labels': mergeAssignments,
};

/**
 * Lays `over` on `base`, both in long syntax. The tags of `over` stay, since a service's `!reset` counts against what
 * it extends and the earlier files alike.
 */
export function merge(base: Node | undefined, over: Node, path: AttributePath, notify: Notify): Node {
  return base ? mergeAt(base, over, attributeAt(path), notify) : over;
}

const mergeAt: Merge = (base, over, attribute, notify) => {
  if (over.tag) return over;
  return ((attribute && mergeRules[attribute.pattern]) ?? combine)(base, over, attribute, notify);
};

const combine: Merge = (base, over, attribute, notify) => {
  if (over.value === null) return base;
  if (Array.isArray(over.value)) return withValue(over, [...itemsOf(base), ...over.value]);
  if (!(over.value instanceof Map)) return over;
  const entries = new Map(entriesOf(base));
  for (const [key, child] of over.value) {
    const earlier = entries.get(key);
    entries.set(key, earlier ? mergeAt(earlier, child, attributeBelow(attribute, key), notify) : child);
  }
  return withValue(over, entries);
};

/** Removes the nodes that are tagged `!reset`, and the tag from those that are tagged `!override`. */
export function withoutTags(node: Node): Node {
  const settled = mapChildren(node, (child) => (child.tag === '!reset' ? undefined : withoutTags(child)));
  return settled.tag ? { ...settled, tag: undefined } : settled;
}

/** Removes duplicates by key. The last item with a key is kept, in the position of the first. */
function uniqueBy<Item>(keyOf: (item: Item) => unknown): (list: Node) => Node {
  return (list) =>
    withValue(list, [...new Map(itemsOf(list).map((item) => [keyOf(dataOf(item) as Item), item])).values()]);
}

type Fields = Record<string, string | undefined>;
const byValue = uniqueBy((item) => item);
const byName = uniqueBy((item: string) => item.split('=', 1)[0]);
const byTarget = (folder: string): ((list: Node) => Node) =>
  uniqueBy((item: Fields) => item.target ?? `${folder}/${item.source}`);

const uniqueLists: PathTable<(list: Node) => Node> = {
  'services.*.build.extra_hosts': byValue,
  'services.*.build.ssh': byName,
  'services.*.build.tags': byValue,
  'services.*.cap_add': byValue,
  'services.*.cap_drop': byValue,
  'services.*.configs': byTarget(''),
  'services.*.device_cgroup_rules': byValue,
  'services.*.devices': byTarget(''),
  'services.*.dns': byValue,
  'services.*.dns_opt': byName,
  'services.*.dns_search': byValue,
  'services.*.env_file': uniqueBy((file: Fields) => file.path),
  'services.*.expose': byValue,
  'services.*.external_links': byValue,
  'services.*.extra_hosts': byValue,
  'services.*.group_add': byValue,
  'services.*.links': byValue,
  'services.*.networks.*.aliases': byValue,
  'services.*.networks.*.link_local_ips': byValue,
  'services.*.profiles': byValue,
  'services.*.secrets': byTarget('/run/secrets'),
  'services.*.security_opt': byValue,
  'services.*.tmpfs': byName,
  'services.*.volumes': byTarget(''),
  'services.*.volumes_from': byValue,
};

/** Drops the list items that a later one redefines. */
export function withoutRepeats(project: Node): Node {
  return rewrite(project, [], uniqueLists);
}
