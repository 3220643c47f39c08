// ink draws only the panes' frames, which seldom change. Text changes with every line, and is put in without it.
import type { TerminalSize } from '../../events/commands.ts';
import type { PaneView, View } from './view/view.ts';

/** All of a view but its text. */
export interface FrameShape {
  size: TerminalSize;
  framed: boolean;
  headerRows: number;
  bands: Pick<PaneView, 'width' | 'height' | 'accent'>[][];
  footerRows: number;
}

export function shapeOf({ size, framed, header, bands, footer }: View): FrameShape {
  const shapes = bands.map((band) => band.map(({ width, height, accent }) => ({ width, height, accent })));
  return { size, framed, headerRows: header.length, bands: shapes, footerRows: footer.length };
}

/** Holds the place of a row of text in a frame. */
export function slot(width: number): string {
  return '#'.padEnd(width, '.');
}

/** The terminal's rows: the frame, with the view's text in its slots. */
export function fill(frame: readonly string[], { header, bands, footer }: View): string[] {
  const inBand = (band: PaneView[]): string[] => [
    ...band.map(({ top }) => top),
    ...Array.from({ length: band[0]?.height ?? 0 }).flatMap((_, index) =>
      band.map(({ rows, width }) => rows[index] ?? ' '.repeat(width)),
    ),
  ];
  const texts = [...header, ...bands.flatMap(inBand), ...footer].values();
  return frame.map((row) => row.replace(/#\.*/g, () => texts.next().value ?? '').trimEnd());
}
