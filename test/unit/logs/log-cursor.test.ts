import { expect, it } from 'vitest';
import { LogCursor } from '../../../src/logs/log-cursor.ts';

const line = (text: string) => ({ stream: text[0] === 'o' ? 'stdout' : 'stderr', time: text[1], text });

it('lets each line through once, where stamps repeat and the two streams are out of step', () => {
  const cursor = new LogCursor();
  const read = (...texts) =>
    texts
      .map(line)
      .filter((each) => cursor.admit(each))
      .map(({ text }) => text);
  expect(cursor.resume()).toBeUndefined();
  expect(read('o1', 'e3', 'o2a', 'o2b')).toHaveLength(4);
  expect(cursor.resume()).toBe('2');
  expect(read('e3', 'o2a', 'o2b', 'o2c', 'e4', 'o5')).toEqual(['o2c', 'e4', 'o5']);
});
