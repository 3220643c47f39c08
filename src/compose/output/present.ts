import type { AttributePath, Ulimit } from '../model.ts';
import { type Attribute, attributeAt, attributeBelow, type PathTable } from '../schema/schema.ts';

export type Format = 'json' | 'yaml';

/** Data whose mappings keep their order, which plain objects do not where a key is a number. */
export type Ordered = string | number | boolean | null | Ordered[] | Map<string, Ordered>;

type Data = Record<string, unknown>;

const never = (): undefined => undefined;
const sorted = (lines: string[] | undefined): unknown => lines?.toSorted();
const nullInJson = (value: unknown, format: Format): unknown => value ?? (format === 'json' ? null : undefined);

function printedUlimit(limit: Ulimit, format: Format): unknown {
  if (typeof limit === 'number' && limit !== 0) return limit;
  const { soft, hard } = limit || { soft: 0, hard: 0 };
  return format === 'yaml' ? { soft, hard } : { soft: soft || undefined, hard: hard || undefined };
}

/** JSON has these even when they are absent, and YAML leaves them out when they are empty. */
const alwaysInJson = new Set([
  'networks.*.ipam',
  'services.*.deploy.placement',
  'services.*.deploy.resources',
  'services.*.develop.watch.*.exec',
]);

/** Where Compose prints something other than what the model holds. */
const quirks: PathTable<(value: never, format: Format) => unknown> = {
  'networks.*.ipam.options': never,
  'services.*.build.extra_hosts': sorted,
  'services.*.build.ulimits.*': printedUlimit,
  'services.*.command': nullInJson,
  'services.*.develop.watch.*.exec.command': nullInJson,
  'services.*.entrypoint': nullInJson,
  'services.*.env_file.*': (file: Data) => (file.required ? file.path : file),
  'services.*.extra_hosts': sorted,
  'services.*.pre_start.*.command': nullInJson,
  'services.*.pull_refresh_after': never,
  'services.*.ulimits.*': printedUlimit,
  'configs.*': (config: Data) => (config.environment ? { ...config, content: undefined } : config),
};

/** The part of the model at `path` as Compose prints it: its fields in Compose's order, without the empty ones. */
export function present(value: unknown, path: AttributePath, format: Format): Ordered {
  return presentAt(value, attributeAt(path), format) ?? null;
}

function presentAt(held: unknown, attribute: Attribute | undefined, format: Format): Ordered | undefined {
  const quirk = attribute && quirks[attribute.pattern];
  const value = quirk ? quirk(held as never, format) : held;
  if (typeof value !== 'object' || value === null) return value as Ordered | undefined;
  // Compose's JSON has null for an empty list in an extension.
  if (!attribute && format === 'json' && Array.isArray(value) && value.length === 0) return null;
  if (Array.isArray(value)) return value.map((item) => presentAt(item, attributeBelow(attribute, 0), format) ?? null);
  if (attribute?.shape.kind === 'struct') return presentStruct(value as Data, attribute, format);
  return new Map(
    sortedEntries(value as Data, format).map(([key, child]) => [
      key,
      presentAt(child, attributeBelow(attribute, key), format) ?? null,
    ]),
  );
}

function presentStruct(data: Data, attribute: Attribute, format: Format): Ordered {
  const fields = new Map<string, Ordered>();
  // Compose's structs for block devices lack the tags that would name their fields in lower case.
  const isCapitalised = format === 'json' && attribute.pattern.startsWith('services.*.blkio_config.');
  for (const [key, field] of attribute.children) {
    const value = presentField(data[key], field, format);
    if (value !== undefined) fields.set(isCapitalised ? key.charAt(0).toUpperCase() + key.slice(1) : key, value);
  }
  const printsExtensions = format === 'yaml' || attribute.pattern === '';
  for (const [key, value] of printsExtensions ? sortedEntries(data, format) : []) {
    if (key.startsWith('x-')) fields.set(key, presentAt(value, undefined, format) ?? null);
  }
  return fields;
}

/** A field of a struct as Compose prints it, or undefined if Compose leaves it out. */
function presentField(held: unknown, field: Attribute, format: Format): Ordered | undefined {
  const isEmbedded = alwaysInJson.has(field.pattern);
  const value = presentAt(held ?? (isEmbedded ? {} : undefined), field, format);
  if (value === undefined) return undefined;
  const isOmitted = isEmbedded ? format === 'yaml' && isEmpty(value) : isLeftOut(value, field);
  return isOmitted ? undefined : value;
}

function isEmpty(value: Ordered): boolean {
  return value instanceof Map ? value.size === 0 : Array.isArray(value) ? value.length === 0 : !value;
}

function isLeftOut(value: Ordered, { shape }: Attribute): boolean {
  if (shape.keepsZero || shape.kind === 'struct') return false;
  return isEmpty(value) || (shape.kind === 'leaf' && value === shape.zero);
}

function sortedEntries(data: Data, format: Format): [string, unknown][] {
  const precedes = format === 'json' ? (left: string, right: string): boolean => left < right : precedesInYaml;
  return Object.entries(data).sort(([left], [right]) => (precedes(left, right) ? -1 : 1));
}

/** The order of Compose's YAML library: numbers by their value, and letters after other characters. */
function precedesInYaml(left: string, right: string): boolean {
  let at = 0;
  while (at < left.length && left[at] === right[at]) at++;
  const [a, b] = [left[at], right[at]];
  if (a === undefined || b === undefined) return a === undefined;
  const [isLetterA, isLetterB] = [/\p{L}/u.test(a), /\p{L}/u.test(b)];
  if (isLetterA && isLetterB) return a < b;
  const sharedDigits = /\d*$/.exec(left.slice(0, at))?.[0] ?? '';
  if (isLetterA || isLetterB) return sharedDigits ? isLetterA : isLetterB;
  const [digitsA = '', digitsB = ''] = [left, right].map((key) => /^\d*/.exec(key.slice(at))?.[0]);
  return (
    (Number(sharedDigits + digitsA) - Number(sharedDigits + digitsB) ||
      digitsA.length - digitsB.length ||
      (a < b ? -1 : 1)) < 0
  );
}
