import { Box, renderToString, Text } from 'ink';
import type { ReactElement } from 'react';
import { type FrameShape, slot } from './frame.ts';

function Slots({ width, height }: { width: number; height: number }): ReactElement | null {
  return height === 0 ? null : <Text>{Array.from({ length: height }, () => slot(width)).join('\n')}</Text>;
}

function Pane({ pane, framed }: { pane: FrameShape['bands'][number][number]; framed: boolean }): ReactElement {
  const { width, height, accent } = pane;
  const outerWidth = width + (framed ? 4 : 2);
  return (
    <Box flexDirection="column" flexShrink={0}>
      <Slots width={outerWidth} height={1} />
      <Box
        width={outerWidth}
        height={height + (framed ? 1 : 0)}
        paddingX={1}
        borderStyle={framed ? 'round' : undefined}
        borderTop={false}
        borderColor={accent}
        borderDimColor={accent === undefined}
      >
        <Slots width={width} height={height} />
      </Box>
    </Box>
  );
}

function Frame({ shape: { size, framed, headerRows, bands, footerRows } }: { shape: FrameShape }): ReactElement {
  return (
    <Box flexDirection="column" width={size.columns} height={size.rows}>
      <Slots width={size.columns} height={headerRows} />
      {[...bands.entries()].map(([row, band]) => (
        <Box key={row} flexShrink={0}>
          {[...band.entries()].map(([column, pane]) => (
            <Pane key={column} pane={pane} framed={framed} />
          ))}
        </Box>
      ))}
      <Slots width={size.columns} height={footerRows} />
    </Box>
  );
}

export function drawFrame(shape: FrameShape): string[] {
  return renderToString(<Frame shape={shape} />, { columns: shape.size.columns }).split('\n');
}
