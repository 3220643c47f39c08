import { type Explanation, Failure } from '../events/failure.ts';
import type { AttributePath } from './model.ts';
import { type Position, placeOf } from './place.ts';

// Any value may hold a secret, so messages give names, paths and places, and never quote a value.

export type Notify = (notice: Explanation) => void;

/** `services.web.ports[0]` */
export function formatPath(path: AttributePath): string {
  // `NAME=value` or `name:value` where a mapping was meant becomes a key.
  const masked = (key: string): string => key.replace(/([=:]).+/s, '$1…');
  return path
    .map((key) => (typeof key === 'number' ? `[${key}]` : `.${masked(key)}`))
    .join('')
    .slice(1);
}

export function remark(at: Position, path: AttributePath, message: string, hint?: string): Explanation {
  return { message: path.length > 0 ? `${formatPath(path)}: ${message}` : message, place: placeOf(at), hint };
}

export function problem(at: Position, path: AttributePath, message: string, hint?: string): Failure {
  const { message: located, place } = remark(at, path, message);
  return new Failure(located, { place, hint, exitCode: 2 });
}

/** For code that knows what is wrong and not where. `locate` adds the place. */
export function invalid(message: string, hint?: string): Failure {
  return new Failure(message, { hint, exitCode: 2 });
}

export function locate<T>(at: Position, path: AttributePath, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof Failure && !error.place ? problem(at, path, error.message, error.hint) : error;
  }
}

/** A hint that names the candidate which `word` most likely misspells. */
export function nearMiss(word: string, candidates: Iterable<string>): string | undefined {
  let best: string | undefined;
  let least = Math.min(3, Math.max(1, Math.floor(word.length / 3))) + 1;
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - word.length) >= least) continue;
    const distance = editDistance(word.toLowerCase(), candidate.toLowerCase());
    if (distance < least) [best, least] = [candidate, distance];
  }
  return best && `did you mean "${best}"?`;
}

// Two swapped letters count as one edit.
function editDistance(from: string, to: string): number {
  const rows = [Array.from({ length: to.length + 1 }, (_, column) => column)];
  const cost = (row: number, column: number): number => rows[row]?.[column] ?? Number.POSITIVE_INFINITY;
  for (let row = 1; row <= from.length; row++) {
    const costs = [row];
    rows.push(costs);
    for (let column = 1; column <= to.length; column++) {
      const swapped = from[row - 1] === to[column - 2] && from[row - 2] === to[column - 1];
      const replaced = cost(row - 1, column - 1) + (from[row - 1] === to[column - 1] ? 0 : 1);
      const edited = Math.min(replaced, cost(row - 1, column) + 1, cost(row, column - 1) + 1);
      costs.push(swapped ? Math.min(edited, cost(row - 2, column - 2) + 1) : edited);
    }
  }
  return cost(from.length, to.length);
}
