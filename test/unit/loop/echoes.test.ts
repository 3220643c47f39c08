import { expect, it } from 'vitest';
import { hasGeneratedName, verdictOn } from '../../../src/loop/machine/echoes.ts';

const echoes = (delays: number[], facts = {}) =>
  delays.map((delayMs) => ({ delayMs, looksGenerated: false, isAppended: false, ...facts }));
const punctual = [500, 520, 480, 700, 510, 490, 530, 505];

it.each([
  ['a log that follows three starts', echoes([500, 9000, 40], { looksGenerated: true }), { kind: 'always' }],
  ['a log that follows two', echoes([500, 500], { looksGenerated: true }), undefined],
  ['a log that is saved minutes after each', echoes([90_000, 120_000, 70_000], { looksGenerated: true }), undefined],
  ['any file that grows punctually', echoes(punctual, { isAppended: true }), { kind: 'always' }],
  ['any file that is rewritten punctually', echoes(punctual), { kind: 'after start', withinMs: 1700 }],
  ['saves during slow restarts', echoes(punctual.map((ms) => ms - 4000)), undefined],
  ['a few quick saves', echoes(punctual.slice(1)), undefined],
  ["an editor's automatic saves", echoes([1200, 3400, 1900, 5200, 1100, 2600, 1500, 4100, 2000]), undefined],
])('judges %s', (_, some, verdict) => {
  expect(verdictOn(some)).toEqual(verdict);
});

it.each([
  ['logs/app.log', true],
  ['app.log.2026-01-01', true],
  ['data/app.db-wal', true],
  ['src/cache/store.js', false],
  ['user.db.js', false],
  ['yarn.lock', false],
])("takes the name %s for an app's: %s", (file, expected) => {
  expect(hasGeneratedName(file)).toBe(expected);
});
