import { Box, type BoxProps, Text } from 'ink';
import type { ReactElement } from 'react';
import { printable } from '../../text.ts';
import { logPlaceholder } from '../log-text/rows.ts';
import { keepEnd } from '../log-text/wrap.ts';
import { entriesInView, type Feed } from '../model/feed.ts';
import { labeller } from '../model/labels.ts';
import type { ScreenState } from '../model/state.ts';
import { focusedPane } from '../model/work.ts';
import { useReportSize, useSize } from './measure.tsx';
import { fillPane, Pane } from './pane.tsx';
import { ScrollView } from './scroll-view.tsx';
import { SyncEntry } from './sync-entry.tsx';
import { Line } from './text.tsx';

type FeedPaneProps = BoxProps & { state: ScreenState };

function notesOf({ filter, scrolledTo }: Feed): (string | false | undefined)[] {
  return [filter !== '' && `/${keepEnd(filter, 16)}`, scrolledTo && 'scrolled, f follows'];
}

export function SyncPane({ state, ...box }: FeedPaneProps): ReactElement {
  const { ref, width, height } = useSize();
  useReportSize('syncs', { width, height, overflow: 0 });
  const { entries, rowsBelow } = entriesInView(state.syncs, state.selected, height);
  const labelOf = labeller(state);
  return (
    <Pane
      title={`Sync events: ${printable(state.selected ?? 'all')}`}
      notes={notesOf(state.syncs)}
      focused={focusedPane(state) === 'syncs'}
      {...box}
    >
      <Box ref={ref} {...fillPane}>
        <ScrollView maxHeight={height} anchor="bottom" offset={rowsBelow}>
          {entries.map((entry) => (
            <SyncEntry key={entry.order} entry={entry} label={labelOf(entry)} width={width} expanded={state.zoomed} />
          ))}
          {entries.length === 0 && (
            <Line>
              <Text dimColor>{state.syncs.filter === '' ? 'save a file to see it arrive' : 'nothing matches'}</Text>
            </Line>
          )}
        </ScrollView>
      </Box>
    </Pane>
  );
}

/** ink lays out this pane, but the log text bypasses it: see log-text/rows.ts. */
export function LogPane({ state, ...box }: FeedPaneProps): ReactElement {
  const { ref, width, height } = useSize();
  useReportSize('logs', { width, height, overflow: 0 });
  return (
    <Pane
      title={`Logs: ${printable(state.selected ?? 'all')}`}
      notes={[!state.wrapped && 'no wrap', ...notesOf(state.logs)]}
      focused={focusedPane(state) === 'logs'}
      {...box}
    >
      <Box ref={ref} {...fillPane}>
        <Box position="absolute">
          <Text>{logPlaceholder(height)}</Text>
        </Box>
      </Box>
    </Pane>
  );
}
