import { stringify } from 'yaml';
import { shownFrom } from '../../host/paths.ts';
import type { SuggestedRule } from '../infer.ts';

/** How a file indents: by how much, and whether the dashes of a list stand in from its key. */
export interface YamlStyle {
  step: number;
  indentsLists: boolean;
}

/** A rule's attributes as a Compose file has them, with its path from `base`. */
export function writtenRule(
  { action, path, target, ignore, include }: SuggestedRule,
  base: string,
): Record<string, string | string[]> {
  const relative = shownFrom(base, path);
  const verbatim = (text: string): string => text.replaceAll('$', '$$$$');
  return {
    action,
    path: verbatim(/^\.\.?(\/|$)|^\w:/.test(relative) ? relative : `./${relative}`),
    ...(target && { target: verbatim(target) }),
    ...(include && { include: include.map(verbatim) }),
    ...(ignore && { ignore: ignore.map(verbatim) }),
  };
}

/** The lines of `keys: ...: watch: [rules]` in block style. */
export function blockLines(keys: string[], rules: SuggestedRule[], base: string, layout: YamlStyle): string[] {
  const [key, ...rest] = keys;
  if (key !== undefined) {
    const inner = blockLines(rest, rules, base, layout);
    return [`${scalar(key)}:`, ...indented(inner, rest.length > 0 || layout.indentsLists ? layout.step : 0)];
  }
  return rules.flatMap((rule) => {
    const lines = Object.entries(writtenRule(rule, base)).flatMap(([name, value]) => {
      if (!Array.isArray(value)) return [`${name}: ${scalar(value)}`];
      const items = value.map((item) => `- ${scalar(item)}`);
      return [`${name}:`, ...indented(items, layout.indentsLists ? layout.step : 0)];
    });
    return [`- ${lines[0]}${rule.note ? ` # ${rule.note}` : ''}`, ...indented(lines.slice(1), 2)];
  });
}

export function indented(lines: string[], by: number): string[] {
  return lines.map((line) => ' '.repeat(by) + line);
}

function scalar(text: string): string {
  return /[\n\r]/.test(text) ? JSON.stringify(text) : stringify(text, { lineWidth: 0 }).trimEnd();
}
