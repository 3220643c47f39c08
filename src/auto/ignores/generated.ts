import { posix } from 'node:path';
import { isDatabaseFile, marksDatabaseFolder } from '../../rules/databases.ts';
import { isInDependencyFolder } from '../../rules/rule.ts';
import { mentions } from '../runtime/start-command.ts';
import { type CopiedSource, fileNamesOf } from '../sources.ts';
import { bundlerOutput, node, toolchains } from '../toolchains.ts';
import { gitignoredIn, listOf } from './gitignore.ts';

const editorFolder = /(^|\/)\.(idea|vscode|vs|zed|fleet|history|cursor|settings)$/;

/** At the top of a project these may appear at any time. */
const expected = ['.idea/', '.vscode/', '**/*.db', '**/*.db-*', '**/*.sqlite', '**/*.sqlite3', '**/*.sqlite*-*'];

/** Patterns for what is in a folder and is not source. `command` is what the container runs. */
export function usualIgnores(source: CopiedSource, command: string, projectDir: string): string[] {
  const { contents, runs } = source;
  const isBuilt = [command, ...runs].some((run) => node.compiles?.test(run));
  const made = madeByTools(source, isBuilt || !!node.reloads?.test(command));
  const certain = [...(source.isContext ? expected : []), ...made];
  const isCertain = listOf(certain);
  const clutter = contents.flatMap(({ relative, isFolder }) => {
    if (isCertain.matches(relative)) return [];
    if (isFolder) return editorFolder.test(relative) ? [`${literal(relative)}/`] : [];
    if (isDatabaseFile(relative)) return [`${literal(relative.replace(/-\w+$/, ''))}*`];
    return marksDatabaseFolder(posix.basename(relative)) && relative.includes('/')
      ? [`${literal(posix.dirname(relative))}/`]
      : [];
  });

  // What the host builds and the container runs is ignored by Git, and yet is the app.
  const run = isBuilt
    ? []
    : contents.filter(
        ({ relative }) => mentions(command, relative) && !isDatabaseFile(relative) && !relative.endsWith('.log'),
      );
  const ignoredByGit = gitignoredIn(source.path, contents, projectDir).filter((pattern) => {
    const isRun = !pattern.startsWith('!') && run.some(({ relative }) => listOf([pattern]).matches(relative));
    return !isRun && !certain.includes(pattern);
  });
  // Git's go first: an exception among them must not bring a dependency folder back.
  const own = [...certain, ...clutter].filter(
    (pattern) =>
      !ignoredByGit.includes(`**/${pattern.replace(/\/$/, '')}`) || ignoredByGit.some((other) => other.startsWith('!')),
  );
  return [...new Set([...ignoredByGit, ...own])];
}

function madeByTools(source: CopiedSource, isBundled: boolean): string[] {
  const names = fileNamesOf(source);
  const files = source.contents.filter(({ isFolder }) => !isFolder).map(({ relative }) => relative);
  const folders = source.contents.filter(({ isFolder }) => isFolder).map(({ relative }) => relative);

  const ignores = toolchains.flatMap(({ manifest, source: code, besideManifest = [], besideSource = [] }) => {
    const homes = new Set(files.filter((file) => manifest.test(posix.basename(file))).map(posix.dirname));
    const made = besideManifest.flatMap((pattern) => {
      if (homes.size > 1 && isInDependencyFolder(pattern)) return [`**/${pattern.slice(0, -1)}`];
      return [...homes].map((home) => posix.join(literal(home), pattern));
    });
    return [...made, ...(names.some((name) => code.test(name)) ? besideSource : [])];
  });

  const isIgnored = (folder: string): boolean => ignores.includes(`**/${posix.basename(folder)}`);
  const present = folders.filter((folder) => isInDependencyFolder(folder) || (isBundled && bundlerOutput.test(folder)));
  return [...ignores, ...present.filter((folder) => !isIgnored(folder)).map((folder) => `${literal(folder)}/`)];
}

/** The pattern that matches just this path. */
export function literal(path: string): string {
  // A class, unlike a backslash, means the same on Windows.
  return path.replace(/^!|[*?[]/g, '[$&]');
}
