import path, { posix } from 'node:path';
import type { RuleOrigin } from '../../compose/model.ts';
import type { Action } from '../../events/actions.ts';
import { localHost, within } from '../../host/paths.ts';
import {
  compile,
  matchesPath,
  negated,
  type PathPattern,
  patternsBeneath,
  type RulePattern,
  wholePath,
} from '../patterns.ts';
import type { Source } from '../sources.ts';

export interface InferredRule extends Pick<RuleOrigin, 'reason' | 'which' | 'isMinor'> {
  action: Action;
  /** Absolute. */
  path: string;
  target?: string;
  ignore?: RulePattern[];
  /** The shell command of `x-before-restart`. */
  beforeRestart?: string;
}

/** What a rule does, and where its source is in the container. */
export type RuleTemplate = Omit<InferredRule, 'path' | 'ignore'>;

/** Up to this many named paths read better as a rule each than as one rule with exceptions. */
const mostSeparateRules = 3;

/**
 * The rules that take the `selected` paths of a source, without those that are `leftOut`. They select with `ignore`
 * alone, because Compose before 2.34 refuses a file that has `include`.
 */
export function rulesFor(
  source: Pick<Source, 'path' | 'isFolder'>,
  template: RuleTemplate,
  selected: PathPattern[],
  leftOut: PathPattern[],
): InferredRule[] {
  const root = source.path;
  if (!source.isFolder)
    return matchesPath(root, [...selected, ...negated(leftOut)]) ? [{ ...template, path: root }] : [];
  const wanted = patternsBeneath(root, selected);
  if (wanted.length === 0 || patternsBeneath(root, leftOut).at(-1)?.text === '*') return [];

  const parts = namedParts(root, wanted);
  if (parts) {
    return parts.flatMap((part) => {
      const target = template.target && posix.join(template.target, within(root, part.path) ?? '');
      return rulesFor(part, { ...template, target, which: undefined }, selected, leftOut);
    });
  }
  const list = compile(wanted);
  const isShallow = wanted.every(({ text }) => /^!|^[^/]*\.[^/]*$/.test(text));
  // An exception of `.gitignore` must not bring back what the rule does not select.
  const applies = ({ glob, negated: isException, base }: PathPattern): boolean =>
    isException ? list.matches(within(root, path.join(base, glob)) ?? '') : !isShallow || base !== root;
  const ignore = patternsBeneath(root, [wholePath(root), ...negated(selected), ...leftOut.filter(applies)]);
  return [{ ...template, path: root, ignore: ignore.length > 0 ? ignore : undefined }];
}

/** The paths that a list selects, where it does no more than name a few that exist. */
function namedParts(root: string, wanted: RulePattern[]): Pick<Source, 'path' | 'isFolder'>[] | undefined {
  const names = wanted.map(({ text }) => text).filter((text) => !text.startsWith('!'));
  const outermost = names.filter((name) => !names.some((other) => name.startsWith(`${other}/`)));
  const parts = outermost
    .map((name) => path.resolve(root, name))
    .map((file) => ({ file, kind: localHost.kindOf(file) }));
  if (parts.length > mostSeparateRules || names.some((name) => /[*?[]/.test(name)) || parts.some(({ kind }) => !kind))
    return undefined;
  return parts.map(({ file, kind }) => ({ path: file, isFolder: kind === 'folder' }));
}
