import { placeOf, type Source } from '../place.ts';
import { invalid, locate, type Notify } from '../problem.ts';
import { substitute } from './template.ts';

type Lookup = (name: string) => string | undefined;

const blanks = /(?:\s+|#[^\n]*)*/y;
const assignment = /(?:export[^\S\n]+)?([\p{L}\p{N}_.[\]\- \t\u00a0]*)(?:([=:])[^\S\n]*|\n|$)/uy;
const escapes: Record<string, string> = {
  a: '\x07',
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
  $: '$$',
  '"': '"',
  '\\': '\\',
};

/**
 * Reads an env file into `values`. A variable in a value, and a name without a value, come from `outer`; the former
 * falls back on what `values` holds by then.
 */
export function parseDotenv(source: Source, values: Map<string, string>, outer: Lookup, notify: Notify): void {
  const { text } = source;

  for (let offset = skipBlanks(text, 0); offset < text.length; offset = skipBlanks(text, offset)) {
    const at = { source, offset };
    const { name, end, hasValue } = locate(at, [], () => readName(text, offset));
    offset = end;
    if (!hasValue) {
      const inherited = outer(name);
      if (inherited !== undefined) values.set(name, inherited);
      continue;
    }
    const warn = (message: string, hint: string): void => notify({ message, hint, place: placeOf(at) });
    locate(at, [name], () => {
      const value = readValue(text, offset);
      const lookup: Lookup = (variable) => outer(variable) ?? values.get(variable);
      values.set(name, value.isLiteral ? value.text : substitute(value.text, { lookup, warn }));
      offset = value.end;
    });
  }
}

/** Reads an env file with `format: raw`, as `docker run --env-file` does: no quotes, escapes or variables. */
export function parseRawEnv(source: Source, values: Map<string, string>, outer: Lookup): void {
  for (const { 1: name = '', 2: value, index } of source.text.matchAll(
    /^[^\S\n]*(?=[^\s#])([^=\n]*)(?:=([^\n]*))?/gm,
  )) {
    locate({ source, offset: index }, [], () => {
      if (!/^\S+$/.test(name)) throw invalid('a variable needs a name without spaces', 'write NAME=value');
    });
    const resolved = value ?? outer(name);
    if (resolved !== undefined) values.set(name, resolved);
  }
}

function skipBlanks(text: string, offset: number): number {
  blanks.lastIndex = offset;
  blanks.test(text);
  return blanks.lastIndex;
}

function readName(text: string, offset: number): { name: string; hasValue: boolean; end: number } {
  assignment.lastIndex = offset;
  const [, written, separator] = assignment.exec(text) ?? [];
  const name = written?.trimEnd();
  if (name === undefined || /[ \u00a0]/.test(name)) {
    throw invalid(
      `a variable's name cannot hold ${name?.includes('\u00a0') ? 'a no-break space' : name ? 'a space' : 'such characters'}`,
      'write NAME=value, start a comment with #, and put a value of several lines in quotes',
    );
  }
  return { name, hasValue: separator !== undefined, end: assignment.lastIndex };
}

function readValue(text: string, offset: number): { text: string; isLiteral: boolean; end: number } {
  const quote = text[offset];
  if (quote !== '"' && quote !== "'") {
    const lineEnd = text.indexOf('\n', offset);
    const end = lineEnd < 0 ? text.length : lineEnd;
    return { text: (text.slice(offset, end).split(' #', 1)[0] ?? '').trimEnd(), isLiteral: false, end };
  }
  let end = offset + 1;
  while (end < text.length && text[end] !== quote) end += text[end] === '\\' ? 2 : 1;
  if (end >= text.length) throw invalid('the quote is never closed', `end the value with ${quote}`);
  const quoted = text.slice(offset + 1, end).replace(/\\(.)/gs, (pair, next) => (next === quote ? quote : pair));
  return { text: quote === '"' ? expandEscapes(quoted) : quoted, isLiteral: quote === "'", end: end + 1 };
}

function expandEscapes(text: string): string {
  return text.replace(/\\(?:0(\d{0,3})|(.))/g, (whole, digits: string | undefined, letter: string) => {
    if (digits === undefined) return escapes[letter] ?? whole;
    return /^[0-3][0-7]{2}$/.test(digits) ? String.fromCharCode(Number.parseInt(digits, 8)) : `\\${digits}`;
  });
}
