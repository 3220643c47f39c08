import type { ScreenState } from '../model/state.ts';
import { bindings, type KeyResult, leaveScreen } from './bindings.ts';
import { filteredFeed, type Measurements, movedOffset, setFilter } from './navigate.ts';

export interface Key {
  /** As in the table of keys: a character, or a word such as "pgup" or "ctrl-c". */
  name: string;
  /** The text that it types, if any. */
  text?: string;
  pasted?: boolean;
}

const helpSteps: Record<string, number> = { '↑': -1, k: -1, '↓': 1, j: 1, pgup: -10, pgdn: 10 };

const modes: Record<ScreenState['mode'], (state: ScreenState, key: Key, measurements: Measurements) => KeyResult> = {
  normal: (state, { name }, measurements) =>
    bindings.find(({ keys }) => keys.includes(name))?.act(state, measurements) ?? { state },

  filter(state, { name, text = '' }) {
    const { filter } = filteredFeed(state);
    if (name === 'enter') return { state: { ...state, mode: 'normal' } };
    if (name === 'esc') return { state: { ...setFilter(state, ''), mode: 'normal' } };
    if (name === 'ctrl-u') return { state: setFilter(state, '') };
    return { state: setFilter(state, name === 'backspace' ? [...filter].slice(0, -1).join('') : filter + text) };
  },

  help(state, { name }, { panes }) {
    const step = helpSteps[name];
    if (step === undefined) return { state: { ...state, mode: 'normal' } };
    return { state: { ...state, helpScroll: movedOffset(state.helpScroll, step, panes.help) } };
  },

  // What is typed while a shell opens must not be taken for commands.
  shell: (state) => ({ state }),

  'confirm-down': (state, { name }) =>
    name.toLowerCase() === 'y' ? leaveScreen(state, true) : { state: { ...state, mode: 'normal' } },
};

export function press(state: ScreenState, key: Key, measurements: Measurements): KeyResult {
  // A stray paste must not restart or take down anything.
  if (key.pasted && (state.mode !== 'filter' || key.text === undefined)) return { state };
  if (key.name === 'ctrl-c') return leaveScreen(state, false);
  if (key.name === 'ctrl-z' && state.mode !== 'shell') return modes.normal(state, key, measurements);
  return modes[state.mode]({ ...state, reply: undefined }, key, measurements);
}
