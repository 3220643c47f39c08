import type { AttributePath } from '../model.ts';
import { mapChildren, type Node } from '../node.ts';
import { mapping, resourceName, service, strings } from './service-schema.ts';
import { boolean, dict, integer, keepingZero, list, nullable, type Shape, string, struct, text } from './shapes.ts';

const network = struct({
  name: string,
  driver: string,
  driver_opts: mapping,
  ipam: struct({
    driver: string,
    config: list(struct({ subnet: string, gateway: string, ip_range: string, aux_addresses: mapping })),
    options: mapping,
  }),
  external: boolean,
  internal: boolean,
  attachable: boolean,
  labels: mapping,
  enable_ipv4: keepingZero(boolean),
  enable_ipv6: keepingZero(boolean),
});

const volume = struct({ name: string, driver: string, driver_opts: mapping, external: boolean, labels: mapping });

const fileSource = { name: string, file: string, environment: string };
const secret = struct({
  ...fileSource,
  external: boolean,
  labels: mapping,
  driver: string,
  driver_opts: mapping,
  template_driver: string,
});
const config = struct({ ...fileSource, content: string, external: boolean, labels: mapping, template_driver: string });

const project = struct({
  version: text,
  name: string,
  include: list(struct({ path: strings, project_directory: string, env_file: strings }, 'path')),
  services: keepingZero(dict(service, resourceName)),
  networks: dict(nullable(network)),
  volumes: dict(nullable(volume), resourceName),
  secrets: dict(secret, resourceName),
  configs: dict(config, resourceName),
  models: dict(struct({ name: string, model: string, context_size: integer, runtime_flags: strings }, 'model')),
});

/** An attribute in general, with `*` for any name or index: `services.*.ports.*.target`. The root's is ''. */
export type AttributePattern = string;
export type PathTable<T> = Record<AttributePattern, T | undefined>;

export interface Attribute {
  pattern: AttributePattern;
  shape: Shape;
  /** The fields of a struct by key, or the item of a list or a dict under `*`. */
  children: Map<string, Attribute>;
}

function attributeOf(pattern: AttributePattern, shape: Shape): Attribute {
  const shapes =
    shape.kind === 'struct' ? [...shape.fields] : shape.kind === 'leaf' ? [] : [['*', shape.item] as const];
  const children = shapes.map(
    ([key, child]) => [key, attributeOf(pattern ? `${pattern}.${key}` : key, child)] as const,
  );
  return { pattern, shape, children: new Map(children) };
}

const root = attributeOf('', project);

/** The child attribute with this key. It is undefined for an `x-` extension or an unknown key. */
export function attributeBelow(parent: Attribute | undefined, key: string | number): Attribute | undefined {
  return parent?.children.get(parent.shape.kind === 'struct' ? String(key) : '*');
}

/** The attribute at `path`, which must exist in the schema. */
export function attributeAt(path: AttributePath): Attribute {
  const attribute = path.reduce(attributeBelow, root);
  if (!attribute) throw new Error(`the schema has no ${path.join('.')}`);
  return attribute;
}

/** Every attribute that the loader accepts, down to those that hold only plain values: `services.*.ports.*.target`. */
export function attributePaths(attribute = root): AttributePattern[] {
  const below = [...attribute.children.values()].flatMap((child) => attributePaths(child));
  return below.length > 0 || attribute.pattern.endsWith('*') ? below : [attribute.pattern];
}

/** Applies a table of changes to the tree at `path`, children first. */
export function rewrite(tree: Node, path: AttributePath, table: PathTable<(node: Node) => Node>): Node {
  const patterns = Object.keys(table);
  const parents = new Map<AttributePattern, boolean>([['', true]]);
  const isParent = (pattern: AttributePattern): boolean => {
    const known = parents.get(pattern) ?? patterns.some((other) => other.startsWith(`${pattern}.`));
    parents.set(pattern, known);
    return known;
  };
  const visit = (node: Node, attribute: Attribute | undefined): Node => {
    if (!attribute) return node;
    const { pattern } = attribute;
    const changed = isParent(pattern)
      ? mapChildren(node, (child, key) => visit(child, attributeBelow(attribute, key)))
      : node;
    return table[pattern]?.(changed) ?? changed;
  };
  return visit(tree, attributeAt(path));
}
