import { stringify } from 'yaml';
import { shownFrom } from '../../host/paths.ts';
import { watchRuleOf } from '../auto.ts';
import type { InferredRule } from '../rules/rule.ts';

/** How a file indents: by how much, and whether the dashes of a list stand in from its key. */
export interface YamlStyle {
  step: number;
  indentsLists: boolean;
}

/** What `init` writes at a key: a plain value, or rules whose paths count from `dir`. */
export type Content = string | { rules: InferredRule[]; dir: string };

/** The content as plain data, as a Compose file has it. */
export function dataOf(content: Content): unknown {
  return typeof content === 'string' ? content : content.rules.map((rule) => writtenRule(rule, content.dir));
}

/** The lines of `key: key: content` in block style. Each rule has its reason as a comment. */
export function blockLines(keys: string[], content: Content, style: YamlStyle): string[] {
  const [key, ...rest] = keys;
  if (key === undefined)
    return typeof content === 'string'
      ? [scalar(content)]
      : content.rules.flatMap((rule) => ruleLines(rule, content.dir, style));
  const inner = blockLines(rest, content, style);
  if (rest.length === 0 && typeof content === 'string') return [`${scalar(key)}: ${inner[0]}`];
  return [`${scalar(key)}:`, ...indented(inner, rest.length > 0 || style.indentsLists ? style.step : 0)];
}

export function indented(lines: string[], by: number): string[] {
  return lines.map((line) => ' '.repeat(by) + line);
}

function writtenRule(rule: InferredRule, dir: string): Record<string, string | string[]> {
  const relative = shownFrom(dir, rule.path);
  const path = /^\.\.?(\/|$)|^\w:/.test(relative) ? relative : `./${relative}`;
  const verbatim = (text: string): string => text.replaceAll('$', '$$$$');
  const entries = Object.entries({ ...watchRuleOf(rule), path });
  return Object.fromEntries(
    entries.map(([key, value]) => [key, Array.isArray(value) ? value.map(verbatim) : verbatim(String(value))]),
  );
}

function ruleLines(rule: InferredRule, dir: string, style: YamlStyle): string[] {
  const [first, ...rest] = Object.entries(writtenRule(rule, dir)).flatMap(([name, value]) => {
    if (!Array.isArray(value)) return [`${name}: ${scalar(value)}`];
    const items = value.map((item) => `- ${scalar(item)}`);
    return [`${name}:`, ...indented(items, style.indentsLists ? style.step : 0)];
  });
  return [`- ${first} # ${rule.reason.replace(/\p{Cc}|[\u2028\u2029]/gu, ' ')}`, ...indented(rest, 2)];
}

function scalar(text: string): string {
  return /[\n\r]/.test(text) ? JSON.stringify(text) : stringify(text, { lineWidth: 0 }).trimEnd();
}
