import type { Project } from '../compose/model.ts';
import { formatPath, nearMiss } from '../compose/problem.ts';
import { boolean, type Leaf, oneOf } from '../compose/schema/shapes.ts';
import type { FlagValues } from '../control/requests.ts';
import { Failure } from '../events/failure.ts';
import { projectFlags } from './project-flags.ts';

const section = 'x-devwatch';

const shapes = new Map<string, Leaf>(
  Object.entries(projectFlags).map(([name, { choices }]) => [name, choices ? oneOf(...choices) : boolean]),
);

/** Reads and checks the flags in the project's `x-devwatch` section. */
export function flagsInFile(project: Project): FlagValues {
  const invalid = (keys: string[], message: string, hint?: string): Failure => {
    const path = [section, ...keys];
    return new Failure(`${formatPath(path)}: ${message}`, { place: project.placeOf(path), hint, exitCode: 2 });
  };
  const written = project.extensions[section] ?? {};
  if (typeof written !== 'object' || Array.isArray(written)) {
    throw invalid([], 'must be a mapping', 'write each flag on an indented line, for example  auto: true');
  }
  const flags: FlagValues = {};
  for (const [name, value] of Object.entries(written)) {
    const shape = shapes.get(name);
    const names = [...shapes.keys()];
    if (!shape) throw invalid([name], 'unknown flag', nearMiss(name, names) ?? `the flags are ${names.join(', ')}`);
    if (value === null) continue;
    const parsed = typeof value === 'object' ? undefined : shape.read(value, String(value));
    if (parsed === undefined)
      throw invalid([name], `must be ${shape.expected}`, nearMiss(String(value), shape.choices ?? []));
    flags[name] = typeof parsed === 'boolean' ? parsed : String(parsed);
  }
  return flags;
}
