import type { AttributePath } from './model.ts';
import type { Source } from './place.ts';

export type Scalar = string | number | boolean | null;
export type Entries = Map<string, Node>;

/** A YAML value that knows where it was written. Nodes are never changed, so aliases and `extends` share them. */
export interface Node {
  value: Scalar | Node[] | Entries;
  /** For a number or a date: what it becomes where a string is wanted. */
  text?: string;
  tag?: '!reset' | '!override';
  /** A mapping that Compose holds as a list of `NAME=value`, which changes what `!reset` and `include` do to it. */
  listed?: boolean;
  source: Source;
  /** The position in the source: of the node's key if it has one, and otherwise of its value. */
  offset: number;
}

export function entriesOf(node: Node | undefined): Entries {
  return node?.value instanceof Map ? node.value : new Map();
}

export function itemsOf(node: Node | undefined): Node[] {
  return Array.isArray(node?.value) ? node.value : [];
}

export function childNode(node: Node | undefined, key: string | number): Node | undefined {
  if (node?.value instanceof Map) return node.value.get(String(key));
  return itemsOf(node)[Number(key)];
}

export function stringOf(node: Node | undefined): string | undefined {
  return typeof node?.value === 'string' ? node.value : undefined;
}

/** A node with another value and the same position in the source. */
export function withValue(node: Node, value: Node['value']): Node {
  return { value, tag: node.tag, listed: node.listed, source: node.source, offset: node.offset };
}

/** A mapping with entries set, or removed where they are undefined. */
export function withEntries(node: Node, changes: Record<string, Node | undefined>): Node {
  const entries = new Map(entriesOf(node));
  for (const [key, child] of Object.entries(changes)) {
    if (child) entries.set(key, child);
    else entries.delete(key);
  }
  return withValue(node, entries);
}

/** Changes each child of a list or a mapping, and drops those that become undefined. */
export function mapChildren(node: Node, change: (child: Node, key: string | number) => Node | undefined): Node {
  if (Array.isArray(node.value)) {
    return withValue(
      node,
      node.value.map(change).filter((item) => item !== undefined),
    );
  }
  if (!(node.value instanceof Map)) return node;
  const entries: Entries = new Map();
  for (const [key, child] of node.value) {
    const changed = change(child, key);
    if (changed) entries.set(key, changed);
  }
  return withValue(node, entries);
}

/** Plain data as nodes, all in the place of `origin`. Undefined properties are left out. */
export function nodeOf(data: unknown, origin: Node): Node {
  const { source, offset } = origin;
  if (Array.isArray(data)) return { value: data.map((item) => nodeOf(item, origin)), source, offset };
  if (typeof data !== 'object' || data === null) return { value: data as Scalar, source, offset };
  const entries: Entries = new Map();
  for (const key of Object.keys(data)) {
    const value = data[key as keyof typeof data];
    if (value !== undefined) entries.set(key, nodeOf(value, origin));
  }
  return { value: entries, source, offset };
}

export function dataOf(node: Node | undefined): unknown {
  if (Array.isArray(node?.value)) return node.value.map(dataOf);
  if (!(node?.value instanceof Map)) return node?.value;
  const data: Record<string, unknown> = {};
  for (const [key, child] of node.value) {
    // Assigning to this one name would change the prototype.
    if (key !== '__proto__') data[key] = dataOf(child);
    else Object.defineProperty(data, key, { value: dataOf(child), enumerable: true });
  }
  return data;
}

/** The node at a path, or else its nearest parent. */
export function nearestNode(root: Node, path: AttributePath): Node {
  let node = root;
  for (const key of path) {
    const child = childNode(node, key);
    if (!child) break;
    node = child;
  }
  return node;
}
