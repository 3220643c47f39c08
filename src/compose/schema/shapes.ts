import { isIP } from 'node:net';
import type { Node, Scalar } from '../node.ts';
import { goDuration, parseByteSize, parseDuration } from '../units.ts';

interface Traits {
  /** Null is a value here, not a mistake. */
  nullable?: boolean;
  /** Compose prints it even when it is false, 0 or empty. */
  keepsZero?: boolean;
}

export interface Leaf extends Traits {
  kind: 'leaf';
  /** Describes the type in an error message, after the words "must be". */
  expected: string;
  /** The canonical value, or undefined where the written one does not fit. */
  read(value: NonNullable<Scalar>, text: string): Scalar | undefined;
  choices?: string[];
  /** The value that counts as empty, where that is not a falsy one. */
  zero?: string;
}

interface Collection extends Traits {
  kind: 'list' | 'dict';
  item: Shape;
  names?: RegExp;
}

/** A mapping with known keys, and any `x-` ones. */
interface Struct extends Traits {
  kind: 'struct';
  fields: Map<string, Shape>;
  required: string[];
  /** The scalar type that is accepted in place of the mapping. */
  orLeaf?: Leaf;
}

export type Shape = Leaf | Collection | Struct;

export const list = (item: Shape): Shape => ({ kind: 'list', item });
export const dict = (item: Shape, names?: RegExp): Shape => ({ kind: 'dict', item, names });
export const nullable = (shape: Shape): Shape => ({ ...shape, nullable: true });
export const keepingZero = (shape: Shape): Shape => ({ ...shape, keepsZero: true });

export function struct(fields: Record<string, Shape>, ...required: string[]): Struct {
  return { kind: 'struct', fields: new Map(Object.entries(fields)), required };
}

function leaf(expected: string, read: Leaf['read'], zero?: string): Leaf {
  return { kind: 'leaf', expected, read, zero };
}

export function textOf(node: Node): string {
  return node.text ?? String(node.value);
}

export const string = leaf('a string', (value, text) => (typeof value === 'string' ? text : undefined));

/** Any scalar, as a string. */
export const text = leaf('a string, a number or a boolean', (_, written) => written);

export function matching(pattern: RegExp, expected: string): Leaf {
  return leaf(expected, (_, written) => (pattern.test(written) ? written : undefined));
}

export function oneOf(...choices: string[]): Leaf {
  const expected = choices.length > 1 ? `${choices.slice(0, -1).join(', ')} or ${choices.at(-1)}` : choices.join('');
  return { ...leaf(expected, (_, written) => choices.find((choice) => choice === written)), choices };
}

// A variable makes any value a string, so each type reads its own spelling too.

export const boolean = leaf('true or false', (_, written) => {
  if (/^(true|y|yes|on)$/i.test(written)) return true;
  return /^(false|n|no|off)$/i.test(written) ? false : undefined;
});

export function integerIn(least: number, most: number, expected = `a whole number from ${least} to ${most}`): Leaf {
  return leaf(expected, (value, written) => {
    const whole = typeof value === 'number' || /^[-+]?\d+$/.test(written) ? Number(value) : Number.NaN;
    return Number.isInteger(whole) && whole >= least && whole <= most ? whole : undefined;
  });
}

export const integer = integerIn(-(2 ** 63), 2 ** 63, 'a whole number');
export const wholeNumber = integerIn(0, 2 ** 63, 'a whole number, 0 or more');

export const deviceCount = leaf('a whole number or "all"', (value, written) =>
  written.toLowerCase() === 'all' ? -1 : integer.read(value, written),
);

/** Compose keeps these in 32 bits, and prints the shortest decimal that gives the same bits. */
export const fraction = leaf('a number', (_, written) => {
  const single = Math.fround(written.trim() === '' ? Number.NaN : Number(written));
  if (!Number.isFinite(single)) return undefined;
  let digits = 1;
  while (Math.fround(Number(single.toPrecision(digits))) !== single) digits++;
  return Number(single.toPrecision(digits));
});

export const size = leaf(
  'a size such as 512m or 2gb',
  (value, written) => {
    const bytes = typeof value === 'number' ? Math.trunc(value) : parseByteSize(written);
    return bytes !== undefined && Number.isFinite(bytes) ? BigInt(bytes).toString() : undefined;
  },
  '0',
);

export const duration = leaf(
  'a duration such as 30s or 1m30s',
  (_, written) => {
    const nanoseconds = parseDuration(written);
    return nanoseconds === undefined ? undefined : goDuration(nanoseconds);
  },
  '0s',
);

export const microseconds = leaf('a number of microseconds, or a duration such as 400ms', (value, written) => {
  const nanoseconds = parseDuration(written);
  return nanoseconds === undefined ? integer.read(value, written) : Math.trunc(nanoseconds / 1000);
});

export const address = leaf('an IP address', (_, written) => (written === '' || isIP(written) ? written : undefined));

export const modeBits = leaf('a file mode such as 0440', (value, written) => {
  const mode = typeof value === 'number' ? value : /^[0-7]+$/.test(written) ? Number.parseInt(written, 8) : -1;
  return Number.isInteger(mode) && mode >= 0 ? mode : undefined;
});

export const fileMode = leaf(modeBits.expected, (value, written) => {
  const bits = modeBits.read(value, written);
  return typeof bits === 'number' ? `0${bits.toString(8)}` : undefined;
});
