import type { ScreenState } from '../model/state.ts';
import { helpRows } from '../view/key-rows.ts';
import { layoutOf } from '../view/layout.ts';
import { bindings, type KeyResult, leaveScreen } from './bindings.ts';
import { filteredFeed, setFilter } from './navigate.ts';

export interface Key {
  /** As in the table of keys: a character, or a word such as "pgup" or "ctrl-c". */
  name: string;
  /** The text that it types, if any. */
  text?: string;
  pasted?: boolean;
}

const helpSteps: Record<string, number> = { '↑': -1, k: -1, '↓': 1, j: 1, pgup: -10, pgdn: 10 };

const modes: Record<ScreenState['mode'], (state: ScreenState, key: Key) => KeyResult> = {
  normal: (state, { name }) => bindings.find(({ keys }) => keys.includes(name))?.act(state) ?? { state },

  filter(state, { name, text = '' }) {
    const { filter } = filteredFeed(state);
    if (name === 'enter') return { state: { ...state, mode: 'normal' } };
    if (name === 'esc') return { state: { ...setFilter(state, ''), mode: 'normal' } };
    if (name === 'ctrl-u') return { state: setFilter(state, '') };
    return { state: setFilter(state, name === 'backspace' ? [...filter].slice(0, -1).join('') : filter + text) };
  },

  help(state, { name }) {
    const step = helpSteps[name];
    if (step === undefined) return { state: { ...state, mode: 'normal' } };
    const { width, height } = layoutOf(state).whole;
    const helpScroll = Math.max(0, Math.min(helpRows(width, height).length - height, state.helpScroll + step));
    return { state: { ...state, helpScroll } };
  },

  'confirm-down': (state, { name }) =>
    name.toLowerCase() === 'y' ? leaveScreen(state, true) : { state: { ...state, mode: 'normal' } },
};

export function press(state: ScreenState, key: Key): KeyResult {
  // A stray paste must not restart or take down anything.
  if (key.pasted && (state.mode !== 'filter' || key.text === undefined)) return { state };
  if (key.name === 'ctrl-c') return leaveScreen(state, false);
  if (key.name === 'ctrl-z') return modes.normal(state, key);
  return modes[state.mode]({ ...state, reply: undefined }, key);
}
