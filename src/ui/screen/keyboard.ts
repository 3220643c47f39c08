import { emitKeypressEvents, type Interface, type Key as Keypress } from 'node:readline';
import { PassThrough } from 'node:stream';
import { printable } from '../text.ts';
import type { Key } from './keys/press.ts';

const names: Record<string, string> = {
  up: '↑',
  down: '↓',
  left: '←',
  right: '→',
  pageup: 'pgup',
  pagedown: 'pgdn',
  escape: 'esc',
  return: 'enter',
};

/** How long a lone escape waits to become the start of an arrow key. Node's own half second feels broken. */
const escapeCodeTimeout = 50;

function nameOf({ name = '', ctrl, shift, meta }: Keypress): string {
  if (name === 'tab' && shift) return 'shift-tab';
  const base = names[name] ?? name;
  if (ctrl) return `ctrl-${base}`;
  return meta && name !== 'escape' ? `alt-${base}` : base;
}

/** Returns a function that takes the terminal's input, and calls `onKey` for each key in it. */
export function decodeKeys(onKey: (key: Key) => void): (bytes: Buffer) => void {
  const input = new PassThrough();
  let pasted = false;
  emitKeypressEvents(input, { escapeCodeTimeout } as unknown as Interface);
  input.on('keypress', (text: string | undefined, key: Keypress) => {
    const { name } = key;
    if (name === 'paste-start' || name === 'paste-end') pasted = name === 'paste-start';
    else if (text && printable(text) === text) onKey({ name: text, text, pasted });
    else onKey({ name: nameOf(key), pasted });
  });
  return (bytes) => void input.write(bytes);
}
