import { paint } from '../../colour.ts';
import { bindings } from '../keys/bindings.ts';
import { fit, widthOf } from './cells.ts';

const gap = '  ';

export function hint(key: string, word: string): string {
  return `${paint(key, 'bold', 'cyan')} ${word}`;
}

/** As many keys as fit, in the table's order. */
export function footerRow(width: number): string {
  const hints = bindings.flatMap(({ keys, footer }) =>
    footer ? [{ ...footer, text: hint(footer.keys ?? (keys[0] as string), footer.word) }] : [],
  );
  const upTo = (most: number): string =>
    hints
      .filter(({ rank }) => rank <= most)
      .map(({ text }) => text)
      .join(gap);
  let most = hints.length;
  while (most > 1 && widthOf(upTo(most)) > width) most--;
  return upTo(most);
}

/** One column, or two where one would not fit the height and there is room. */
export function helpRows(width: number, height: number): string[] {
  const columnOf = (some: typeof bindings): string[] => {
    const keysWidth = Math.max(...some.map(({ keys }) => widthOf(keys.join(' '))));
    return some.map(({ keys, help }) => hint(keys.join(' ').padEnd(keysWidth + 1), help));
  };
  const half = Math.ceil(bindings.length / 2);
  const [left, right] = [columnOf(bindings.slice(0, half)), columnOf(bindings.slice(half))];
  const leftWidth = Math.max(...left.map(widthOf));
  const twoColumns = left.map((row, index) => `${fit(row, leftWidth)}${gap}${right[index] ?? ''}`);
  const useTwo = bindings.length + 2 > height && twoColumns.every((row) => widthOf(row) <= width);
  return [
    ...(useTwo ? twoColumns : columnOf(bindings)),
    '',
    paint('Keys act on the selected service, or on all.', 'dim'),
  ];
}
