import type { AttributePath } from '../model.ts';
import { mapChildren, type Node } from '../node.ts';
import { type Notify, nearMiss, remark } from '../problem.ts';
import { type Attribute, attributeAt, attributeBelow } from './schema.ts';

/**
 * Leaves out, with a warning, each attribute that the schema lacks, since a later Compose may know it. A typo
 * in a watch rule is left for validation to refuse: without its `ignore`, a rule would sync what it must not.
 */
export function withoutLaterAttributes(
  node: Node,
  notify: Notify,
  path: AttributePath = [],
  attribute: Attribute = attributeAt([]),
): Node {
  const { shape } = attribute;
  if (shape.kind === 'leaf' || (shape.kind === 'struct' && !(node.value instanceof Map))) return node;
  return mapChildren(node, (child, key) => {
    const below = attributeBelow(attribute, key);
    if (below) return withoutLaterAttributes(child, notify, [...path, key], below);
    if (String(key).startsWith('x-') || child.tag === '!reset') return child;
    const meant = nearMiss(String(key), attribute.children.keys());
    if (meant && (path[2] === 'develop' || meant.includes('"develop"') || path.length === 0)) return child;
    const hint = meant ?? 'if it is from a later Compose, let that create the containers';
    notify(remark(child, [...path, key], 'unknown attribute, which is ignored', hint));
    return undefined;
  });
}
