import type { Command } from '../../../events/commands.ts';
import { printable } from '../../text.ts';
import { chosenServices, type ScreenState, type ServiceView, withReply } from '../model/state.ts';
import { clearPanes, focusPane, type Measurements, move, scrollPane, selectService, stepBack } from './navigate.ts';

export type KeyEffect = Command | { type: 'shell'; service: string } | { type: 'redraw' } | { type: 'suspend' };

export interface KeyResult {
  state: ScreenState;
  effect?: KeyEffect;
}

export interface KeyBinding {
  /** The keys' names, as the help shows them. */
  keys: string[];
  help: string;
  /** The key's label in the footer. A footer that is too narrow for all keeps the lowest ranks. */
  footer?: { word: string; rank: number; keys?: string };
  act(state: ScreenState, measurements: Measurements): KeyResult;
}

/** The handler of a key that has no effect outside the screen. */
function viewing(change: (state: ScreenState, measurements: Measurements) => ScreenState): KeyBinding['act'] {
  return (state, measurements) => ({ state: change(state, measurements) });
}

function scrolling(distanceOf: (height: number) => number): KeyBinding['act'] {
  return viewing((state, measurements) => scrollPane(state, distanceOf, measurements));
}

const needsRules = { applies: ({ watched }: ServiceView): boolean => watched, otherwise: 'has no watch rules' };

const needsContainer = {
  applies: ({ containers }: ServiceView): boolean => containers.length > 0,
  otherwise: 'has no container',
};

const requirements = {
  restart: needsContainer,
  stop: needsContainer,
  start: needsContainer,
  rebuild: { applies: ({ buildable }: ServiceView): boolean => buildable, otherwise: 'has no build section' },
  resync: needsRules,
  pause: needsRules,
  resume: needsRules,
  diff: needsRules,
  fetch: needsRules,
};

function request(state: ScreenState, type: keyof typeof requirements): KeyResult {
  const service = state.selected;
  const { applies, otherwise } = requirements[type];
  if (!chosenServices(state).some(applies)) {
    return { state: withReply(state, `cannot ${type}: ${printable(service ?? 'every service')} ${otherwise}`) };
  }
  return {
    state: withReply(state, `asked to ${type} ${printable(service ?? 'all services')}`),
    effect: { type, service },
  };
}

function togglePause(state: ScreenState): KeyResult {
  return request(state, chosenServices(state).some(({ status }) => status?.status === 'paused') ? 'resume' : 'pause');
}

function toggleRunning(state: ScreenState): KeyResult {
  const isUp = ({ containers }: ServiceView): boolean =>
    containers.some((container) => container.state !== 'exited' && container.state !== 'created');
  return request(state, chosenServices(state).some(isUp) ? 'stop' : 'start');
}

function openShell(state: ScreenState): KeyResult {
  if (state.selected === undefined) return { state: withReply(state, 'select a service first, with ← or →') };
  return { state: { ...state, mode: 'shell' }, effect: { type: 'shell', service: state.selected } };
}

export function leaveScreen(state: ScreenState, down: boolean): KeyResult {
  const lastStep = state.phase === 'stopping' ? state.lastStep : undefined;
  const stopping: ScreenState = { ...state, phase: 'stopping', mode: 'normal', zoomed: false, lastStep };
  return { state: stopping, effect: { type: 'quit', down } };
}

