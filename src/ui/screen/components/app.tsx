import { Box, Text } from 'ink';
import type { ReactElement } from 'react';
import { choicesOf, type ScreenState } from '../model/state.ts';
import { activePane, workItems } from '../model/work.ts';
import { LogPane, SyncPane } from './feed-panes.tsx';
import { Footer } from './footer.tsx';
import { Header, Headline } from './header.tsx';
import { HelpPane } from './help-pane.tsx';
import { MeasureProvider, type OnMeasure, useSize } from './measure.tsx';
import { BorderedContext, usePaneEdgeRows } from './pane.tsx';
import { ServiceList } from './service-list.tsx';
import { Line } from './text.tsx';
import { WorkPane } from './work-pane.tsx';

const minSize = { columns: 40, rows: 12 };
/** In a narrower terminal the logs need the whole width, so the sync events go above them. */
const sideBySideFromColumns = 100;
const borderedFromRows = 30;

const fillRest = { flexGrow: 1, flexBasis: 0 } as const;

function clamp(value: number, min: number, max: number): number {
  return Math.max(min, Math.floor(Math.min(max, value)));
}

function Dashboard({ state, rows }: { state: ScreenState; rows: number }): ReactElement {
  const edgeRows = usePaneEdgeRows();
  const sideBySide = state.size.columns >= sideBySideFromColumns;
  const work = workItems(state);
  const listRows = clamp(rows / 3, 1, choicesOf(state).length);
  const belowList = rows - listRows - edgeRows;
  const minFeedRows = (sideBySide ? 1 : 2) * (edgeRows + 1);
  const workRows = clamp(belowList * 0.55 - edgeRows, 1, belowList - minFeedRows - edgeRows);
  return (
    <>
      <ServiceList state={state} height={listRows} />
      {work.length > 0 && <WorkPane state={state} items={work} maxHeight={workRows} />}
      <Feeds state={state} sideBySide={sideBySide} />
    </>
  );
}

function Feeds({ state, sideBySide }: { state: ScreenState; sideBySide: boolean }): ReactElement {
  const edgeRows = usePaneEdgeRows();
  const { ref, height } = useSize();
  const syncSize = sideBySide
    ? { width: clamp(state.size.columns * 0.42, 44, 84) }
    : { height: clamp(height * 0.38, edgeRows + 1, 12) };
  return (
    <Box ref={ref} flexDirection={sideBySide ? 'row' : 'column'} {...fillRest}>
      <SyncPane state={state} {...syncSize} />
      <LogPane state={state} {...fillRest} />
    </Box>
  );
}

/** What lies between the header and the footer. */
function Body({ state }: { state: ScreenState }): ReactElement {
  const edgeRows = usePaneEdgeRows();
  const rows = state.size.rows - 2;
  if (state.mode === 'help') return <HelpPane state={state} />;
  if (!state.zoomed) return <Dashboard state={state} rows={rows} />;
  switch (activePane(state)) {
    case 'work':
      return <WorkPane state={state} items={workItems(state)} maxHeight={rows - edgeRows} />;
    case 'syncs':
      return <SyncPane state={state} {...fillRest} />;
    case 'logs':
      return <LogPane state={state} {...fillRest} />;
  }
}

function TooSmall({ state }: { state: ScreenState }): ReactElement {
  return (
    <Box flexDirection="column" flexShrink={0}>
      <Line>
        <Headline state={state} />
      </Line>
      <Text>
        The screen needs {minSize.columns}x{minSize.rows}. q quits.
      </Text>
    </Box>
  );
}

/** The whole screen. */
export function App({ state, onMeasure }: { state: ScreenState; onMeasure: OnMeasure }): ReactElement {
  const { columns, rows } = state.size;
  return (
    <MeasureProvider onMeasure={onMeasure}>
      <BorderedContext value={rows >= borderedFromRows}>
        <Box flexDirection="column" width={columns} height={rows}>
          {columns < minSize.columns || rows < minSize.rows ? (
            <TooSmall state={state} />
          ) : (
            <>
              <Header state={state} />
              <Body state={state} />
              <Footer state={state} />
            </>
          )}
        </Box>
      </BorderedContext>
    </MeasureProvider>
  );
}
