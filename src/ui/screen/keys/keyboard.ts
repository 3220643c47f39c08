import { emitKeypressEvents, type Interface, type Key as Keypress } from 'node:readline';
import { PassThrough } from 'node:stream';
import { printable } from '../../text.ts';
import type { Key } from './press.ts';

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

/** Returns the function that takes a terminal's bytes. */
export function decodeKeys(onKey: (key: Key) => void): (bytes: Buffer) => void {
  const input = new PassThrough();
  let pasted = false;
  emitKeypressEvents(input, { escapeCodeTimeout } as unknown as Interface);
  input.on('keypress', (text: string | undefined, { name = '', ctrl, shift, meta }: Keypress) => {
    if (name === 'paste-start' || name === 'paste-end') pasted = name === 'paste-start';
    else if (text && printable(text) === text) onKey({ name: text, text, pasted });
    else if (name === 'tab' && shift) onKey({ name: 'shift-tab', pasted });
    else onKey({ name: (ctrl ? 'ctrl-' : meta && name !== 'escape' ? 'alt-' : '') + (names[name] ?? name), pasted });
  });
  return (bytes) => void input.write(bytes);
}
