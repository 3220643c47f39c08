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

/** The style after the sequence `ESC [ parameters m`. */
export function restyle(style: Style, parameters: string): Style {
  let next = { ...style };
  const queue = parameters.split(';');
  while (queue.length > 0) {
    const [code = 0, ...inline] = (queue.shift() as string).split(':').map(Number);
    let value = String(code);
    if (code === 38 || code === 48 || code === 58) {
      const space = inline[0] ?? Number(queue.shift());
      const length = colourLengths[space] ?? 0;
      const values = inline.length > 0 ? inline.slice(1).slice(-length) : queue.splice(0, length).map(Number);
      if (length === 0 || values.length < length || !values.every((part) => part <= 255)) continue;
      value = [code, space, ...values].join(';');
    }
    if (code === 0) next = {};
    for (const slot of resets[code === 4 && inline[0] === 0 ? 24 : code] ?? []) delete next[slot];
    const slot = slotOf(code);
    if (slot && !(code === 4 && inline[0] === 0)) next[slot] = value;
  }
  return next;
}

export function styled(text: string, style: Style): string {
  const opening = Object.values(style).map((value) => `\x1b[${value}m`);
  return opening.length === 0 || text === '' ? text : `${opening.join('')}${text}\x1b[0m`;
}
