// biome-ignore-all lint/suspicious/noControlCharactersInRegex: finding control characters is this file's job

/** C0 and C1 controls, line separators, and the marks that reorder text. */
const control = /[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;

const sequence = new RegExp(
  [
    // Strings (titles, links, the clipboard) run to their terminator, or else to the next escape.
    /(?:\x1b[\]PX^_]|[\x90\x98\x9d-\x9f])[^\x07\x1b\x9c]*(?:\x07|\x9c|\x1b\\)?/,
    /(?:\x1b\[|\x9b)[0-?]*[ -/]*[@-~]?/,
    /\x1b[ -/]*[0-~]?/,
    control,
  ]
    .map((part) => part.source)
    .join('|'),
  'g',
);

const colourSequence = /^\x1b\[[\d;:]{0,64}m$/;
const namedEscapes: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t', '\x1b': '\\e' };

function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** A name on one line, with its control characters spelled out so that it can still be recognised. */
export function printable(text: string): string {
  return text.replace(control, (character) => namedEscapes[character] ?? unicodeEscape(character));
}

/** JSON on one line. `JSON.stringify` alone lets C1 controls through, and terminals obey them. */
export function printableJson(value: unknown): string {
  return JSON.stringify(value).replace(control, unicodeEscape);
}

/** A line that a program printed, with nothing left that steers a terminal but tabs and, if wanted, colours. */
export function cleanLine(line: string, keepColour: boolean): string {
  if (line.search(control) < 0) return line;
  let coloured = false;
  const cleaned = lastDrawing(line).replace(sequence, (found) => {
    if (found === '\t') return found;
    if (!keepColour || !colourSequence.test(found)) return '';
    coloured = true;
    return found;
  });
  return coloured ? `${cleaned}\x1b[0m` : cleaned;
}

/** A progress bar redraws its line after each carriage return. */
function lastDrawing(line: string): string {
  if (!line.includes('\r')) return line;
  return line.split('\r').findLast((part) => part.replace(sequence, '') !== '') ?? '';
}
