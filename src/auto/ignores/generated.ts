import { posix } from 'node:path';
import { within } from '../../host/paths.ts';
import { isDatabaseFile, marksDatabaseFolder } from '../../rules/databases.ts';
import { isInDependencyFolder } from '../../rules/rule.ts';
import { compile, literal, type PathPattern, patternsAt } from '../patterns.ts';
import { filesOf, type Source } from '../sources.ts';
import { isCode, settingsFile, toolchains } from '../toolchains.ts';
import { gitignoredIn } from './gitignore.ts';

const editorFolder = /(^|\/)\.(idea|vscode|vs|zed|fleet|history|cursor|settings)$/;
const bundlerOutput = /(^|\/)(dist|coverage|\.next|\.nuxt|\.output|\.svelte-kit|\.angular|\.turbo)$/;
const appOutputFolder =
  /(^|\/)(logs?|te?mp|\.?cache|uploads?|media(files)?|staticfiles|storage|sessions|data|instance)$/;

/** At the top of a project these may appear at any time. */
const expected = ['.idea/', '.vscode/', '**/*.db', '**/*.db-*', '**/*.sqlite', '**/*.sqlite3', '**/*.sqlite*-*'];

export interface GeneratedOptions {
  projectDir: string;
  /** The folder is the top of a project. */
  isTop: boolean;
  /** The build or the container compiles or bundles, so such output on the host is not what the app runs. */
  isCompiled: boolean;
  /** The host paths that the start command names. */
  named: string[];
}

/** What is in a folder and is not source: dependencies, caches, build output, editors' folders and databases. */
export function generatedIn(source: Source, { projectDir, isTop, isCompiled, named }: GeneratedOptions): PathPattern[] {
  // What the host builds and the container runs is ignored by Git, and yet it is the app.
  const run = isCompiled ? [] : named.flatMap((file) => within(source.path, file) || []);
  const isRun = (pattern: string): boolean =>
    !pattern.startsWith('!') &&
    run.some(
      (file) =>
        !isDatabaseFile(file) &&
        !isInDependencyFolder(file) &&
        !file.endsWith('.log') &&
        compile([pattern]).matches(file),
    );

  const byTools = [...(isTop ? expected : []), ...madeByTools(source, isCompiled)];
  const own = [...byTools, ...clutterIn(source, byTools)].filter((pattern) => !isRun(pattern));
  const byGit = gitignoredIn(source.path, source.contents, projectDir).filter(
    (pattern) => !isRun(pattern) && !own.includes(pattern) && !namesAppInput(pattern, source, isCompiled),
  );
  const hasExceptions = byGit.some((pattern) => pattern.startsWith('!'));
  const rest = own.filter((pattern) => hasExceptions || !byGit.includes(`**/${pattern.replace(/\/$/, '')}`));
  // Git's go first: an exception among them must not bring a dependency folder back.
  return [
    ...patternsAt(source.path, byGit, 'Git ignores it'),
    ...patternsAt(source.path, rest, 'tools and editors make it'),
  ];
}

/** What an app typically writes into a folder that it has mounted. A restart for each write would never end. */
export function appOutputIn(source: Source): PathPattern[] {
  const files = filesOf(source);
  const holdsSource = (folder: string): boolean =>
    files.some((file) => file.startsWith(`${folder}/`) && isCode(file) && !/(cache|tmp|staticfiles)$/.test(folder));
  const present = source.contents.filter(({ relative, isFolder }) => isFolder && appOutputFolder.test(relative));
  const folders = present.map(({ relative }) => relative).filter((folder) => !holdsSource(folder));
  const future = ['logs', 'tmp', 'uploads'].filter((folder) => !present.some(({ relative }) => relative === folder));
  const beat = files.some((file) => file.endsWith('.py')) ? ['celerybeat*'] : [];
  const patterns = ['**/*.log', '**/*.pid', ...beat, ...[...folders, ...future].map((folder) => `${literal(folder)}/`)];
  return patternsAt(source.path, patterns, 'the app may write it');
}

/** Git ignores private settings and generated code, and the app reads both. */
function namesAppInput(pattern: string, source: Source, isCompiled: boolean): boolean {
  const name = posix.basename(pattern);
  // `.env` is also a usual name for a Python virtual environment.
  if (
    pattern.startsWith('!') ||
    source.contents.some(({ relative, isFolder }) => isFolder && relative === name && name.endsWith('env'))
  )
    return false;
  const isSettings =
    /\.env|env\.|config|settings|local|secret/.test(pattern) && (settingsFile.test(name) || /\.env|\.key$/.test(name));
  return (
    isSettings ||
    (isCode(name) && !(isCompiled && /\.js$|\.d\.ts$/.test(name))) ||
    (!isCompiled && /^gen(erated)?$/.test(name))
  );
}

function clutterIn({ contents }: Source, known: string[]): string[] {
  const isKnown = compile(known);
  return contents.flatMap(({ relative, isFolder }) => {
    if (isKnown.matches(relative)) return [];
    if (isFolder) return editorFolder.test(relative) ? [`${literal(relative)}/`] : [];
    if (isDatabaseFile(relative)) return [`${literal(relative.replace(/-\w+$/, ''))}*`];
    const marksFolder = marksDatabaseFolder(posix.basename(relative)) && relative.includes('/');
    return marksFolder ? [`${literal(posix.dirname(relative))}/`] : [];
  });
}

function madeByTools(source: Source, isCompiled: boolean): string[] {
  const files = filesOf(source);
  const folders = source.contents.filter(({ isFolder }) => isFolder).map(({ relative }) => relative);

  const ignores = toolchains.flatMap(({ manifest, source: code, besideManifest = [], besideSource = [] }) => {
    const homes = new Set(files.filter((file) => manifest.test(posix.basename(file))).map(posix.dirname));
    const made = besideManifest.flatMap((pattern) => {
      if (homes.size > 1 && isInDependencyFolder(pattern)) return [`**/${pattern.slice(0, -1)}`];
      return [...homes].map((home) => posix.join(literal(home), pattern));
    });
    return [...made, ...(files.some((file) => code.test(file)) ? besideSource : [])];
  });

  const isIgnored = (folder: string): boolean => ignores.includes(`**/${posix.basename(folder)}`);
  const isBundle = (folder: string): boolean =>
    isCompiled &&
    bundlerOutput.test(folder) &&
    (!folder.includes('/') || files.includes(posix.join(folder, '../package.json')));
  const present = folders.filter((folder) => isInDependencyFolder(folder) || isBundle(folder));
  return [...ignores, ...present.filter((folder) => !isIgnored(folder)).map((folder) => `${literal(folder)}/`)];
}
