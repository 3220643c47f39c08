import { isAlias, isMap, isScalar, isSeq, type ParsedNode, type Scalar, type YAMLMap } from 'yaml';
import { limits } from '../limits.ts';
import type { AttributePath } from '../model.ts';
import { type Entries, mapChildren, type Node } from '../node.ts';
import { placeOf, type Source } from '../place.ts';
import { type Notify, nearMiss, problem, remark } from '../problem.ts';
import { resolvePlain } from './scalars.ts';
import { parseSyntax, rereadQuoted } from './syntax.ts';

const standardTag = 'tag:yaml.org,2002:';
const typedTags = new Set(['null', 'bool', 'int', 'float', 'timestamp'].map((name) => standardTag + name));

/** A file's documents as nodes, with aliases and `<<` resolved. Empty documents are left out. */
export function parseDocuments(source: Source, notify: Notify): Node[] {
  refuseNoBreakSpace(source);
  // As in Compose, an anchor holds for the documents after its own too.
  const builder = new TreeBuilder(source, notify);
  const documents = parseSyntax(source)
    .map(({ contents }) => builder.build(contents, contents?.range[0] ?? 0, []))
    .filter((document) => document.value !== null);
  const stray = documents.find((document) => !(document.value instanceof Map));
  if (stray) throw problem(stray, [], 'the top level must be a mapping', 'a Compose file starts with "services:"');
  return documents;
}

