import path, { posix } from 'node:path';
import micromatch from 'micromatch';
import { localHost, within } from '../../host/paths.ts';
import { PatternList } from '../../rules/ignore.ts';
import { parsePattern } from '../../rules/pattern.ts';
import { readTextOrEmpty } from '../runtime/start-command.ts';
import type { SurveyedPath } from '../survey.ts';

/** A longer list is a template, most of which is for tools that the project does not use. */
const mostPatterns = 15;

/** What everyday tools make, and so is kept from a template even before it exists. */
const everyday =
  /(^|\/)(\*\.(log|pid)|\.?(logs?|te?mp|cache|coverage|dist|build|out|uploads|media|env|venv|pytest_cache))$/;

/** The `.gitignore` files that have a say in a folder, existing or not: those up to the repository's top, and its own. */
export function gitignoresOf(folder: string, contents: SurveyedPath[], projectDir: string): string[] {
  const above = [folder];
  for (let up = folder; !localHost.kindOf(path.join(up, '.git')) && path.dirname(up) !== up; up = path.dirname(up)) {
    above.unshift(path.dirname(up));
  }
  const isRepository = localHost.kindOf(path.join(above[0] ?? folder, '.git')) !== undefined;
  const counting = above.filter((up) => isRepository || up === folder || within(projectDir, up) !== undefined);
  const beneath = contents.filter(({ relative }) => relative.endsWith('/.gitignore'));
  return [
    ...counting.map((up) => path.join(up, '.gitignore')),
    ...beneath.map(({ relative }) => path.join(folder, relative)),
  ];
}

/** What Git ignores in a folder, as a rule's patterns. */
export function gitignoredIn(folder: string, contents: SurveyedPath[], projectDir: string): string[] {
  const patterns: string[] = [];
  for (const file of gitignoresOf(folder, contents, projectDir)) {
    const home = path.dirname(file);
    // Git does not read those in an ignored folder, where tools such as pytest put one.
    const inside = within(folder, home);
    if (inside && listOf(patterns).matches(inside)) continue;
    patterns.push(
      ...readTextOrEmpty(file)
        .split(/\r?\n/)
        .flatMap((line) => translated(line, home, folder) ?? []),
    );
  }
  if (patterns.length <= mostPatterns) return patterns;
  return patterns.filter((pattern) => {
    const list = listOf([pattern.replace(/^!/, '')]);
    return everyday.test(pattern) || contents.some(({ relative }) => list.matches(relative));
  });
}

/** One line of the `.gitignore` in `home`, as a pattern from `folder`. */
function translated(line: string, home: string, folder: string): string | undefined {
  const [, not = '', written = ''] = /^\uFEFF?(!?)(.*?)\/?\s*$/.exec(line) ?? [];
  // A backslash separates folders in a rule on Windows, and `|` is syntax to Docker alone.
  if (written === '' || line.startsWith('#') || /[\\|]/.test(written)) return undefined;
  const names = (written.includes('/') ? written.replace(/^\//, '') : `**/${written}`)
    .replaceAll('[!', '[^')
    .split('/');
  const inside = within(folder, home);
  if (inside) names.unshift(inside.replace(/[*?[]/g, '[$&]'));
  for (const name of within(home, folder)?.split('/').filter(Boolean) ?? []) {
    if (names[0] === '**') break;
    if (!micromatch.isMatch(name, names.shift() || '/', { dot: true })) return undefined;
  }
  const pattern = posix.join(...names);
  // The folder is there on purpose, whatever Git thinks of all that it holds.
  if (/^(\.|\*|\*\*|\*\*\/\*)$/.test(pattern) && !not) return undefined;
  try {
    listOf([not + pattern]);
    return not + pattern;
  } catch {
    return undefined;
  }
}

export function listOf(patterns: string[]): PatternList {
  return new PatternList(patterns.map((pattern) => parsePattern(pattern, undefined)));
}
