import { Readable } from 'node:stream';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { logLines, longestLineBytes, unixTimeOf } from '../../../src/engine/calls/log-lines.ts';

const time = '2026-01-02T03:04:05.000000006Z';
const stamped = (bytes: string | Buffer) => Buffer.concat([Buffer.from(`${time} `), Buffer.from(bytes)]);

function frame(channel: number, bytes: Buffer) {
  const header = Buffer.from([channel, 0, 0, 0, 0, 0, 0, 0]);
  header.writeUInt32BE(bytes.length, 4);
  return Buffer.concat([header, bytes]);
}

function cut(bytes: Buffer, size: number) {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) => bytes.subarray(at * size, (at + 1) * size));
}

const read = async (chunks: Buffer[]) => (await Readable.from(logLines(Readable.from(chunks))).toArray()).flat();

it('gives the same lines wherever frames and chunks split them', async () => {
  const line = fc.record({ stream: fc.constantFrom('stdout', 'stderr'), text: fc.string({ unit: 'grapheme' }) });
  const size = fc.integer({ min: 1, max: 60 });
  const holds = fc.asyncProperty(fc.array(line), size, size, async (lines, frameSize, chunkSize) => {
    const frames = lines.flatMap(({ stream, text }) =>
      cut(Buffer.from(`${text}\n`), frameSize).map((part) => frame(stream === 'stdout' ? 1 : 2, stamped(part))),
    );
    expect(await read(cut(Buffer.concat(frames), chunkSize))).toEqual(lines.map((it) => ({ ...it, time })));
  });
  await fc.assert(holds, { seed: 1, numRuns: 100 });
});

it('keeps a split line apart from what the other stream prints meanwhile', async () => {
  const lines = await read([frame(1, stamped('be')), frame(2, stamped('oops\n')), frame(1, stamped('gun\n'))]);
  expect(lines.map(({ text }) => text)).toEqual(['oops', 'begun']);
});

it('takes a hundred thousand frames in one chunk', async () => {
  expect(await read([Buffer.concat(Array(100_000).fill(frame(1, stamped('\n'))))])).toHaveLength(100_000);
});

it('cuts an endless line between two characters, and carries on', async () => {
  const parts = cut(Buffer.from(`${'€'.repeat(100_000)}\n`), 16384);
  const lines = await read([...parts, 'next\n'].map((part) => frame(1, stamped(part))));
  expect(lines.map(({ text }) => text)).toEqual([`${'€'.repeat(Math.floor(longestLineBytes / 3))}…`, 'next']);
});

it("throws the engine's own complaint", async () => {
  await expect(read([frame(3, Buffer.from('Error grabbing logs: EOF\n'))])).rejects.toThrow('Error grabbing logs: EOF');
});

it('keeps the nanoseconds of a stamp', () => {
  expect(unixTimeOf(time)).toBe('1767323045.000000006');
  expect(unixTimeOf('2026-01-02T03:04:05.5Z')).toBe('1767323045.500000000');
});
