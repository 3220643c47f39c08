import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { Debounce, fillingPauseMs, saveTiming } from '../../../src/watch/debounce.ts';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

function dueTimes(eventTimes: number[], debounceMs?: number) {
  const times = [];
  const start = performance.now();
  const debounce = new Debounce(saveTiming(debounceMs), () => times.push(performance.now() - start));
  for (const time of eventTimes) setTimeout(() => debounce.note(), time);
  vi.runAllTimers();
  return times;
}

it('sends a lone save after its quiet period', () => {
  expect(dueTimes([0, 1, 2])).toEqual([6]);
  expect(dueTimes([0, 60], 100)).toEqual([160]);
});

it('sends a long burst in parts, and waits longer for its end', () => {
  expect(dueTimes(Array.from({ length: 101 }, (_, index) => index * 4))).toEqual([250, 440]);
});

it('keeps a batch due when events come before it is taken', () => {
  const debounce = new Debounce(saveTiming(undefined), () => {});
  debounce.note();
  expect(debounce.holding).toBe(true);
  vi.runAllTimers();
  debounce.note();
  expect(debounce.holding).toBe(false);
  debounce.cancel();
  debounce.note();
  expect(debounce.holding).toBe(true);
});

it('waits for new folders that are being filled, but not for ever, and not for edits', () => {
  const files = Array(60).fill({ kind: 'file' });
  const folder = { kind: 'folder' };
  expect(fillingPauseMs([folder, ...files], undefined)).toBe(30);
  expect(fillingPauseMs(files, 500)).toBe(30);
  expect(fillingPauseMs([folder, ...files], 1000)).toBeUndefined();
  expect(fillingPauseMs(files, undefined)).toBeUndefined();
  expect(fillingPauseMs([folder, ...files.slice(0, 3)], undefined)).toBeUndefined();
});
