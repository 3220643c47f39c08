import type { Scalar } from '../node.ts';

const words = new Map<string, Scalar>([
  ...['', '~', 'null', 'Null', 'NULL'].map((word) => [word, null] as const),
  ...['true', 'True', 'TRUE'].map((word) => [word, true] as const),
  ...['false', 'False', 'FALSE'].map((word) => [word, false] as const),
]);
const integer = /^([-+]?)(0[xX][\da-fA-F]+|0[oO]?[0-7]+|0[bB][01]+|[1-9]\d*|0)$/;
const float = /^[-+]?(\.\d+|\d+(\.\d*)?)([eE][-+]?\d+)?$/;
const timestamp = /^(\d{4})-(\d\d?)-(\d\d?)(?:([Tt]| +)(\d\d?):(\d\d?):(\d\d?)(\.\d+)?(Z|[-+]\d\d:\d\d)?)?$/;

interface Resolved {
  value: Scalar;
  text?: string;
}

/**
 * What an unquoted scalar means to Compose's YAML library, which is between YAML 1.1 and 1.2: `0440` is octal and
 * `1_000` a number, while `yes` and `22:22` are strings.
 */
export function resolvePlain(source: string): Resolved {
  const word = words.get(source);
  if (word !== undefined) return { value: word };
  if (!/^[-+.\d]/.test(source)) return { value: source };
  return resolveTimestamp(source) ?? resolveNumber(source) ?? { value: source };
}

function resolveNumber(source: string): Resolved | undefined {
  if (/^\.(nan|NaN|NAN)$/.test(source)) return { value: Number.NaN, text: 'NaN' };
  if (/^[-+]?\.(inf|Inf|INF)$/.test(source)) {
    return source.startsWith('-') ? { value: -Infinity, text: '-Inf' } : { value: Infinity, text: '+Inf' };
  }
  const digits = source.replaceAll('_', '');
  const [, sign, magnitude] = integer.exec(digits) ?? [];
  if (magnitude) {
    const whole = BigInt(magnitude.replace(/^0(?=\d)/, '0o')) * (sign === '-' ? -1n : 1n);
    if (whole >= -(2n ** 63n) && whole < 2n ** 64n) return { value: Number(whole), text: String(whole) };
  }
  const value = Number(digits);
  return float.test(digits) && Number.isFinite(value) ? { value, text: formatFloat(value) } : undefined;
}

/** As Go prints a float. */
function formatFloat(value: number): string {
  if (Object.is(value, -0)) return '-0';
  const [digits, exponent = ''] = value.toExponential().split('e');
  if (Number(exponent) >= -4 && Number(exponent) < 6) return String(value);
  return `${digits}e${exponent[0]}${exponent.slice(1).padStart(2, '0')}`;
}

function resolveTimestamp(source: string): Resolved | undefined {
  const match = timestamp.exec(source);
  if (!match) return undefined;
  const [, year, month, day, separator = ' ', hour, minute, second, fraction = '', zone] = match;
  if ((separator.trim() === '') !== (zone === undefined)) return undefined;
  const pad = (part = ''): string => part.padStart(2, '0');
  const date = `${year}-${pad(month)}-${pad(day)}`;
  const clock = `${pad(hour)}:${pad(minute)}:${pad(second)}`;
  if (!new Date(`${date}T${clock}Z`).toJSON()?.startsWith(date)) return undefined;
  const time = clock + fraction.slice(0, 10).replace(/\.?0*$/, '');
  return { value: `${date}T${time}${(zone ?? 'Z').replace(/.00:00/, 'Z')}`, text: source };
}
