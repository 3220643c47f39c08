import { resolvePlain } from '../read/scalars.ts';
import type { Ordered } from './present.ts';

// The JSON and YAML encoders follow Go's encoders to the byte: the hash is taken of the JSON, and people compare the YAML with Compose's.

/** Encodes JSON on one line, or indented if `margin` is given. */
export function encodeJson(value: Ordered, margin?: string): string {
  if (typeof value !== 'object' || value === null) {
    return JSON.stringify(value).replace(/[<>&\u2028\u2029]/g, (character) => `\\u${hex(character, 4)}`);
  }
  const inner = margin === undefined ? undefined : `${margin}  `;
  const [open, close] = Array.isArray(value) ? '[]' : '{}';
  const members = Array.isArray(value)
    ? value.map((item) => encodeJson(item, inner))
    : Array.from(value, ([key, child]) => `${encodeJson(key)}:${inner ? ' ' : ''}${encodeJson(child, inner)}`);
  if (!inner || members.length === 0) return `${open}${members.join(',')}${close}`;
  return `${open}\n${inner}${members.join(`,\n${inner}`)}\n${margin}${close}`;
}

/** Encodes YAML. Every line starts with `margin`, except the first, which may follow a list's dash. */
export function encodeYaml(value: Ordered, margin = ''): string {
  if (typeof value === 'string') return yamlString(value, margin);
  if (typeof value !== 'object' || value === null) return String(value);
  if (!isBlock(value)) return Array.isArray(value) ? '[]' : '{}';
  const inner = `${margin}  `;
  const members = Array.isArray(value)
    ? value.map((item) => `- ${encodeYaml(item, inner)}`)
    : Array.from(
        value,
        ([key, child]) => `${yamlString(key)}:${isBlock(child) ? `\n${inner}` : ' '}${encodeYaml(child, inner)}`,
      );
  return members.join(`\n${margin}`);
}

function isBlock(value: Ordered): boolean {
  return value instanceof Map ? value.size > 0 : Array.isArray(value) && value.length > 0;
}

const unprintable = /[^\t\n\x20-\x7e\xa0-\u2027\u202a-\ud7ff\ue000-\ufefe\uff00-\ufffd]/u;
const oldScalar = /^([yYnN]|[yY]es|YES|[nN]o|NO|[oO]n|ON|[oO]ff|OFF|[-+]?\d[\d_]*(:[0-5]?\d)+(\.[\d_]*)?)$/;
const needsQuotes = /^([ #,[\]{}&*!|>'"%@`]|[-?:]( |$)|---|\.\.\.)|:( |$)| #| $/;
const escapes: Record<string, string> = {
  '\0': '0',
  '\x07': 'a',
  '\b': 'b',
  '\t': 't',
  '\n': 'n',
  '\v': 'v',
  '\f': 'f',
  '\r': 'r',
  '\x1b': 'e',
  '"': '"',
  '\\': '\\',
};

/** Encodes a string. Without `margin`, as for a key, it stays on one line. */
function yamlString(text: string, margin?: string): string {
  if (unprintable.test(text)) return doubleQuoted(text);
  if (text.includes('\n')) return margin === undefined || / $/m.test(text) ? doubleQuoted(text) : literal(text, margin);
  const plain = resolvePlain(text);
  if (plain.value !== text || plain.text || oldScalar.test(text) || text.includes('\t')) return doubleQuoted(text);
  return needsQuotes.test(text) ? `'${text.replaceAll("'", "''")}'` : text;
}

function literal(text: string, margin: string): string {
  const chomping = /(^|\n)\n$/.test(text) ? '+' : text.endsWith('\n') ? '' : '-';
  const lines = text.replace(/\n$/, '').split('\n');
  return [`|${/^[ \n\t]/.test(text) ? '2' : ''}${chomping}`, ...lines.map((line) => line && margin + line)].join('\n');
}

function doubleQuoted(text: string): string {
  const escaped = Array.from(text, (character) => {
    if (escapes[character]) return `\\${escapes[character]}`;
    if (!unprintable.test(character)) return character;
    const [prefix, width] = character.length > 1 ? ['U', 8] : character > '\xff' ? ['u', 4] : ['x', 2];
    return `\\${prefix}${hex(character, width).toUpperCase()}`;
  });
  return `"${escaped.join('')}"`;
}

function hex(character: string, width: number): string {
  return (character.codePointAt(0) ?? 0).toString(16).padStart(width, '0');
}
