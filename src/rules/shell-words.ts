/** Stands in a word for a variable that only the base image or the builder knows. */
export const unknown = '\0';

/** A variable's value: undefined where the Dockerfile does not declare it, null where it declares it with no value. */
export type Lookup = (name: string) => string | null | undefined;

/** Splits at white space outside quotes and `${...}`, and keeps the quotes. */
export function splitWords(text: string, escapeCharacter: string): string[] {
  const escaped = `${escapeCharacter === '\\' ? '\\\\' : escapeCharacter}.`;
  return text.match(new RegExp(`(?:${escaped}|"(?:${escaped}|[^"])*"|'[^']*'|\\$\\{[^}]*\\}|\\S)+`, 'g')) ?? [];
}

/** Removes quotes and expands variables as a Dockerfile does. */
export function expandWord(word: string, lookup: Lookup, escapeCharacter: string): string {
  let at = 0;

  function until(end: string | undefined): string {
    let result = '';
    while (at < word.length) {
      const character = word.charAt(at++);
      if (character === end) break;
      if (end === "'") result += character;
      else if (character === '$') result += variable();
      else if (character === escapeCharacter && (end !== '"' || `"$${escapeCharacter}`.includes(word.charAt(at)))) {
        result += word.charAt(at++);
      } else if (end !== '"' && (character === '"' || character === "'")) result += until(character);
      else result += character;
    }
    return result;
  }

  function variable(): string {
    const [head, bare, braced, operator = ''] = /^(?:(\w+)|\{(\w+)(:?[-+?]|[#%/])?)/.exec(word.slice(at)) ?? [];
    if (head === undefined) return '$';
    at += head.length;
    const value = lookup(bare ?? braced ?? '');
    const operand = braced === undefined ? '' : until('}');
    const isSet = operator.startsWith(':') ? Boolean(value) : typeof value === 'string';
    if (operator.endsWith('-')) return isSet ? (value ?? '') : operand;
    if (operator.endsWith('+')) return isSet ? operand : '';
    return value === undefined || /[#%/]/.test(operator) ? unknown : (value ?? '');
  }

  return until(undefined);
}
