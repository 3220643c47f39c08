import {
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  type Node,
  type Pair,
  parseAllDocuments,
  visit,
  type YAMLMap,
} from 'yaml';
import { blockLines, type Content, dataOf, indented, type YamlStyle } from './rule-text.ts';

export interface Addition {
  service: string;
  /** Where in the service the content goes, such as `develop`, `watch`. */
  keys: string[];
  content: Content;
  /** Whether the rules must replace those that `extends` brings. */
  overrides?: boolean;
}

/** Puts `text` in place of what lies between two offsets. */
export interface Splice {
  from: number;
  to: number;
  text: string;
}

/** The deepest key on the way to an addition that the file already has, and the text for all beneath it. */
interface Insertion {
  source: string;
  parent: YAMLMap;
  pair: Pair;
  /** The keys that are still missing. */
  keys: string[];
  style: YamlStyle;
  block: string[];
  json(indent: string): string;
}

/** The edits that add something to a service. They only insert text, so that the rest of the file stays as it was. */
export function splicesFor(source: string, addition: Addition): Splice[] | undefined {
  const insertion = insertionFor(source, addition);
  const value = insertion?.pair.value;
  if (!insertion || !isNode(value) || !value.range) return undefined;
  return isMap(value) && value.items.length > 0 ? appendTo(value, insertion) : replaceEmpty(value, insertion);
}

function insertionFor(source: string, { service, keys: wanted, content, overrides }: Addition): Insertion | undefined {
  const services = servicesIn(source, service);
  let pair = services && pairIn(services, service);
  if (!services || !pair) return undefined;
  let [parent, keys] = [services, wanted];
  const style = layoutOf(source, services, pair);
  for (let key = keys[0]; key !== undefined && isMap(pair.value); key = keys[0]) {
    const inner: Pair | undefined = pairIn(pair.value, key);
    if (!inner) break;
    [parent, pair, keys] = [pair.value, inner, keys.slice(1)];
  }
  const tag = overrides ? ' !override' : '';
  const block = blockLines(keys, content, style).map((line) => line.replace(/^ *watch:$/, `$&${tag}`));
  const data = keys.reduceRight((inner, key) => ({ [key]: inner }), dataOf(content));
  const json = (indent: string): string =>
    JSON.stringify(data, null, indent).replace('"watch":', `$&${tag}${tag && !indent ? ' ' : ''}`);
  return { source, parent, pair, keys, style, block, json };
}

function appendTo(map: YAMLMap, { source, style, block, json }: Insertion): Splice[] {
  const column = columnOf(source, map.items[0]?.key);
  if (!map.flow) return [linesAfter(source, endOf(map), column, indented(block, column))];
  const end = endOf(map.items.at(-1));
  if (!source.slice(startOf(map), endOf(map)).includes('\n'))
    return [{ from: end, to: end, text: `, ${json('').slice(1, -1)}` }];
  const margin = marginAt(source, startOf(map.items[0]?.key));
  const lines = json((margin[0] ?? ' ').repeat(style.step))
    .split('\n')
    .slice(1, -1)
    .map((line) => margin + line.slice(style.step));
  return [{ from: end, to: end, text: `,\n${lines.join('\n')}` }];
}

/** Replaces an empty value or an alias. An alias lives on as a merge. */
function replaceEmpty(value: Node, { source, parent, pair, keys, style, block, json }: Insertion): Splice[] {
  const [from = 0, to = 0] = value.range ?? [];
  const merge = isAlias(value) && keys.length > 0 ? [`<<: *${value.source}`] : [];
  if (parent.flow) return [{ from, to, text: merge.length > 0 ? `{${merge}, ${json('').slice(1)}` : json('') }];
  const column = columnOf(source, pair.key) + (keys.length > 0 || style.indentsLists ? style.step : 0);
  const gap = /[ \t]*$/.exec(source.slice(0, from))?.[0].length ?? 0;
  const removal = from === to ? [] : [{ from: from - gap, to, text: '' }];
  return [
    ...removal,
    linesAfter(source, Math.max(to, endOf(pair.key)), column, indented([...merge, ...block], column)),
  ];
}

/** If a file defines a service: whether it says how to build it, and which service it extends. */
export function definitionIn(
  source: string,
  service: string,
): { setsBuild: boolean; base: string | undefined } | undefined {
  const services = servicesIn(source, service);
  const value = services && pairIn(services, service)?.value;
  if (!services) return undefined;
  const build = isMap(value) ? pairIn(value, 'build')?.value : undefined;
  // Build arguments alone seldom change what is copied.
  const setsBuild = isMap(build) ? build.items.some(({ key }) => String(key) !== 'args') : Boolean(build);
  const extended = isMap(value) ? pairIn(value, 'extends')?.value : undefined;
  const base = isMap(extended) ? pairIn(extended, 'service')?.value : extended;
  return { setsBuild, base: base ? String(base) : undefined };
}

function servicesIn(source: string, service: string): YAMLMap | undefined {
  const maps = [...parseAllDocuments(source, { uniqueKeys: false })].map(({ contents }) =>
    isMap(contents) ? pairIn(contents, 'services')?.value : undefined,
  );
  return maps.findLast((map): map is YAMLMap => isMap(map) && pairIn(map, service) !== undefined);
}

function pairIn(map: YAMLMap, name: string): Pair | undefined {
  return map.items.find(({ key }) => isScalar(key) && (key.source ?? key.value) === name);
}

function layoutOf(source: string, services: YAMLMap, service: Pair): YamlStyle {
  const inner = isMap(service.value) ? service.value.items[0]?.key : undefined;
  const margin = (node: unknown): number => marginAt(source, startOf(node)).length;
  const step = (inner ? margin(inner) - margin(service.key) : 0) || margin(service.key) || 2;
  let indentsLists = true;
  visit(services, {
    Pair(_, { key, value }) {
      if (!isSeq(value) || value.flow) return undefined;
      indentsLists = margin(value) > margin(key);
      return visit.BREAK;
    },
  });
  return { step, indentsLists };
}

/** Comments that follow at the same depth or deeper belong to what is there already, so the lines go below them. */
function linesAfter(source: string, offset: number, column: number, lines: string[]): Splice {
  const rest = new RegExp(`[^\\r\\n]*(\\r?\\n {${column},}#[^\\r\\n]*)*`, 'y');
  rest.lastIndex = source.slice(0, offset).replace(/\r?\n$/, '').length;
  rest.test(source);
  return { from: rest.lastIndex, to: rest.lastIndex, text: `\n${lines.join('\n')}` };
}

/** Where the last value in a node ends. A block collection's own range takes in the comments after it. */
function endOf(node: unknown): number {
  if ((isMap(node) || isSeq(node)) && !node.flow) return endOf(node.items.at(-1));
  if (isNode(node)) return node.range?.[1] ?? 0;
  const { key, value } = node as Pair;
  return Math.max(endOf(key), value ? endOf(value) : 0);
}

function startOf(node: unknown): number {
  return (node as Node).range?.[0] ?? 0;
}

function columnOf(source: string, node: unknown): number {
  return marginAt(source, startOf(node)).length;
}

function marginAt(source: string, offset: number): string {
  return /^[ \t]*/.exec(source.slice(source.lastIndexOf('\n', offset - 1) + 1, offset))?.[0] ?? '';
}
