import { Box, renderToString, Transform } from 'ink';
import type { ReactElement } from 'react';
import type { PaneView, View } from './view/view.ts';

/**
 * ink caches every text that it measures and never forgets one, which a log would turn into a leak. These rows are
 * already cut to size, so ink measures a constant stand-in and gets the real text only as it draws.
 */
function Rows({ rows }: { rows: string[] }): ReactElement | null {
  if (rows.length === 0) return null;
  return <Transform transform={(_, index) => rows[index] ?? ''}>{rows.map(() => '.').join('\n')}</Transform>;
}

function Pane({ pane, framed }: { pane: PaneView; framed: boolean }): ReactElement {
  const { width, height, top, accent, rows } = pane;
  return (
    <Box flexDirection="column" flexShrink={0}>
      <Rows rows={[top]} />
      <Box
        width={width + (framed ? 4 : 2)}
        height={height + (framed ? 1 : 0)}
        paddingX={1}
        borderStyle={framed ? 'round' : undefined}
        borderTop={false}
        borderColor={accent}
        borderDimColor={accent === undefined}
      >
        <Rows rows={rows} />
      </Box>
    </Box>
  );
}

function Screen({ view }: { view: View }): ReactElement {
  return (
    <Box flexDirection="column" width={view.size.columns} height={view.size.rows}>
      <Rows rows={view.header} />
      {view.bands.map((band) => (
        <Box key={band[0]?.top} flexShrink={0}>
          {band.map((pane) => (
            <Pane key={pane.top} pane={pane} framed={view.framed} />
          ))}
        </Box>
      ))}
      <Rows rows={view.footer} />
    </Box>
  );
}

/** The terminal's rows for one frame. */
export function draw(view: View): string[] {
  return renderToString(<Screen view={view} />, { columns: view.size.columns }).split('\n');
}
