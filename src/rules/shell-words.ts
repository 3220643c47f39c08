/** Stands in a word for a variable that only the base image or the builder knows. */
export const unknown = '\0';

/** A variable's value: undefined where the Dockerfile does not declare it, null where it declares it with no value. */
export type Lookup = (name: string) => string | null | undefined;

/** Splits at white space outside quotes and `${...}`, and keeps the quotes. */
export function splitWords(text: string, escapeCharacter: string): string[] {
  const escaped = `${escapeCharacter === '\\' ? '\\\\' : escapeCharacter}.`;
  return text.match(new RegExp(`(?:${escaped}|"(?:${escaped}|[^"])*"|'[^']*'|\\$\\{[^}]*\\}|\\S)+`, 'g')) ?? [];
}

/** Writes a word so that a shell reads it back unchanged. */
export function quoteWord(word: string): string {
  return /^[\w./@:=,+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** Removes quotes and expands variables as a Dockerfile does. */
export function expandWord(word: string, lookup: Lookup, escapeCharacter: string): string {
  let at = 0;

  /** Reads up to the closing quote or brace `end`, or to the end of the word. */
  function readUntil(end: string | undefined): string {
    let result = '';
    while (at < word.length) {
      const character = word.charAt(at++);
      if (character === end) break;
      result += end === "'" ? character : readFrom(character, end === '"');
    }
    return result;
  }

  /** Reads the variable, escape or quoted text that a character opens. Any other character stands for itself. */
  function readFrom(character: string, isQuoted: boolean): string {
    if (character === '$') return readVariable();
    if (character === escapeCharacter && (!isQuoted || `"$${escapeCharacter}`.includes(word.charAt(at))))
      return word.charAt(at++);
    return !isQuoted && (character === '"' || character === "'") ? readUntil(character) : character;
  }

  function readVariable(): string {
    const [head, bare, braced, operator = ''] = /^(?:(\w+)|\{(\w+)(:?[-+?]|[#%/])?)/.exec(word.slice(at)) ?? [];
    if (head === undefined) return '$';
    at += head.length;
    return substitute(lookup(bare ?? braced ?? ''), operator, braced === undefined ? '' : readUntil('}'));
  }

  return readUntil(undefined);
}

/** The value of `${name<operator><operand>}`. */
function substitute(value: ReturnType<Lookup>, operator: string, operand: string): string {
  const isSet = operator.startsWith(':') ? Boolean(value) : typeof value === 'string';
  if (operator.endsWith('-')) return isSet ? (value ?? '') : operand;
  if (operator.endsWith('+')) return isSet ? operand : '';
  return value === undefined || /[#%/]/.test(operator) ? unknown : (value ?? '');
}
