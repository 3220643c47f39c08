import { expect, it } from 'vitest';
import { asksToStop, endingOf } from '../../../src/platform/compose/ending.ts';

const exited = (ExitCode: number, rest = {}) => ({ Status: 'exited', ExitCode, OOMKilled: false, Error: '', ...rest });

it.each([
  ['an error of its own', exited(1), false, 'crashed'],
  ['the same code after docker stop', exited(1), true, 'stopped'],
  ['a job', exited(0), false, 'finished'],
  ['a signal that was not heard of', exited(143), false, 'stopped'],
  ['a lack of memory', exited(137, { OOMKilled: true }), false, 'crashed'],
  ['a restart whose start failed', exited(128, { Error: 'port is already allocated' }), true, 'crashed'],
  ['the pause of a restart policy', exited(1, { Status: 'restarting' }), false, 'crashed'],
  ['a process that is shutting down', exited(0, { Status: 'running' }), true, 'stopped'],
  ['one that runs', exited(0, { Status: 'running' }), false, undefined],
])('names the ending of %s', (_, state, wasAsked, ending) => {
  expect(endingOf(state, wasAsked)).toBe(ending);
});

it('does not take a signal to reload for a stop', () => {
  const kill = (signal: string) => asksToStop({ id: '', action: 'kill', attributes: { signal } });
  expect([kill('15'), kill('9'), kill('1')]).toEqual([true, true, false]);
});
