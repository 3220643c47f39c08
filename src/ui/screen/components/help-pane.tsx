import { Box, Text } from 'ink';
import { type ReactElement, useState } from 'react';
import { bindings, type KeyBinding } from '../keys/bindings.ts';
import type { ScreenState } from '../model/state.ts';
import { useReportSize, useSize } from './measure.tsx';
import { fillPane, Pane } from './pane.tsx';
import { ScrollView } from './scroll-view.tsx';
import { KeyHint, Line } from './text.tsx';

const twoColumnsFromWidth = 76;

function KeyColumn({ rows }: { rows: KeyBinding[] }): ReactElement {
  const keysWidth = Math.max(...rows.map(({ keys }) => keys.join(' ').length)) + 1;
  return (
    <Box flexDirection="column">
      {rows.map(({ keys, help }) => (
        <Line key={help}>
          <KeyHint keys={keys.join(' ').padEnd(keysWidth)}>{help}</KeyHint>
        </Line>
      ))}
    </Box>
  );
}

export function HelpPane({ state }: { state: ScreenState }): ReactElement {
  const { ref, width, height } = useSize();
  const [overflow, setOverflow] = useState(0);
  useReportSize('help', { width, height, overflow });
  const twoColumns = width >= twoColumnsFromWidth && bindings.length + 2 > height;
  const split = twoColumns ? Math.ceil(bindings.length / 2) : bindings.length;
  return (
    <Pane title="Keys" focused flexGrow={1} flexBasis={0}>
      <Box ref={ref} {...fillPane}>
        <ScrollView maxHeight={height} offset={state.helpScroll} onOverflow={setOverflow}>
          <Box columnGap={2} marginBottom={1}>
            <KeyColumn rows={bindings.slice(0, split)} />
            {twoColumns && <KeyColumn rows={bindings.slice(split)} />}
          </Box>
          <Text dimColor>Keys act on the selected service, or on all.</Text>
        </ScrollView>
      </Box>
    </Pane>
  );
}
