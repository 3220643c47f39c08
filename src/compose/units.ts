import type { ByteSize, Duration } from './model.ts';

const nanosecondsIn: Record<string, number> = {
  ns: 1,
  us: 1e3,
  µs: 1e3,
  μs: 1e3,
  ms: 1e6,
  s: 1e9,
  m: 6e10,
  h: 36e11,
  d: 864e11,
  w: 6048e11,
};
const durationPart = /(\d+\.?\d*|\.\d+)(ns|us|\u00b5s|\u03bcs|ms|s|m|h|d|w)/g;

/** The nanoseconds in `1m30s`, `1.5h` or `2w`, or undefined if the text is not a duration. */
export function parseDuration(text: string): number | undefined {
  const parts = text.replace(/^[-+]/, '');
  if (parts === '0') return 0;
  if (parts === '' || parts.replace(durationPart, '') !== '') return undefined;
  let total = 0;
  for (const [, count, unit = ''] of parts.matchAll(durationPart)) {
    total += Math.round(Number(count) * (nanosecondsIn[unit] ?? 0));
  }
  return text.startsWith('-') ? -total : total;
}

/** Formats a duration as Go does, such as `1m30s`. */
export function goDuration(nanoseconds: number): Duration {
  if (nanoseconds < 0) return `-${goDuration(-nanoseconds)}`;
  if (nanoseconds === 0) return '0s';
  if (nanoseconds < 1e3) return `${nanoseconds}ns`;
  if (nanoseconds < 1e6) return `${nanoseconds / 1e3}µs`;
  if (nanoseconds < 1e9) return `${nanoseconds / 1e6}ms`;
  const seconds = `${((nanoseconds % 6e10) / 1e9).toFixed(9).replace(/\.?0+$/, '')}s`;
  const minutes = Math.floor(nanoseconds / 6e10);
  if (minutes === 0) return seconds;
  return minutes < 60 ? `${minutes}m${seconds}` : `${Math.floor(minutes / 60)}h${minutes % 60}m${seconds}`;
}

/** The bytes in `512`, `64m`, `1.5 GB` or `2GiB`, or undefined if the text is not a size. Every unit is binary. */
export function parseByteSize(text: string): number | undefined {
  if (text === '-1') return -1;
  const match = /^\+?((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) ?(?:([kmgtp])(?:i?b)?|b)?$/.exec(text.toLowerCase());
  if (!match) return undefined;
  const [, count, unit] = match;
  return Math.trunc(Number(count) * 1024 ** (unit ? 'kmgtp'.indexOf(unit) + 1 : 0));
}

/** A duration of the model as the engine takes it. */
export function nanosecondsOf(duration: Duration | undefined): number | undefined {
  return duration === undefined ? undefined : parseDuration(duration);
}

/** A size of the model as the engine takes it. */
export function bytesOf(size: ByteSize | undefined): number | undefined {
  return size === undefined ? undefined : Number(size);
}
