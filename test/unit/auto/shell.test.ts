import { expect, it } from 'vitest';
import { simpleCommandsIn } from '../../../src/auto/commands/shell.ts';

/** The commands of a script, with `&` after those that stay running. */
const read = (script, env = {}, args = []) =>
  simpleCommandsIn(script, { cwd: '/app', env: new Map(Object.entries(env)) }, args)
    .map(({ words, staysRunning }) => words.join(' ') + (staysRunning ? ' &' : ''))
    .join('; ');

it.each([
  ['a && b', 'a; b &'],
  ['a & b; c', 'a &; b; c &'],
  ['exec a; b', 'exec a &'],
  ['[ "$MODE" = dev ] && a; b', 'a; b &'],
  ['[[ $MODE == live ]] && a; b', 'b &'],
  ['if [ -n "$OTHER" ]; then a; else b; fi', 'a &; b &'],
  ['case $MODE in live) a ;; dev|test) b ;; *) c ;; esac', 'b &'],
  ['start() { a "$1"; }; start now', 'a now &'],
  ['loop() { loop; }; loop; a', 'a &'],
  ['if [ "$MODE" = dev ]; then FLAGS="--reload -v"; fi; a $FLAGS', 'a --reload -v &'],
  ['if check; then FLAGS=--reload; fi; a $FLAGS', 'check; a \0 &'],
  ['shift; "$@"', 'two &'],
])('reads %s', (script, commands) => {
  expect(read(script, { MODE: 'dev' }, ['one', 'two'])).toBe(commands);
});

it('does not throw on a script that a shell would refuse', () => {
  expect(read('a; if ((( "')).toMatch(/^a/);
});