/** Drives the keys, the footer, the help and the table in docs/screen.md. */
export const bindings: KeyBinding[] = [
  {
    keys: ['→', 'l'],
    help: 'next service',
    footer: { word: 'service', rank: 3, keys: '←→' },
    act: viewing((state) => selectService(state, 1)),
  },
  { keys: ['←', 'h'], help: 'previous service', act: viewing((state) => selectService(state, -1)) },
  { keys: ['tab'], help: 'next pane', footer: { word: 'pane', rank: 4 }, act: viewing((state) => focusPane(state, 1)) },
  { keys: ['shift-tab'], help: 'previous pane', act: viewing((state) => focusPane(state, -1)) },
  { keys: ['↑', 'k'], help: 'move or scroll up', act: viewing((state, measurements) => move(state, -1, measurements)) },
  {
    keys: ['↓', 'j'],
    help: 'move or scroll down',
    act: viewing((state, measurements) => move(state, 1, measurements)),
  },
  { keys: ['pgup', 'ctrl-u'], help: 'scroll a page up', act: scrolling((height) => -Math.max(1, height - 1)) },
  { keys: ['pgdn', 'ctrl-d'], help: 'scroll a page down', act: scrolling((height) => Math.max(1, height - 1)) },
  { keys: ['g', 'home'], help: 'scroll to the start', act: scrolling(() => Number.NEGATIVE_INFINITY) },
  {
    keys: ['f', 'G', 'end'],
    help: 'follow new lines',
    footer: { word: 'follow', rank: 14 },
    act: scrolling(() => Number.POSITIVE_INFINITY),
  },
  {
    keys: ['/'],
    help: 'filter the pane',
    footer: { word: 'filter', rank: 5 },
    act: viewing((state) => ({ ...state, mode: 'filter' })),
  },
  {
    keys: ['w'],
    help: 'wrap or cut long lines',
    footer: { word: 'wrap', rank: 12 },
    act: viewing((state) => ({ ...state, wrapped: !state.wrapped })),
  },
  {
    keys: ['z', 'enter'],
    help: 'zoom the pane in or out',
    footer: { word: 'zoom', rank: 10 },
    act: viewing((state) => ({ ...state, zoomed: !state.zoomed })),
  },
  { keys: ['c'], help: 'clear logs and events', footer: { word: 'clear', rank: 13 }, act: viewing(clearPanes) },
  { keys: ['esc'], help: 'undo filter, zoom or scroll', act: viewing(stepBack) },
  { keys: ['ctrl-l'], help: 'draw the screen again', act: (state) => ({ state, effect: { type: 'redraw' } }) },
  { keys: ['ctrl-z'], help: 'suspend, until fg', act: (state) => ({ state, effect: { type: 'suspend' } }) },
  { keys: ['r'], help: 'restart', footer: { word: 'restart', rank: 6 }, act: (state) => request(state, 'restart') },
  { keys: ['x'], help: 'stop or start', footer: { word: 'stop', rank: 16 }, act: toggleRunning },
  { keys: ['b'], help: 'rebuild', footer: { word: 'rebuild', rank: 7 }, act: (state) => request(state, 'rebuild') },
  {
    keys: ['s'],
    help: 'resync: compare every file',
    footer: { word: 'resync', rank: 11 },
    act: (state) => request(state, 'resync'),
  },
  { keys: ['p'], help: 'pause or resume syncing', footer: { word: 'pause', rank: 8 }, act: togglePause },
  {
    keys: ['d'],
    help: 'diff: what changed inside',
    footer: { word: 'diff', rank: 17 },
    act: (state) => request(state, 'diff'),
  },
  { keys: ['F'], help: 'fetch that to the host', act: (state) => request(state, 'fetch') },
  { keys: ['e'], help: 'shell in the container', footer: { word: 'shell', rank: 9 }, act: openShell },
  {
    keys: ['D'],
    help: 'take the stack down and quit',
    footer: { word: 'down', rank: 15 },
    act: viewing((state) => ({ ...state, mode: 'confirm-down' })),
  },
  {
    keys: ['?'],
    help: 'show or hide the keys',
    footer: { word: 'help', rank: 1 },
    act: viewing((state) => ({ ...state, mode: 'help', helpScroll: 0 })),
  },
  {
    keys: ['q', 'ctrl-c'],
    help: 'quit, leaving the stack up',
    footer: { word: 'quit', rank: 2 },
    act: (state) => leaveScreen(state, false),
  },
];
