import path from 'node:path';
import { localHost, within } from '../../host/paths.ts';
import { readTextOrEmpty, type TreeEntry } from '../files.ts';
import { compile, patternsAt, patternsBeneath } from '../patterns.ts';

/** A longer list is a template, most of which is for tools that the project does not use. */
const mostPatterns = 15;

/** What everyday tools make, and so is kept from a template even before it exists. */
const everyday =
  /(^|\/)(\*\.(log|pid)|\.?(logs?|te?mp|cache|coverage|dist|build|out|uploads|media|env|venv|pytest_cache))$/;

/** An exception for one of these brings back nothing that an app reads. */
const placeholder = /(^|\/)\.(git)?keep$|\.gitignore$|\.(example|sample)$/;

/** The `.gitignore` files that apply to a folder, existing or not: those up to the repository's top, and its own. */
export function gitignoresOf(folder: string, contents: TreeEntry[], projectDir: string): string[] {
  const top = repositoryTopOf(folder) ?? projectDir;
  const counting = [folder];
  for (let up = folder; within(top, up); up = path.dirname(up)) counting.unshift(path.dirname(up));
  const beneath = contents.filter(({ relative }) => relative.endsWith('/.gitignore'));
  return [
    ...counting.map((up) => path.join(up, '.gitignore')),
    ...beneath.map(({ relative }) => path.join(folder, relative)),
  ];
}

/** What Git ignores in a folder, as a rule's patterns. */
export function gitignoredIn(folder: string, contents: TreeEntry[], projectDir: string): string[] {
  const patterns: string[] = [];
  for (const file of gitignoresOf(folder, contents, projectDir)) {
    const home = path.dirname(file);
    // Git does not read those in an ignored folder, where tools such as pytest put one.
    const inside = within(folder, home);
    if (inside && compile(patterns).matches(inside)) continue;
    patterns.push(
      ...readTextOrEmpty(file)
        .split(/\r?\n/)
        .flatMap((line) => translated(line, home, folder) ?? []),
    );
  }
  if (patterns.length <= mostPatterns) return patterns;
  return patterns.filter((pattern) => {
    const list = compile([pattern.replace(/^!/, '')]);
    return everyday.test(pattern) || contents.some(({ relative }) => list.matches(relative));
  });
}

/** One line of the `.gitignore` in `home`, as a pattern from `folder`. */
function translated(line: string, home: string, folder: string): string | undefined {
  const [, not = '', written = ''] = /^\uFEFF?(!?)(.*?)\/?\s*$/.exec(line) ?? [];
  // A backslash separates folders in a rule on Windows, and `|` is syntax to Docker alone.
  if (written === '' || (not && placeholder.test(written)) || line.startsWith('#') || /[\\|]/.test(written))
    return undefined;
  const glob = (written.includes('/') ? written.replace(/^\//, '') : `**/${written}`).replaceAll('[!', '[^');
  try {
    compile([glob]);
  } catch {
    return undefined;
  }
  const pattern = patternsBeneath(folder, patternsAt(home, [glob]))[0]?.text;
  // The folder was copied or mounted on purpose, whatever Git thinks of all that it holds.
  return pattern === undefined || (/^(\*|\*\*|\*\*\/\*)$/.test(pattern) && !not) ? undefined : not + pattern;
}

/** Whether Git ignores a file or folder. */
export function isGitignored(file: string, projectDir: string): boolean {
  const name = path.basename(file);
  return compile(gitignoredIn(path.dirname(file), [{ relative: name, isFolder: true }], projectDir)).matches(name);
}

/** The top of the Git repository that a folder is in. */
export function repositoryTopOf(folder: string): string | undefined {
  if (localHost.kindOf(path.join(folder, '.git'))) return folder;
  return path.dirname(folder) === folder ? undefined : repositoryTopOf(path.dirname(folder));
}
