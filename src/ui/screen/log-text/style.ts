/** The colours and attributes in force, as the SGR parameters that set each of them. */
export type Style = Readonly<Record<string, string>>;

/** Blinking and hidden text are left out on purpose. */
const attributes: Record<number, string> = {
  1: 'bold',
  2: 'dim',
  3: 'italic',
  4: 'underline',
  7: 'inverse',
  9: 'strike',
};

const resets: Record<number, string[]> = {
  22: ['bold', 'dim'],
  23: ['italic'],
  24: ['underline'],
  27: ['inverse'],
  29: ['strike'],
  39: ['foreground'],
  49: ['background'],
};

/** How many values follow `38;5` and `38;2`. */
const colourLengths: Record<number, number> = { 5: 1, 2: 3 };

function slotOf(code: number): string | undefined {
  if ((code >= 30 && code <= 38) || (code >= 90 && code <= 97)) return 'foreground';
  if ((code >= 40 && code <= 48) || (code >= 100 && code <= 107)) return 'background';
  return attributes[code];
}

/** Reads the rest of a 256-colour or RGB code: from `inline` in the colon form, and otherwise from `queue`. */
function extendedColour(code: number, inline: number[], queue: string[]): string | undefined {
  const space = inline[0] ?? Number(queue.shift());
  const length = colourLengths[space] ?? 0;
  const values = inline.length > 0 ? inline.slice(1).slice(-length) : queue.splice(0, length).map(Number);
  const isValid = length > 0 && values.length === length && values.every((part) => part <= 255);
  return isValid ? [code, space, ...values].join(';') : undefined;
}

function withCode(style: Style, code: number, value: string): Style {
  if (code === 0) return {};
  const slot = slotOf(code);
  if (slot) return { ...style, [slot]: value };
  return Object.fromEntries(Object.entries(style).filter(([name]) => !resets[code]?.includes(name)));
}

/** The style after the sequence `ESC [ parameters m`. */
export function restyle(style: Style, parameters: string): Style {
  let next = style;
  const queue = parameters.split(';');
  while (queue.length > 0) {
    const [first = 0, ...inline] = (queue.shift() as string).split(':').map(Number);
    // "4:0" is another way to end an underline.
    const code = first === 4 && inline[0] === 0 ? 24 : first;
    const value = [38, 48, 58].includes(code) ? extendedColour(code, inline, queue) : String(code);
    if (value !== undefined) next = withCode(next, code, value);
  }
  return next;
}

export function styled(text: string, style: Style): string {
  const opening = Object.values(style).map((value) => `\x1b[${value}m`);
  return opening.length === 0 || text === '' ? text : `${opening.join('')}${text}\x1b[0m`;
}
