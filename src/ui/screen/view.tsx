import { Box, renderToString } from 'ink';
import { App } from './components/app.tsx';
import { SyncEntry } from './components/sync-entry.tsx';
import type { Measurements } from './keys/navigate.ts';
import { logFormatter, withLogText } from './log-text/rows.ts';
import type { FeedEntry } from './model/feed.ts';
import { labeller } from './model/labels.ts';
import { needsClock, type PaneSize, type ScreenState } from './model/state.ts';

/** The parts of the state that the components draw from. New log lines change none of them. */
function componentInputs(state: ScreenState): unknown[] {
  const { now, entries: _, logs, ...rest } = state;
  return [needsClock(state) && now, logs.filter, logs.scrolledTo === undefined, ...Object.values(rest)];
}

/** Turns the screen's state into the terminal's rows, and remembers the sizes of the panes that it last drew. */
export class View {
  #inputs: unknown[] = [];
  #frame: string[] = [];
  #panes: Measurements['panes'] = {};

  render(state: ScreenState): string[] {
    const inputs = componentInputs(state);
    if (inputs.length !== this.#inputs.length || inputs.some((input, index) => input !== this.#inputs[index])) {
      this.#inputs = inputs;
      this.#panes = {};
      const onMeasure = (pane: keyof Measurements['panes'], size: PaneSize): void => {
        this.#panes[pane] = size;
      };
      const { columns } = state.size;
      this.#frame = renderToString(<App state={state} onMeasure={onMeasure} />, { columns }).split('\n');
    }
    return this.#panes.logs ? withLogText(this.#frame, state, this.#panes.logs) : this.#frame;
  }

  /** What the scrolling keys need to know about the last frame. */
  measurements(state: ScreenState): Measurements {
    const panes = this.#panes;
    const heightOf = (feed: 'logs' | 'syncs', entry: FeedEntry): number => {
      const width = panes[feed]?.width ?? state.size.columns;
      if (feed === 'logs') return logFormatter(state, width)(entry).length;
      const alone = (
        <Box flexDirection="column" width={width}>
          <SyncEntry entry={entry} label={labeller(state)(entry)} width={width} expanded={state.zoomed} />
        </Box>
      );
      return renderToString(alone, { columns: width }).split('\n').length;
    };
    return { panes, heightOf };
  }
}
