import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseDotenv } from '../../../src/compose/read/dotenv.ts';
import { substitute } from '../../../src/compose/read/template.ts';
import { splitCommand } from '../../../src/compose/schema/command-line.ts';
import { parseMount } from '../../../src/compose/schema/mounts.ts';
import { parsePorts } from '../../../src/compose/schema/ports.ts';
import { goDuration, parseByteSize, parseDuration } from '../../../src/compose/units.ts';
import { Failure } from '../../../src/events/failure.ts';

fc.configureGlobal({ seed: 20_240_414, numRuns: 300 });

const madeOf = (...pieces) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 12 });
const tricky = madeOf('$', '{', '}', ':', '-', '?', '+', '"', "'", '\\', '#', '=', ' ', '\n', 'A', 'n', '1', 'é');
const expand = (template, values = {}) =>
  substitute(template, { lookup: (name) => new Map(Object.entries(values)).get(name), warn() {} });

function dotenv(text, outer = {}) {
  const values = new Map();
  parseDotenv(
    { name: '.env', text },
    values,
    (name) => outer[name],
    () => {},
  );
  return Object.fromEntries(values);
}

it.each([
  ['interpolation', expand, tricky],
  ['dotenv', dotenv, tricky],
  ['command', splitCommand, madeOf('a', ' ', '"', "'", '\\', '`', '$(', ')', '>')],
  ['port', parsePorts, madeOf('8', '0', ':', '-', '/', 'udp', '[', ']', '.')],
  ['volume', parseMount, madeOf('a', '.', '/', ':', ',', 'ro', '\\', '~')],
])('the %s parser answers any text with a result or a Failure', (_, parse, texts) => {
  fc.assert(
    fc.property(texts, (text) => {
      try {
        expect(parse(text)).toBeDefined();
      } catch (error) {
        expect(error).toBeInstanceOf(Failure);
      }
    }),
  );
});

describe('interpolation', () => {
  it.each([
    ['$SET/${SET}b $1 $ $$SET', 'a/ab $1 $ $SET'],
    ['${UNSET:-d}${EMPTY:-d}${SET:-d}', 'dda'],
    ['${UNSET-d}${EMPTY-d}${SET-d}', 'da'],
    ['${UNSET:+r}${EMPTY:+r}${SET:+r}', 'r'],
    ['${UNSET+r}${EMPTY+r}${SET+r}', 'rr'],
    ['${SET:?no}${EMPTY?no}', 'a'],
    ['${UNSET:-${EMPTY:-${SET}}}-b}', 'a-b}'],
    ['${UNSET:-{"a":{"b":1}}}', '{"a":{"b":1}}'],
    ['${UNSET:-{}}', '{}'],
    ['${UNSET:-http://a:1?b+c}', 'http://a:1?b+c'],
  ])('makes %s into %s', (template, text) => {
    expect(expand(template, { SET: 'a', EMPTY: '' })).toBe(text);
  });

  it.each(['${', '${}', '${A', '${1}', '${A B}', '${A:-b\n}', '${A:?}', '${A?}'])('refuses %j', (template) => {
    expect(() => expand(template)).toThrow(Failure);
  });

  it('gives back any text whose dollars are doubled', () => {
    fc.assert(fc.property(tricky, (text) => expand(text.replaceAll('$', '$$$$')) === text));
  });

  it('never interpolates a value a second time, however deep its variable is', () => {
    const nested = (depth) => `${'${UNSET:-'.repeat(depth)}\${A}${'}'.repeat(depth)}`;
    fc.assert(fc.property(tricky, fc.nat(5), (A, depth) => expand(`<${nested(depth)}>`, { A }) === `<${A}>`));
  });
});

