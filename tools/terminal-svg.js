// Draws what `tmux capture-pane -e` prints as an SVG.
import stringWidth from 'string-width';

const cell = { width: 8.4, height: 18 };
const margin = 14;
const paper = '#16181d';
const ink = '#d5d9e0';
const palette = ['#3b4048', '#f47067', '#7ec87a', '#e5c07b', '#6cb6ff', '#d2a8ff', '#56c8d8', ink];

/** Lines are drawn as paths, because a font's would leave gaps between rows. Each starts from the cell's middle. */
const [x, y] = [cell.width / 2, cell.height / 2];
const strokes = {
  '│': `m0 ${-y}v${2 * y}`,
  '╭': `m0 ${y}v${x - y}q0 ${-x} ${x} ${-x}`,
  '╮': `m0 ${y}v${x - y}q0 ${-x} ${-x} ${-x}`,
  '╰': `m0 ${-y}v${y - x}q0 ${x} ${x} ${x}`,
  '╯': `m0 ${-y}v${y - x}q0 ${x} ${-x} ${x}`,
};

/** @typedef {{ colour?: string, bold?: boolean, dim?: boolean, inverse?: boolean }} Pen */

/** @param {Pen} pen @param {number} code @returns {Pen} */
function penAfter(pen, code) {
  if ((code >= 30 && code <= 37) || (code >= 90 && code <= 97)) return { ...pen, colour: palette[code % 10] };
  const changes = {
    1: { bold: true },
    2: { dim: true },
    7: { inverse: true },
    22: { bold: false, dim: false },
    27: { inverse: false },
    39: { colour: undefined },
  };
  return code === 0 ? {} : { ...pen, ...changes[code] };
}

/** @param {number} value @returns {number} */
const round = (value) => Math.round(value * 10) / 10;

/** @param {string} text @param {number} column @param {number} row @param {Pen} pen @returns {string} */
function shapeOf(text, column, row, { colour = ink, bold, dim, inverse }) {
  const left = round(margin + column * cell.width);
  const top = margin + row * cell.height;
  const width = round(stringWidth(text) * cell.width);
  const faint = dim ? ' opacity=".55"' : '';
  const path = /^[─━]/.test(text) ? `m${-x} 0h${width}` : strokes[text];
  if (path) {
    const weight = text[0] === '━' ? ' stroke-width="2"' : '';
    return `<path d="M${round(left + x)} ${top + y}${path}" fill="none" stroke="${colour}"${weight}${faint}/>`;
  }
  const behind = inverse
    ? `<rect x="${left}" y="${top}" width="${width}" height="${cell.height}" fill="${colour}"/>`
    : '';
  const escaped = text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
  const look = `fill="${inverse ? paper : colour}"${bold ? ' font-weight="bold"' : ''}${faint}`;
  return `${behind}<text x="${left}" y="${top + 14}" textLength="${width}" ${look}>${escaped}</text>`;
}

/** @param {string} capture @param {{ columns: number, rows: number }} size @returns {string} */
export function terminalSvg(capture, { columns, rows }) {
  const shapes = [];
  let pen = {};
  for (const [row, line] of capture.split('\n').entries()) {
    let column = 0;
    // biome-ignore lint/suspicious/noControlCharactersInRegex: a colour starts with an escape
    for (const [text, codes] of line.matchAll(/\x1b\[([\d;]*)m|─+|━+|[!-~]+(?: [!-~]+)*|./gu)) {
      if (codes !== undefined) {
        pen = codes.split(';').map(Number).reduce(penAfter, pen);
        continue;
      }
      if (text !== ' ') shapes.push(shapeOf(text, column, row, pen));
      column += stringWidth(text);
    }
  }
  const [width, height] = [round(columns * cell.width + 2 * margin), rows * cell.height + 2 * margin];
  const font = `font-family="'DejaVu Sans Mono', Menlo, Consolas, monospace" font-size="14"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" ${font}>`,
    '<title>The devwatch screen</title>',
    `<rect width="100%" height="100%" rx="8" fill="${paper}"/>`,
    ...shapes,
    '</svg>\n',
  ].join('\n');
}
