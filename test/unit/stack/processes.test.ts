import { Readable } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { loadProject } from '../../../src/compose/load.ts';
import { HookOutput } from '../../../src/stack/containers/hook-output.ts';
import { mayHandle } from '../../../src/stack/containers/stopping.ts';
import { basesOf, usersOf } from '../../../src/stack/resources/lineage.ts';
import { Folder } from '../../support/folder.ts';

describe("a command's output", () => {
  const read = async (chunks: (string | Buffer)[]) => {
    const lines: string[] = [];
    const output = new HookOutput((line) => lines.push(line));
    await output.read(Readable.from(chunks.map((chunk) => Buffer.from(chunk))));
    return { lines, last: output.lastLines };
  };

  it('comes in whole lines, wherever it is split', async () => {
    const bytes = Buffer.from('naïve\r\n\nlast');
    expect((await read([bytes.subarray(0, 3), bytes.subarray(3)])).lines).toEqual(['naïve', '', 'last']);
  });

  it('has an endless line cut', async () => {
    const { lines } = await read([...Array(100).fill('x'.repeat(65_536)), '\nnext\n']);
    expect(lines).toEqual([`${'x'.repeat(16_384)}…`, 'next']);
  });

  it('is dropped after ten thousand lines, but for the end that explains a failure', async () => {
    const { lines, last } = await read([...Array(50).fill('noise\n'.repeat(1000)), 'the reason\n']);
    expect([lines.length, lines.at(-1)]).toEqual([10_001, '… the rest of the output is not shown']);
    expect(last.slice(-2)).toEqual(['noise', 'the reason']);
  });
});

it.each([
  ['a handler', 'python3', '0', '4002', true],
  ['only one for another signal', 'python3', '0', '0002', false],
  ['a thread that waits for it', 'server', '4000', '0', true],
  ['an init that passes it on', 'tini', '0', '0', true],
])('tells whether a process with %s may act on SIGTERM', (_, name, blocked, caught, expected) => {
  expect(mayHandle(`Name:\t${name}\nSigBlk:\t${blocked}\nSigIgn:\t0\nSigCgt:\t${caught}\n`, 15)).toBe(expected);
});

it('finds the services that run an image or are built on it, however they name it', () => {
  const inline = (text: string, rest = {}) => ({ build: { context: '.', dockerfile_inline: text, ...rest } });
  const services = {
    base: { image: 'shop-base', ...inline('FROM busybox') },
    twin: inline('FROM busybox'),
    runner: { image: 'docker.io/library/shop-base:latest' },
    child: inline('ARG ON=shop-base\nFROM $$ON'),
    copier: inline('FROM scratch\nCOPY --from=shop-base /bin /bin'),
    reader: inline('FROM it', { additional_contexts: { it: 'service:base' } }),
    stranger: inline('FROM shop-base:old'),
    hen: { image: 'hen', ...inline('FROM egg') },
    egg: { image: 'egg', ...inline('FROM hen') },
  };
  const { dir } = new Folder({ 'compose.yaml': JSON.stringify({ name: 'shop', services }) });
  const project = loadProject({ cwd: dir, env: {}, files: [], profiles: [], envFiles: [], services: [] });
  expect(Object.fromEntries(usersOf(project, 'base'))).toEqual({
    twin: 'same build',
    runner: 'runs',
    child: 'built on',
    copier: 'built on',
    reader: 'built on',
  });
  expect(basesOf(project, 'hen')).toEqual([]);
});