describe('dotenv', () => {
  it.each([
    ['# note\n\n export A = a b  # note', { A: 'a b' }],
    ['A=a#b\nB: c\nC=', { A: 'a#b', B: 'c', C: '' }],
    ["A='$OUTER\\n\\''", { A: "$OUTER\\n'" }],
    ['A="$OUTER\\n\\"\\$B\\0101\\x" # note', { A: 'o\n"$BA\\x' }],
    ['A="one\ntwo"\nB=${A}', { A: 'one\ntwo', B: 'one\ntwo' }],
    ['OUTER=inner\nA=$OUTER', { OUTER: 'inner', A: 'o' }],
    ['OUTER\nUNSET', { OUTER: 'o' }],
    ['a.b-c[0]=1', { 'a.b-c[0]': '1' }],
  ])('reads %j', (text, values) => {
    expect(dotenv(text, { OUTER: 'o' })).toEqual(values);
  });

  it('reads back any values that were written in double quotes', () => {
    const names = fc.stringMatching(/^[A-Z][A-Z\d_]{0,5}$/);
    fc.assert(
      fc.property(fc.dictionary(names, tricky), fc.constantFrom('', 'export ', '# "\n'), (values, prefix) => {
        const lines = Object.entries(values).map(
          ([name, value]) => `${prefix}${name}="${value.replace(/[\\"$]/g, '\\$&')}"`,
        );
        expect(dotenv(lines.join('\n'))).toEqual(values);
      }),
    );
  });
});

describe('ports', () => {
  it('pairs each port of a range with its own on the host', () => {
    const port = fc.integer({ min: 1, max: 65_000 });
    const address = fc.constantFrom('127.0.0.1', '[::1]', undefined);
    fc.assert(
      fc.property(
        address,
        port,
        port,
        fc.nat(20),
        fc.constantFrom('tcp', 'udp', 'sctp'),
        (ip, host, target, more, protocol) => {
          const ports = parsePorts(
            `${ip ? `${ip}:` : ''}${host}-${host + more}:${target}-${target + more}/${protocol}`,
          );
          const expected = Array.from({ length: more + 1 }, (_, index) => ({
            mode: 'ingress',
            host_ip: ip?.replace(/[[\]]/g, ''),
            target: target + index,
            published: `${host + index}`,
            protocol,
          }));
          expect(ports.sort((a, b) => a.target - b.target)).toEqual(expected);
        },
      ),
    );
  });

  it.each([
    ['80', undefined],
    [':80', undefined],
    ['127.0.0.1::80', undefined],
    ['8000-8010:80', '8000-8010'],
  ])('publishes %s on %s', (spec, published) => {
    expect(parsePorts(spec)).toMatchObject([{ target: 80, published, protocol: 'tcp' }]);
  });

  it.each(['', '80:', 'localhost:80:80', '1-2:3-5', '2-1', '80/icmp'])('refuses %j', (spec) => {
    expect(() => parsePorts(spec)).toThrow(Failure);
  });
});

describe('volumes', () => {
  it('tells a bind from a volume by its source alone, and keeps both paths', () => {
    const starts = fc.constantFrom(['bind', './'], ['bind', '/'], ['bind', '~/'], ['bind', 'C:\\'], ['volume', 'data']);
    const rest = madeOf('a', '.', '/', ' ', 'é');
    fc.assert(
      fc.property(
        starts,
        rest,
        rest,
        fc.shuffledSubarray(['ro', 'z', 'cached']),
        ([type, start], from, to, options) => {
          const mount = parseMount(
            [start + from, `/${to}`, ...(options.length > 0 ? [options.join(',')] : [])].join(':'),
          );
          expect(mount).toMatchObject({ type, source: start + from, target: `/${to}` });
          expect([Boolean(mount.read_only), mount.bind?.selinux === 'z']).toEqual([
            options.includes('ro'),
            options.includes('z'),
          ]);
        },
      ),
    );
  });

  it.each(['', ':/a', './a:', './a:/b:ro:z'])('refuses %j', (spec) => {
    expect(() => parseMount(spec)).toThrow(Failure);
  });
});

it('splits a command back into the words that were quoted', () => {
  const quoted = (word) => `'${word.replaceAll("'", "'\\''")}'`;
  fc.assert(
    fc.property(fc.array(tricky), (words) => void expect(splitCommand(words.map(quoted).join(' '))).toEqual({ words })),
  );
});

it('reads back any duration that it prints', () => {
  fc.assert(fc.property(fc.integer({ min: 0, max: 1e15 }), (time) => parseDuration(goDuration(time)) === time));
});

it.each([
  ['512', 512],
  ['1.5k', 1536],
  ['2 MB', 2 ** 21],
  ['1GiB', 2 ** 30],
  ['1ib', undefined],
  ['', undefined],
])('reads the size "%s"', (text, bytes) => {
  expect(parseByteSize(text)).toBe(bytes);
});
