import fc from 'fast-check';
import stringWidth from 'string-width';
import { describe, expect, it } from 'vitest';
import { formatExplanation } from '../../../src/ui/explanation.ts';
import { fit, keepEnd, uncoloured, wrap } from '../../../src/ui/screen/log-text/wrap.ts';
import { cleanLine, printable, printableJson } from '../../../src/ui/text.ts';
import { describeFiles, formatBytes, formatDuration } from '../../../src/ui/wording.ts';
import { sync } from './samples.ts';

const seeded = { seed: 5, numRuns: 500 };
const fragments = [
  '\x1b',
  '[',
  ']',
  '31',
  ';',
  'm',
  'J',
  '\x07',
  '\x9b',
  '\x9d',
  '\r',
  '\n',
  '\t',
  '\\',
  'a',
  '語',
  '🎉',
];
const noise = fc.string({ unit: fc.constantFrom(...fragments), maxLength: 30, size: 'max' });

describe('a log line', () => {
  it.each([
    ['a cleared screen', 'a\x1b[2J\x1b[Hb', 'ab'],
    ['a window title', 'a\x1b]0;title\x07b', 'ab'],
    ['a link', '\x1b]8;;file:///x\x1b\\name\x1b]8;;\x1b\\', 'name'],
    ['an unfinished string', 'a\x1bPq#0', 'a'],
    ['a private mode', '\x1b[?1049la\x1b[>4;2m', 'a'],
    ['a reset and a character set', '\x1bca\x1b(0b', 'ab'],
    ['C1 sequences', 'a\x9b2Jb\x9d0;x\x9cc', 'abc'],
    ['bells and backspaces', 'a\x07\b\0b', 'ab'],
    ['reordering marks', 'a\u202eb', 'ab'],
    ['all but the last drawing of a progress bar', '10%\r50%\r100%\r\x1b[K', '100%'],
  ])('loses %s', (_, line, cleaned) => {
    expect(cleanLine(line, true)).toBe(cleaned);
  });

  it('keeps its colours, and ends them', () => {
    expect(cleanLine('\x1b[1;31mred\tx', true)).toBe('\x1b[1;31mred\tx\x1b[0m');
    expect(cleanLine('\x1b[1;31mred', false)).toBe('red');
  });

  it('never keeps a control character other than a tab or a colour', () => {
    fc.assert(
      fc.property(noise, (line) => {
        expect(uncoloured(cleanLine(line, true)).replaceAll('\t', '')).not.toMatch(/\p{Cc}/u);
      }),
      seeded,
    );
  });
});

it('spells out the control characters of a name', () => {
  expect(printable('a\nb\x1b[2J\x9b é語')).toBe('a\\nb\\e[2J\\u009b é語');
});

it('escapes every control character in JSON and loses none', () => {
  fc.assert(
    fc.property(noise, (line) => {
      expect(printableJson({ line })).not.toMatch(/\p{Cc}/u);
      expect(JSON.parse(printableJson({ line }))).toEqual({ line });
    }),
    seeded,
  );
});

it('explains with the place, the cause, the output and the way out', () => {
  const text = formatExplanation({ place: 'a.yaml:1:2', message: 'bad\x07', output: ['\x1b[31mx'], hint: 'one\ntwo' });
  expect(text).toBe('a.yaml:1:2  bad\\u0007\n  | x\n  one\n  two');
});

describe('cells', () => {
  const units = ['a', ' ', '語', '🎉', '👩‍💻', 'e\u0301', '\u200b', '\x1b[31m', '\x1b[m'];
  const text = fc.string({ unit: fc.constantFrom(...units), maxLength: 40, size: 'max' });
  const width = fc.integer({ min: 2, max: 30 });

  it('fit any text to exactly the width', () => {
    fc.assert(
      fc.property(text, width, (line, cells) => stringWidth(fit(line, cells)) === cells),
      seeded,
    );
  });

  it('wrap any text within the width and lose nothing visible', () => {
    fc.assert(
      fc.property(text, width, (line, cells) => {
        const rows = wrap(line, cells);
        expect(Math.max(...rows.map((row) => stringWidth(row)))).toBeLessThanOrEqual(cells);
        expect(uncoloured(rows.join('')).replaceAll(' ', '')).toBe(uncoloured(line).replace(/[ \u200b]/g, ''));
      }),
      seeded,
    );
  });

  it('wrap between words, whatever their colours, and inside a word only where it is longer than a row', () => {
    expect(wrap('  GET \x1b[31m/ca\x1b[0mrt  200 0123456789abc', 10).map(uncoloured)).toEqual([
      '  GET',
      '/cart  200',
      '0123456789',
      'abc',
    ]);
  });

  it('carry a colour over to the next row', () => {
    expect(wrap('a\x1b[31mbcd\x1b[39me', 3)).toEqual(['a\x1b[31mbc\x1b[0m', '\x1b[31md\x1b[0me']);
  });

  it.each([
    ['38;5;1', '\x1b[38;5;1mx\x1b[0m'],
    ['1;38;2;1;2;3', '\x1b[1m\x1b[38;2;1;2;3mx\x1b[0m'],
    ['48:2::1:2:3', '\x1b[48;2;1;2;3mx\x1b[0m'],
    ['5;8', 'x'],
    ['38;5', 'x'],
    ['4;4:0', 'x'],
  ])('read the style %s', (parameters, row) => {
    expect(wrap(`\x1b[${parameters}mx`, 9)).toEqual([row]);
  });

  it('expand tabs and keep the end of a path', () => {
    expect(wrap('ab\tc', 20)).toEqual(['ab      c']);
    expect(keepEnd('src/日本語/app.js', 11)).toBe('…語/app.js');
  });
});

it('rounds sizes and times without reaching the next unit', () => {
  expect([0, 999, 1234, 999_999, 2e9].map(formatBytes)).toEqual(['0 B', '999 B', '1.2 kB', '1.0 MB', '2.0 GB']);
  expect([14.4, 999.7, 59_990].map(formatDuration)).toEqual(['14 ms', '1.0 s', '1 min 0 s']);
});

it('summarises a large batch and names a small one', () => {
  const small = sync('web', ['a'], { removed: ['b'], removedCount: 1 });
  expect(describeFiles(small, 3)).toEqual(['a', 'b (deleted)']);
  const large = sync('web', ['a', 'b', 'c'], { writtenCount: 5000, removed: ['d'], removedCount: 2 });
  expect(describeFiles(large, 3)).toEqual(['a', 'b', '+5,000 more (2 deleted)']);
});
