// What the main thread (screen.ts) and the renderer's thread (renderer.ts) send each other.
import type { TerminalSize } from '../../events/commands.ts';
import type { KeyEffect } from './keys/bindings.ts';
import type { Key } from './keys/press.ts';
import type { ReceivedEvent } from './model/reduce.ts';

export interface RendererOptions {
  size: TerminalSize;
  isAttached?: boolean;
  colour: boolean;
}

export type ToRenderer =
  | { type: 'events'; events: ReceivedEvent[] }
  | { type: 'key'; key: Key }
  | { type: 'resize'; size: TerminalSize }
  | { type: 'shell-closed'; error?: string }
  | { type: 'draw' };

/** The answer to `draw`. */
export interface Frame {
  type: 'frame';
  rows: string[];
  size: TerminalSize;
  /** Whether more lines arrived since the last frame than the terminal has rows. */
  isFlooded: boolean;
  /** Whether the screen shows a running timer, and so needs another frame without any event. */
  needsClock: boolean;
}

export type FromRenderer = Frame | { type: 'effect'; effect: KeyEffect };
