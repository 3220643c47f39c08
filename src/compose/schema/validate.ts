import type { Failure } from '../../events/failure.ts';
import type { AttributePath } from '../model.ts';
import { mapChildren, type Node, withValue } from '../node.ts';
import { type Notify, nearMiss, problem } from '../problem.ts';
import { longForms } from './canonical.ts';
import { type Attribute, attributeAt, attributeBelow } from './schema.ts';
import { type Leaf, type Shape, textOf } from './shapes.ts';

/**
 * Checks what one file says about the attribute at `path`, and gives it in long syntax with typed values. What is
 * missing or null may yet come from another file: `requireComplete` checks that after merging.
 */
export function validate(tree: Node, path: AttributePath, notify: Notify, attribute = attributeAt(path)): Node {
  if (tree.value === null) return tree;
  const node = longForms[attribute.pattern]?.(tree, path, notify) ?? tree;
  const { shape } = attribute;
  if (shape.kind === 'leaf') return readLeaf(node, path, shape);
  if (shape.kind === 'struct' && shape.orLeaf && !(node.value instanceof Map))
    return readLeaf(node, path, shape.orLeaf);
  if (!(node.value instanceof (shape.kind === 'list' ? Array : Map))) {
    if (shape.kind !== 'dict' || !longForms[attribute.pattern]) throw misfit(node, path, shape);
    throw problem(
      node,
      path,
      'must be a mapping or a list',
      'write each entry on its own line as  name: value, or start it with "- "',
    );
  }

  return mapChildren(node, (child, key) => {
    if (shape.kind === 'dict' && shape.names?.test(String(key)) === false) {
      throw problem(child, [...path, key], 'is not a valid name', 'use letters, digits, ".", "_" and "-"');
    }
    const below = attributeBelow(attribute, key);
    if (below) return validate(child, [...path, key], notify, below);
    if (String(key).startsWith('x-') || child.tag === '!reset') return child;
    throw unknown(child, path, String(key), attribute);
  });
}

/** Refuses a merged tree that lacks a required attribute or has an empty one, and drops the nulls that mean "unset". */
export function requireComplete(node: Node, path: AttributePath, attribute = attributeAt(path)): Node {
  const { shape } = attribute;
  if (node.value === null && !shape.nullable)
    throw problem(node, path, 'has no value', `make it ${expected(shape)}, or remove it`);
  if (shape.kind === 'struct' && node.value instanceof Map) {
    for (const key of shape.required) {
      if ((node.value.get(key)?.value ?? null) === null) throw problem(node, path, `needs "${key}"`, `add  ${key}: …`);
    }
  }
  return mapChildren(node, (child, key) => {
    const below = attributeBelow(attribute, key);
    if (!below) return child;
    const complete = requireComplete(child, [...path, key], below);
    return complete.value === null && shape.kind === 'struct' ? undefined : complete;
  });
}

function readLeaf(node: Node, path: AttributePath, leaf: Leaf): Node {
  const value = node.value === null || typeof node.value === 'object' ? undefined : leaf.read(node.value, textOf(node));
  if (value === undefined) throw misfit(node, path, leaf);
  return value === node.value ? node : withValue(node, value);
}

function expected(shape: Shape): string {
  return shape.kind === 'leaf' ? shape.expected : shape.kind === 'list' ? 'a list' : 'a mapping';
}

function misfit(node: Node, path: AttributePath, shape: Shape): Failure {
  return problem(node, path, `must be ${expected(shape)}`, wayOut(node, shape));
}

function wayOut({ value }: Node, shape: Shape): string | undefined {
  if (value === '') return 'it is empty: check that its variables are set';
  if (shape.kind === 'list') return 'start each item with "- "';
  if (shape.kind !== 'leaf') return 'write  key: value  on indented lines, with a space after the colon';
  if (value instanceof Map) return 'put a value that holds ": " in quotes';
  if (Array.isArray(value)) return 'give one value, and put it in quotes if it starts with "["';
  if (shape.choices) return nearMiss(String(value), shape.choices);
  return shape.read(String(value), String(value)) === undefined ? undefined : 'put it in quotes';
}

function unknown(node: Node, path: AttributePath, key: string, parent: Attribute): Failure {
  const nested = [...parent.children].find(([, child]) => child.shape.kind === 'struct' && child.children.has(key));
  const isOuter =
    path.length > 0 && [path.slice(0, -1), path.slice(0, -2)].some((outer) => attributeAt(outer).children.has(key));
  const hint =
    nearMiss(key, parent.children.keys()) ??
    (nested && `it belongs under "${nested[0]}"`) ??
    (isOuter ? 'it belongs further out: check its indentation' : 'remove it, or start its name with "x-"');
  return problem(node, [...path, key], 'unknown attribute', hint);
}
