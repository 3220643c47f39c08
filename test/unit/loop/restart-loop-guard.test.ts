import { expect, it } from 'vitest';
import { hasGeneratedName, ignoredAfterStartMs } from '../../../src/loop/service/restart-loop-guard.ts';

const writes = (delays: number[], { looksGenerated = false, grows = false } = {}) =>
  delays.map((delayMs, index) => ({ delayMs, looksGenerated, size: grows ? index + 1 : 1 }));
const punctual = [500, 520, 480, 700, 510, 490, 530, 505];
const always = Number.POSITIVE_INFINITY;

it.each([
  ['a log that follows three starts', writes([500, 9000, 40], { looksGenerated: true }), always],
  ['a log that follows two', writes([500, 500], { looksGenerated: true }), undefined],
  ['a log that is saved minutes after each', writes([90_000, 120_000, 70_000], { looksGenerated: true }), undefined],
  ['any file that grows punctually', writes(punctual, { grows: true }), always],
  ['any file that is rewritten punctually', writes(punctual), 1700],
  ['saves during slow restarts', writes(punctual.map((ms) => ms - 4000)), undefined],
  ['a few quick saves', writes(punctual.slice(1)), undefined],
  ["an editor's automatic saves", writes([1200, 3400, 1900, 5200, 1100, 2600, 1500, 4100, 2000]), undefined],
])('judges %s', (_, some, ignoredMs) => {
  expect(ignoredAfterStartMs(some)).toBe(ignoredMs);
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