// YAML takes a no-break space for a letter, so a file pasted from a web page would fail far from the cause, or be misread.
function refuseNoBreakSpace(source: Source): void {
  if (!source.text.includes('\u00a0')) return;
  // A line that continues a string may start with one.
  const structural = /^ *(?:(?:-|(?:- +)?[\w.-]+:)\u00a0|\u00a0(?=\s*(?:$|#|-\s|\S+:(?:\s|$))))/;
  let offset = 0;
  let blockIndent = Number.POSITIVE_INFINITY;
  for (const line of source.text.split('\n')) {
    const indent = line.search(/[^ ]/);
    if (indent >= 0 && indent <= blockIndent) {
      const found = structural.exec(line);
      if (found) {
        const at = { source, offset: offset + found[0].length - 1 };
        throw problem(
          at,
          [],
          'a no-break space (U+00A0) stands where YAML needs a space',
          'replace it with a plain space',
        );
      }
      blockIndent = /(^| )[|>][-+\d]*\s*(#.*)?$/.test(line) ? indent : Number.POSITIVE_INFINITY;
    }
    offset += line.length + 1;
  }
}

class TreeBuilder {
  readonly #source: Source;
  readonly #notify: Notify;
  /** An anchor has no node while its own value is being built. */
  readonly #anchors = new Map<string, { node?: Node; size: number; depth: number }>();
  /** The count of values so far, and the greatest depth, as if each alias were a copy. */
  #size = 0;
  #deepest = 0;
  #resets = 0;

  constructor(source: Source, notify: Notify) {
    this.#source = source;
    this.#notify = notify;
  }

  build(yaml: ParsedNode | null, offset: number, path: AttributePath): Node {
    if (isAlias(yaml)) return this.#resolveAlias(yaml.source, yaml.range[0], offset, path);
    if (!yaml?.anchor) return this.#buildValue(yaml, offset, path);
    const [sizeBefore, deepestBefore, resetsBefore] = [this.#size, this.#deepest, this.#resets];
    this.#anchors.set(yaml.anchor, { size: 0, depth: 0 });
    this.#deepest = path.length;
    const node = this.#buildValue(yaml, offset, path);
    const shared = this.#resets > resetsBefore ? this.#withoutResets(node) : node;
    this.#anchors.set(yaml.anchor, { node: shared, size: this.#size - sizeBefore, depth: this.#deepest - path.length });
    this.#deepest = Math.max(this.#deepest, deepestBefore);
    return node;
  }

  #resolveAlias(name: string, aliasOffset: number, offset: number, path: AttributePath): Node {
    const at = { source: this.#source, offset: aliasOffset };
    const anchor = this.#anchors.get(name);
    if (!anchor) {
      const hint =
        nearMiss(name, this.#anchors.keys()) ?? 'define it with "&" further up in this file, or quote the value';
      throw problem(at, path, 'this alias has no anchor', hint);
    }
    if (!anchor.node)
      throw problem(at, path, 'this alias is inside its own anchor, which makes a cycle', 'move it out');
    this.#size += anchor.size;
    this.#deepest = Math.max(this.#deepest, path.length + anchor.depth);
    if (this.#size > limits.values || this.#deepest > limits.yamlDepth) {
      const limit =
        this.#size > limits.values ? `${limits.values.toLocaleString('en')} values` : `${limits.yamlDepth} levels`;
      throw problem(at, path, `aliases expand the file past the limit of ${limit}`, 'use fewer aliases inside anchors');
    }
    return { ...anchor.node, offset };
  }

  #buildValue(yaml: ParsedNode | null, offset: number, path: AttributePath): Node {
    const tag = yaml?.tag === '!reset' || yaml?.tag === '!override' ? yaml.tag : undefined;
    const node: Node = { value: null, tag, source: this.#source, offset };
    this.#size++;
    this.#deepest = Math.max(this.#deepest, path.length);
    if (!tag && yaml?.tag && /^!./.test(yaml.tag)) {
      const hint = nearMiss(yaml.tag, ['!reset', '!override']) ?? 'put a value that starts with "!" in quotes';
      this.#notify(remark(node, path, 'has an unknown tag, which is ignored', hint));
    }
    if (tag === '!reset') this.#resets++;
    else if (isMap(yaml)) node.value = this.#buildEntries(yaml, path);
    else if (isSeq(yaml))
      node.value = yaml.items.map((item, index) => this.build(item, item.range[0], [...path, index]));
    else if (isScalar(yaml)) {
      this.#size += Math.floor(yaml.source.length / limits.valueLength);
      Object.assign(node, scalarOf(yaml, this.#source.text));
      if (yaml.type === 'PLAIN' && yaml.source.includes('\u00a0')) {
        this.#notify(
          remark(
            node,
            path,
            'holds a no-break space (U+00A0)',
            'replace it with a plain space, or quote the value if it is meant',
          ),
        );
      }
    }
    return node;
  }

  #buildEntries(yaml: YAMLMap.Parsed, path: AttributePath): Entries {
    const entries: Entries = new Map();
    let merged: Node | undefined;
    for (const pair of yaml.items) {
      const keyNode = this.build(pair.key, pair.key.range[0], path);
      if (keyNode.value instanceof Object) {
        throw problem(keyNode, path, 'a key must be a string', 'put a value that starts with "{" or "[" in quotes');
      }
      const key = isScalar(pair.key) ? pair.key.source : String(keyNode.value);
      const isMergeKey = key === '<<' && isScalar(pair.key) && pair.key.type === 'PLAIN';
      const first = isMergeKey ? merged : entries.get(key);
      if (first)
        throw problem(keyNode, [...path, key], `is defined twice, first at ${placeOf(first)}`, 'keep one of them');
      if (isMergeKey) merged = this.build(pair.value, keyNode.offset, path);
      else entries.set(key, this.build(pair.value, keyNode.offset, [...path, key]));
    }
    if (merged) this.#mergeInto(entries, merged, path);
    return entries;
  }

  #mergeInto(entries: Entries, merged: Node, path: AttributePath): void {
    for (const { value } of Array.isArray(merged.value) ? merged.value : [merged]) {
      if (!(value instanceof Map)) {
        throw problem(
          merged,
          path,
          '"<<" takes a mapping or a list of mappings',
          'YAML cannot merge lists: use the mapping syntax',
        );
      }
      for (const [key, child] of value) {
        const own = entries.get(key);
        if (!own) entries.set(key, child);
        if (own?.tag !== '!reset') continue;
        const message = '"!reset" does not remove what "<<" brings, just as in Compose';
        this.#notify(remark(own, [...path, key], message, 'give an empty value with "!override"'));
        entries.set(key, { ...child, tag: '!override' });
      }
    }
  }

  #withoutResets(node: Node): Node {
    return mapChildren(node, (child) => {
      if (child.tag !== '!reset') return this.#withoutResets(child);
      const message = '"!reset" inside an anchor does not reach its aliases, just as in Compose';
      this.#notify(remark(child, [], message, 'write it in each service, or give an empty value with "!override"'));
      return undefined;
    });
  }
}

function scalarOf({ source, type, tag, range }: Scalar.Parsed, text: string): Pick<Node, 'value' | 'text'> {
  // The library ends a block's last line with a line break even where the file stops without one.
  if (type?.startsWith('BLOCK') && range[1] >= text.length && !text.endsWith('\n')) {
    const endsInContent = text.slice(text.lastIndexOf('\n')).trim() !== '' || /\n +\n$/.test(source);
    if (endsInContent) return { value: source.replace(/\n$/, '') };
  }
  if (tag === `${standardTag}binary`) return { value: Buffer.from(source, 'base64').toString() };
  if (type === 'QUOTE_DOUBLE' && !typedTags.has(tag ?? ''))
    return { value: rereadQuoted(text.slice(range[0], range[1])) ?? source };
  const isTyped = tag && tag !== '!' ? typedTags.has(tag) : type === 'PLAIN';
  return isTyped ? resolvePlain(source) : { value: source };
}
