import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { quote } from '../../../src/sync/transport/shell.ts';

it('hands any text to a shell as one word', () => {
  const unit = fc.oneof(
    fc.constantFrom(...'\'"$`\\*?[]{}()!#~;&|<> \t\n-'),
    fc.string({ unit: 'grapheme', maxLength: 1 }),
  );
  const words = fc.sample(fc.string({ unit }), { seed: 1, numRuns: 500 });
  const printed = execFileSync('sh', { input: `printf '%s\\0' ${words.map(quote).join(' ')}`, encoding: 'utf8' });
  expect(printed.split('\0').slice(0, -1)).toEqual(words);
});
