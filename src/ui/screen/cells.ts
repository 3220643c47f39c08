// Text as terminal cells. It may hold colours and tabs, and no other control characters.
import stringWidth from 'string-width';
import { restyle, type Style, styled } from './style.ts';

// biome-ignore lint/suspicious/noControlCharactersInRegex: a colour starts with an escape
const colour = /\x1b\[([\d;:]*)m/;
const colours = new RegExp(colour, 'g');
/** Latin, and the screen's own symbols: one cell each, so most text needs no slow segmenting. */
const narrow = /^[\x20-\x7e\xa0-\xac\xae-\u02ff\u2500-\u259f←↑→↓…✓✗▸●○‖]*$/;
const tabStop = 8;
let segmenter: Intl.Segmenter | undefined;

interface Row {
  text: string;
  width: number;
}

/** Runs of one-cell characters, which may be cut anywhere, and clusters, which may not. */
function* piecesOf(text: string): Generator<{ text: string; width?: number }> {
  for (const run of text.split(/(\t)/)) {
    if (run === '\t' || narrow.test(run)) {
      yield { text: run };
      continue;
    }
    segmenter ??= new Intl.Segmenter();
    for (const { segment } of segmenter.segment(run)) {
      const width = narrow.test(segment) ? segment.length : stringWidth(segment);
      // ink gives an invisible cluster a cell and the terminal does not.
      if (width > 0) yield { text: segment, width };
    }
  }
}

/** Each row sets and resets its own colours. Work stops at `most` rows. */
function breakRows(text: string, width: number, most: number): Row[] {
  const rows: Row[] = [];
  let row: Row = { text: '', width: 0 };
  let style: Style = {};
  let run = '';
  const endRun = (): void => {
    row.text += styled(run, style);
    run = '';
  };
  for (const [index, part] of text.split(colour).entries()) {
    if (index % 2 === 1) {
      endRun();
      style = restyle(style, part);
      continue;
    }
    for (const piece of piecesOf(part)) {
      if ((piece.width ?? 1) > width) continue;
      let rest = piece.text === '\t' ? ' '.repeat(tabStop - (row.width % tabStop)) : piece.text;
      while (rest !== '') {
        if (row.width + (piece.width ?? 1) > width) {
          endRun();
          if (rows.push(row) === most) return rows;
          row = { text: '', width: 0 };
        }
        const taken = piece.width ? rest : rest.slice(0, width - row.width);
        run += taken;
        row.width += piece.width ?? taken.length;
        rest = rest.slice(taken.length);
      }
    }
  }
  endRun();
  return [...rows, row];
}

export function uncoloured(text: string): string {
  return text.replace(colours, '');
}

export function widthOf(text: string): number {
  const bare = uncoloured(text);
  return narrow.test(bare) ? bare.length : (breakRows(bare, Number.POSITIVE_INFINITY, 1)[0]?.width ?? 0);
}

export function wrap(text: string, width: number): string[] {
  return breakRows(text, width, Number.POSITIVE_INFINITY).map((row) => row.text);
}

/** Wraps uncoloured prose between words. Later rows keep the first one's indent. */
export function wrapWords(text: string, width: number): string[] {
  const indent = ' '.repeat(Math.min(text.search(/[^ ]|$/), Math.max(0, width >> 1)));
  const room = width - indent.length;
  const rows: string[] = [];
  for (const word of text.trim().split(' ')) {
    const joined = `${rows.at(-1)} ${word}`;
    if (rows.length > 0 && widthOf(joined) <= room) rows[rows.length - 1] = joined;
    else rows.push(...wrap(word, room));
  }
  return rows.map((row) => indent + row);
}

/** Exactly `width` cells: padded, or cut with an ellipsis. */
export function fit(text: string, width: number): string {
  if (width <= 0) return '';
  const [row, more] = breakRows(text, width, 2) as [Row, Row?];
  if (!more) return row.text + ' '.repeat(width - row.width);
  const [cut] = breakRows(text, width - 1, 1) as [Row];
  return `${cut.text}…${' '.repeat(width - 1 - cut.width)}`;
}

/** Cuts an uncoloured path at its start, since its end says most. */
export function keepEnd(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let end = [...text].slice(-Math.max(1, width - 1));
  while (end.length > 0 && widthOf(end.join('')) >= width) end = end.slice(1);
  return `…${end.join('')}`;
}

/** Exactly `width` cells with `right` at the far end. `left` gives way. */
export function spread(left: string, right: string, width: number): string {
  const room = width - widthOf(right) - 1;
  return right === '' || room < 1 ? fit(left, width) : `${fit(left, room)} ${right}`;
}

/** Applies `change` to the text between colours. */
export function mapText(text: string, change: (run: string) => string): string {
  const parts = text.split(colour);
  return parts.map((part, index) => (index % 2 === 1 ? `\x1b[${part}m` : change(part))).join('');
}
