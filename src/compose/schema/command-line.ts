import { invalid } from '../problem.ts';

export const shellHint = "no shell runs it; to use one, write  sh -c '…'";

const quotes = '"\'';

/** Collects the words of a command, one character at a time. */
class WordSplitter {
  readonly words: string[] = [];
  /** The character that ends the open quote or `$(`. */
  closer: string | undefined;
  /** Quotes are removed between backticks, but not inside `$(…)`, so backticks do not use `closer`. */
  inBackticks = false;
  #word: string | undefined;

  append(text: string): void {
    this.#word = (this.#word ?? '') + text;
  }

  endWord(): void {
    if (this.#word !== undefined) this.words.push(this.#word);
    this.#word = undefined;
  }

  /** Takes a character that is not escaped. Returns false if it is an operator, which ends the command. */
  take(character: string): boolean {
    if (this.closer) this.#takeEnclosed(character);
    else if (quotes.includes(character)) this.closer = character;
    else if (this.inBackticks || character === '`') {
      if (character === '`') this.inBackticks = !this.inBackticks;
      this.append(character);
    } else return this.#takeBare(character);
    return true;
  }

  #takeEnclosed(character: string): void {
    const closes = character === this.closer;
    this.append(closes && quotes.includes(character) ? '' : character);
    if (closes) this.closer = undefined;
  }

  #takeBare(character: string): boolean {
    if (';&|<>'.includes(character)) {
      // In `2>`, the number is a file descriptor and not an argument.
      if (character !== '>' || !/^\d/.test(this.#word ?? '')) this.endWord();
      return false;
    }
    if (character === '(' && this.#word?.endsWith('$')) this.closer = ')';
    else if ('()'.includes(character)) throw invalid('has a parenthesis outside quotes', shellHint);
    if (' \t\r\n'.includes(character)) this.endWord();
    else this.append(character);
    return true;
  }
}

/**
 * Splits a command string as Compose does: by a shell's quoting, with no expansion. `operator` is the unquoted `;`,
 * `&`, `|`, `<` or `>` at which the words end.
 */
export function splitCommand(line: string): { words: string[]; operator?: string } {
  const splitter = new WordSplitter();
  for (let index = 0; index < line.length; index++) {
    const character = line.charAt(index);
    if (character === '\\' && splitter.closer !== "'") {
      if (++index === line.length) throw invalid('ends with a backslash', 'remove it, or double it');
      splitter.append(line.charAt(index));
    } else if (!splitter.take(character)) return { words: splitter.words, operator: character };
  }
  if (splitter.closer || splitter.inBackticks) {
    throw invalid(`lacks a closing ${splitter.closer ?? '`'}`, 'add it, or write the command as a list');
  }
  splitter.endWord();
  return { words: splitter.words };
}
