import { invalid } from '../problem.ts';

export const shellHint = "no shell runs it; to use one, write  sh -c '…'";

/**
 * Splits a command string as Compose does: by a shell's quoting, with no expansion. `operator` is the unquoted `;`,
 * `&`, `|`, `<` or `>` at which the words end.
 */
export function splitCommand(line: string): { words: string[]; operator?: string } {
  const words: string[] = [];
  let word: string | undefined;
  /** The character that ends the open quote or `$(`. */
  let closer: string | undefined;
  // Quotes count between backticks, and not in `$(…)`.
  let inBackticks = false;
  const add = (text: string): void => {
    word = (word ?? '') + text;
  };
  const endWord = (): void => {
    if (word !== undefined) words.push(word);
    word = undefined;
  };

  for (let index = 0; index < line.length; index++) {
    const character = line.charAt(index);
    if (character === '\\' && closer !== "'") {
      if (++index === line.length) throw invalid('ends with a backslash', 'remove it, or double it');
      add(line.charAt(index));
    } else if (closer) {
      add(character === closer && '"\''.includes(closer) ? '' : character);
      if (character === closer) closer = undefined;
    } else if ('"\''.includes(character)) {
      closer = character;
    } else if (inBackticks || character === '`') {
      if (character === '`') inBackticks = !inBackticks;
      add(character);
    } else if (' \t\r\n'.includes(character)) {
      endWord();
    } else if (';&|<>'.includes(character)) {
      // The number of a redirected file descriptor is no argument.
      if (character !== '>' || !/^\d/.test(word ?? '')) endWord();
      return { words, operator: character };
    } else {
      if (character === '(' && word?.endsWith('$')) closer = ')';
      else if ('()'.includes(character)) throw invalid('has a parenthesis outside quotes', shellHint);
      add(character);
    }
  }
  if (closer || inBackticks)
    throw invalid(`lacks a closing ${closer ?? '`'}`, 'add it, or write the command as a list');
  endWord();
  return { words };
}
