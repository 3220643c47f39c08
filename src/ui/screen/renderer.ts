// The worker thread that holds the screen's state, applies events and keys to it, and draws it.
// ink blocks for longer on one frame than a save takes, so it must not run on the thread that syncs.
import { parentPort, workerData } from 'node:worker_threads';
import { press } from './keys/press.ts';
import { uncoloured } from './log-text/wrap.ts';
import type { FromRenderer, RendererOptions, ToRenderer } from './messages.ts';
import { reduce } from './model/reduce.ts';
import { initialScreenState, needsClock, type ScreenState, withReply } from './model/state.ts';
import { View } from './view.tsx';

const { size, isAttached, colour } = workerData as RendererOptions;
const view = new View();
let state: ScreenState = { ...initialScreenState(size, Date.now()), isAttached };
let drawnEntries = 0;

function send(message: FromRenderer): void {
  parentPort?.postMessage(message);
}

function draw(): void {
  const rows = view.render(state);
  const isFlooded = state.entries - drawnEntries > state.size.rows;
  drawnEntries = state.entries;
  const frame = { size: state.size, isFlooded, needsClock: needsClock(state) };
  send({ type: 'frame', rows: colour ? rows : rows.map(uncoloured), ...frame });
}

parentPort?.on('message', (message: ToRenderer) => {
  switch (message.type) {
    case 'events':
      state = reduce(state, message.events, Date.now());
      break;
    case 'key': {
      const result = press(state, message.key, view.measurements(state));
      state = result.state;
      if (result.effect) send({ type: 'effect', effect: result.effect });
      break;
    }
    case 'resize':
      state = { ...state, size: message.size };
      break;
    case 'shell-closed':
      state = { ...(message.error === undefined ? state : withReply(state, message.error)), mode: 'normal' };
      break;
    case 'draw':
      draw();
  }
});
