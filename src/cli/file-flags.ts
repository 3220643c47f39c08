import { type Command, Option } from 'commander';
import type { Project } from '../compose/model.ts';
import { formatPath, nearMiss } from '../compose/problem.ts';
import { boolean, integerIn, type Leaf, oneOf } from '../compose/schema/shapes.ts';
import type { FlagValues } from '../control/requests.ts';
import { Failure } from '../events/failure.ts';
import { projectFlags } from './project-flags.ts';

const section = 'x-devwatch';

const milliseconds = integerIn(0, 99_999_999, 'a whole number of milliseconds');

/** The other flags that the section can hold. Each is the default for the option of its name, where a command has one. */
const optionShapes: Record<string, Leaf> = {
  swarm: boolean,
  parallel: integerIn(-1, 999_999, 'a number such as 2, or -1 for no limit'),
  debounce: milliseconds,
  poll: {
    ...milliseconds,
    expected: `true, false or ${milliseconds.expected}`,
    read: (value, text) => boolean.read(value, text) ?? milliseconds.read(value, text),
  },
  'keep-going': boolean,
  prune: boolean,
  down: boolean,
};

const shapes = new Map<string, Leaf>([
  ...Object.entries(projectFlags).map(([name, { choices }]) => [name, choices ? oneOf(...choices) : boolean] as const),
  ...Object.entries(optionShapes),
]);

export const fileFlagNames = [...shapes.keys()];

function invalid(project: Project, keys: string[], message: string, hint?: string): Failure {
  const path = [section, ...keys];
  return new Failure(`${formatPath(path)}: ${message}`, { place: project.placeOf(path), hint, exitCode: 2 });
}

function suggestFlag(name: string): string {
  const bare = name.replace(/^-*(no-)?/, '');
  if (/^-*no-/.test(name) && shapes.has(bare)) return `write it as  ${bare}: false`;
  return nearMiss(bare, fileFlagNames) ?? `the section takes ${fileFlagNames.join(', ')}`;
}

function readFlag(project: Project, name: string, value: unknown): FlagValues {
  const shape = shapes.get(name);
  if (!shape) throw invalid(project, [name], 'unknown flag', suggestFlag(name));
  // A variable that is not set leaves an empty value.
  if (value === null || value === '') return {};
  const parsed = typeof value === 'object' ? undefined : shape.read(value as string, String(value));
  if (parsed !== undefined && parsed !== null) return { [name]: parsed };
  throw invalid(project, [name], `must be ${shape.expected}`, nearMiss(String(value), shape.choices ?? []));
}

/** Reads and checks the flags in the project's `x-devwatch` section. */
export function flagsInFile(project: Project): FlagValues {
  const written = project.extensions[section] ?? {};
  if (typeof written !== 'object' || Array.isArray(written)) {
    throw invalid(project, [], 'must be a mapping', 'write each flag on an indented line, for example  auto: true');
  }
  const entries = Object.entries(written).filter(([name]) => !name.startsWith('x-'));
  return Object.assign({}, ...entries.map(([name, value]) => readFlag(project, name, value)));
}

/** Sets the options that the file has and the command line does not. */
export function setOptionsFromFile(command: Command, flags: FlagValues): void {
  for (const name of Object.keys(optionShapes).filter((each) => each in flags)) {
    const key = new Option(`--${name}`).attributeName();
    const owner = [command, command.parent].find((each) =>
      each?.options.some((option) => option.attributeName() === key),
    );
    if (owner && owner.getOptionValueSource(key) !== 'cli') owner.setOptionValueWithSource(key, flags[name], 'config');
  }
}
