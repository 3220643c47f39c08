// Wraps and cuts text by terminal cells. The text may hold colours and tabs, and no other control characters.
import stringWidth from 'string-width';
import { restyle, type Style, styled } from './style.ts';

// biome-ignore lint/suspicious/noControlCharactersInRegex: a colour starts with an escape
const colour = /\x1b\[([\d;:]*)m/;
const colours = new RegExp(colour, 'g');
/** Latin, and the screen's own symbols: one cell each, so most text needs no slow segmenting. */
const narrow =
  /^[\x20-\x7e\xa0-\xac\xae-\u02ff\u2500-\u259f\u2190\u2191\u2192\u2193\u2026\u2713\u2717\u25b8\u25cf\u25cb\u2016]*$/;
const tabStop = 8;
let segmenter: Intl.Segmenter | undefined;

interface Row {
  text: string;
  width: number;
}

interface Piece {
  text: string;
  /** Absent for a run of one-cell characters. */
  width?: number;
}

/** Runs of one-cell characters, which may be cut anywhere, and clusters, which may not. */
function* piecesOf(text: string): Generator<Piece> {
  for (const run of text.split(/(\t)/)) {
    if (run === '\t' || narrow.test(run)) {
      yield { text: run };
      continue;
    }
    segmenter ??= new Intl.Segmenter();
    for (const { segment } of segmenter.segment(run)) {
      const width = narrow.test(segment) ? segment.length : stringWidth(segment);
      // Terminals disagree about the width of invisible clusters, so they are dropped.
      if (width > 0) yield { text: segment, width };
    }
  }
}

/** Fills rows of one width. Each row sets and resets its own colours. */
class RowFiller {
  readonly rows: Row[] = [];
  #row: Row = { text: '', width: 0 };
  #style: Style = {};
  #run = '';

  /** Text beyond `maxRows` rows is dropped. */
  constructor(
    private readonly width: number,
    private readonly maxRows: number,
  ) {}

  get room(): number {
    return this.width - this.#row.width;
  }

  add(text: string): this {
    for (const [index, part] of text.split(colour).entries()) {
      if (index % 2 === 1) {
        this.#endRun();
        this.#style = restyle(this.#style, part);
        continue;
      }
      for (const piece of piecesOf(part)) {
        if (this.rows.length >= this.maxRows) return this;
        if ((piece.width ?? 1) <= this.width) this.#addPiece(piece);
      }
    }
    return this;
  }

  endRow(): Row[] {
    this.#endRun();
    if (this.rows.length < this.maxRows) this.rows.push(this.#row);
    this.#row = { text: '', width: 0 };
    return this.rows;
  }

  #addPiece({ text, width }: Piece): void {
    let rest = text === '\t' ? ' '.repeat(tabStop - (this.#row.width % tabStop)) : text;
    while (rest !== '' && this.rows.length < this.maxRows) {
      if ((width ?? 1) > this.room) this.endRow();
      const taken = width ? rest : rest.slice(0, this.room);
      this.#run += taken;
      this.#row.width += width ?? taken.length;
      rest = rest.slice(taken.length);
    }
  }

  #endRun(): void {
    this.#row.text += styled(this.#run, this.#style);
    this.#run = '';
  }
}

function breakRows(text: string, width: number, maxRows: number): Row[] {
  return new RowFiller(width, maxRows).add(text).endRow();
}

export function uncoloured(text: string): string {
  return text.replace(colours, '');
}

export function widthOf(text: string): number {
  const bare = uncoloured(text);
  return narrow.test(bare) ? bare.length : (breakRows(bare, Number.POSITIVE_INFINITY, 1)[0]?.width ?? 0);
}

/** Breaks between words, and inside one only where it is longer than a row. Spaces at a break are dropped. */
export function wrap(text: string, width: number): string[] {
  const whole = breakRows(text, width, 2);
  if (whole.length === 1) return whole.map((row) => row.text);
  const filler = new RowFiller(width, Number.POSITIVE_INFINITY);
  for (const [, gap = '', word = ''] of text.matchAll(/( *)([^ ]+)/g)) {
    const wordWidth = widthOf(word);
    const fits = gap.length + (wordWidth > width ? 1 : wordWidth) <= filler.room;
    if (fits) filler.add(gap);
    else if (filler.room < width && wordWidth > 0) filler.endRow();
    filler.add(word);
  }
  return filler.endRow().map((row) => row.text);
}

/** Exactly `width` cells: padded, or cut with an ellipsis. */
export function fit(text: string, width: number): string {
  if (width <= 0) return '';
  const [row, more] = breakRows(text, width, 2) as [Row, Row?];
  if (!more) return row.text + ' '.repeat(width - row.width);
  const [cut] = breakRows(text, width - 1, 1) as [Row];
  return `${cut.text}…${' '.repeat(width - 1 - cut.width)}`;
}

/** Cuts an uncoloured path at its start, so that the file name stays. */
export function keepEnd(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let end = [...text].slice(-Math.max(1, width - 1));
  while (end.length > 0 && widthOf(end.join('')) >= width) end = end.slice(1);
  return `…${end.join('')}`;
}

/** Applies `change` to the text between colours. */
export function mapText(text: string, change: (run: string) => string): string {
  const parts = text.split(colour);
  return parts.map((part, index) => (index % 2 === 1 ? `\x1b[${part}m` : change(part))).join('');
}
