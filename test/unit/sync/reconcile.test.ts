import { expect, it } from 'vitest';
import { ancestorIn, contentToSend, directions, reconcile } from '../../../src/sync/decide/reconcile.ts';

const file = (digest, mode = 0o644) => ({ kind: 'file', mode, digest });
const link = (digest) => ({ kind: 'link', mode: 0o777, digest });
const folder = { kind: 'folder', mode: 0o755 };
const was = (host, held = host, isProven = true) => ({ host, held, isProven });
const [a, b, c] = ['a', 'b', 'c'].map((digest) => file(digest));
const gone = undefined;
const word = ({ kind, keep }) => (keep ? `keep, ${kind}` : kind);

it.each([
  ['neither changed', was(a), a, a, 'agree', 'agree'],
  ['the host changed it', was(a), b, a, 'send', 'send'],
  ['the host added it', undefined, a, gone, 'send', 'send'],
  ['the host deleted it', was(a), gone, a, 'delete', 'delete'],
  ['the container deleted it', was(a), a, gone, 'send', 'send'],
  ['the container changed it', was(a), a, c, 'leave', 'keep, send'],
  ['both changed it', was(a), b, c, 'keep, send', 'keep, send'],
  ['both changed it alike', was(a), b, b, 'agree', 'agree'],
  ['both deleted it', was(a), gone, gone, 'agree', 'agree'],
  ['the host deleted it, and the container changed it', was(a), gone, c, 'keep, delete', 'keep, delete'],
  ['they differ, and no ancestor is known', undefined, a, c, 'keep, send', 'keep, send'],
  ["they differ, and the container's is the image's", was(undefined, c), a, c, 'send', 'send'],
  ['the host never had it', undefined, gone, c, 'nothing', 'nothing'],
  ['the build rewrote it', was(a, c), a, c, 'nothing', 'nothing'],
  ['the build rewrote it, and the host changed it', was(a, c), b, c, 'send', 'send'],
  ['only its times say that the build rewrote it', was(a, c, false), b, c, 'keep, send', 'keep, send'],
  ['the host changed its mode', was(a), file('a', 0o755), a, 'send', 'send'],
  ['the container changed its mode', was(a), a, file('a', 0o600), 'nothing', 'send'],
  ['the host changed its mode, and the container its content', was(a), file('a', 0o755), c, 'leave', 'keep, send'],
  ["the container's could not be read", was(a), b, file(undefined), 'keep, send', 'keep, send'],
  ['the container made a link of it', was(a), b, link('elsewhere'), 'keep, send', 'keep, send'],
  ['the container made a pipe of it', was(a), b, { kind: 'special', mode: 0o644 }, 'send', 'send'],
  ['the host made a file of a folder', was(folder), a, folder, 'send', 'send'],
  ["the host put a file at the container's own folder", was(folder, folder, false), a, folder, 'refuse', 'refuse'],
  ['the host put a file at an unknown folder', undefined, a, folder, 'refuse', 'refuse'],
  ['the host deleted a folder', was(folder), gone, folder, 'delete', 'delete'],
  ['the host deleted a folder that the image made', was(folder, folder, false), gone, folder, 'disown', 'disown'],
  ['the host deleted a folder that the app made a link of', was(folder), gone, link('/data'), 'disown', 'disown'],
  ['the host deleted a file that the app made a folder of', was(a), gone, folder, 'disown', 'disown'],
])('where %s', (_, ancestor, host, container, usually, whenAsked) => {
  expect(
    [directions.save, directions.overwrite].map((direction) =>
      word(reconcile({ ancestor, host, container }, direction)),
    ),
  ).toEqual([usually, whenAsked]);
});

it.each([
  ['the container added it', undefined, gone, c, 'added', ['syncBack', 'twoWay', 'fetch', 'forcedFetch']],
  ['the container changed it', was(a), a, c, 'changed', ['syncBack', 'twoWay', 'fetch', 'forcedFetch']],
  ['the container deleted it', was(a), a, gone, 'deleted', ['twoWay']],
  ['it was there before devwatch', was(undefined, c, false), gone, c, 'unknown origin', ['fetch', 'forcedFetch']],
  ['both changed it', was(a), b, c, 'conflict', ['forcedFetch']],
  ['the host deleted it, and the container changed it', was(a), gone, c, 'conflict', ['forcedFetch']],
  ['they differ, and no ancestor is known', undefined, a, c, 'conflict', ['forcedFetch']],
  ['the host changed it, and the container deleted it', was(a), b, gone, undefined, []],
  ['the host deleted it', was(a), gone, a, undefined, []],
  ['the host changed it', was(a), b, a, undefined, []],
  ["it is the image's", was(undefined, c), gone, c, undefined, []],
  ['the build rewrote it', was(a, c), a, c, undefined, []],
])('brings to the host, where %s', (_, ancestor, host, container, change, names) => {
  const bringing = Object.entries(directions).filter(
    ([name, direction]) =>
      name !== 'everything' && reconcile({ ancestor, host, container }, direction).kind === 'to host',
  );
  expect([
    reconcile({ ancestor, host, container }, directions.everything).change,
    bringing.map(([name]) => name),
  ]).toEqual([change, names]);
});

it('knows what it was sending when it was killed, whether or not that arrived', () => {
  const record = { claims: [], ancestor: was(a), sending: { host: b, held: b } };
  expect(
    [a, b, c].map((seen) =>
      word(reconcile({ ancestor: ancestorIn(record, seen), host: file('d'), container: seen }, directions.save)),
    ),
  ).toEqual(['send', 'send', 'keep, send']);
  expect(word(reconcile({ ancestor: ancestorIn(record, b), host: a, container: b }, directions.save))).toBe('send');
});

it.each([
  ['the build added it', was(a, file('a', 0o755)), b, file('a', 0o755), 0o755],
  ['the entrypoint added it', was(a), b, file('a', 0o744), 0o744],
  ['the host took it away', was(file('a', 0o755)), a, file('a', 0o755), 0o644],
  ['nobody had it', was(a), b, a, 0o644],
])('sends the right execute bit where %s', (_, ancestor, host, container, mode) => {
  expect(contentToSend(ancestor, host, container).mode).toBe(mode);
});
