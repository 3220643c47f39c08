import { variable } from '../../host/variables.ts';
import { limits } from '../limits.ts';
import type { AttributePath } from '../model.ts';
import { mapChildren, type Node, withValue } from '../node.ts';
import { placeOf } from '../place.ts';
import { locate, type Notify, problem } from '../problem.ts';
import { substitute } from './template.ts';

export type Environment = ReadonlyMap<string, string>;

/** Substitutes variables in every string value. Keys stay as they are. */
export function interpolate(root: Node, rootPath: AttributePath, environment: Environment, notify: Notify): Node {
  // An anchor's value is shared by its aliases, so it is interpolated once.
  const done = new Map<object, Node['value']>();
  let added = 0;

  function visit(node: Node, path: AttributePath): Node {
    const { value } = node;
    if (value instanceof Object) {
      const changed = done.get(value) ?? mapChildren(node, (child, key) => visit(child, [...path, key])).value;
      done.set(value, changed);
      return withValue(node, changed);
    }
    if (typeof value !== 'string' || !value.includes('$')) return node;
    const warn = (message: string, hint: string): void => notify({ message, hint, place: placeOf(node) });
    const text = locate(node, path, () => substitute(value, { lookup: (name) => variable(environment, name), warn }));
    added += text.length - value.length;
    if (added > limits.expandedFileLength) {
      const limit = `${limits.expandedFileLength / 2 ** 20} MB`;
      throw problem(node, path, `variables expand the file past the limit of ${limit}`, 'keep large values in files');
    }
    return withValue(node, text);
  }

  return visit(root, rootPath);
}
