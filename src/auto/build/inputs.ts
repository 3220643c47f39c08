import path, { posix } from 'node:path';
import { localHost, within } from '../../host/paths.ts';
import { type Command, type FileView, pathsNamedBy } from '../commands/commands.ts';
import { readTextOrEmpty } from '../files.ts';
import { compile, type PathPattern, patternsAt, wholePath } from '../patterns.ts';
import { picksUpChanges, type Runtime } from '../runtime/runtime.ts';
import { filesOf, type Source } from '../sources.ts';
import { assetPatterns, node, toolchainsIn } from '../toolchains.ts';
import {
  type CompileKind,
  doesWorkOf,
  generatorInputsOf,
  isCompileKind,
  isNodeKind,
  type ToolKind,
  toolKindOf,
} from './tools.ts';

const byEnding = (endings: string): string[] => endings.split(' ').map((each) => `**/*.${each}`);

/** What scripts and styles import besides each other. */
const importedFiles = byEnding('cjs mts json svg png jpg jpeg gif webp avif woff woff2 ttf');
const markupFiles = byEnding('html blade.php twig erb haml slim heex jinja jinja2 j2 tmpl gohtml templ cshtml razor');

/** The host paths in a source that a command may read. This errs towards more. */
export function inputsIn(source: Source, command: Command, kind: ToolKind, view: FileView): PathPattern[] {
  if (kind === 'harmless') return [];
  const isNodeTool = isNodeKind(kind) || (kind === 'unknown' && runsScript(command));
  if (isNodeTool) return inputsOfPackage(source, command, view);
  if (kind === 'unknown' || isCompileKind(kind)) return [wholePath(source.path)];
  return [
    ...generatorInputsIn(source, command),
    ...(command.line.includes('assets:precompile ') ? patternsAt(source.path, markupReadBy(command)) : []),
    ...namedPaths(command, view).map((file) => wholePath(file)),
  ];
}

/** The templates that a build of assets reads. Tailwind and its like keep only the styles that some template uses. */
export function markupReadBy({ line, folder }: Command): string[] {
  const manifests = folder ? ['package.json', 'Gemfile'].map((name) => readTextOrEmpty(path.join(folder, name))) : [];
  return [line, ...manifests].some((text) => /tailwind|unocss|windicss|purgecss/.test(text)) ? markupFiles : [];
}

/** The host files that a command names. A copy or a move also counts the folders that it reads. */
export function namedPaths(command: Command, view: FileView): string[] {
  const isCopy = /^(cp|mv|rsync|install) /.test(command.line);
  const takesFolders = isCopy || /^(tar|find|sed|dos2unix) /.test(command.line);
  return pathsNamedBy(isCopy ? { ...command, words: command.words.slice(0, -1) } : command)
    .flatMap((file) => view.hostPathOf(takesFolders ? file.replace(/\/[^/]*\*[^/]*$/, '') : file) ?? [])
    .filter((file) => takesFolders || localHost.kindOf(file) === 'file');
}

/**
 * The start commands that make a compile step needless, because they compile the sources again or run them as they
 * are. There are none where some server runs compiled output that nothing refreshes.
 */
export function replacementsOf(step: Command, kind: CompileKind, { setup, servers }: Runtime): Command[] {
  const commands = [...setup, ...servers.map(({ command }) => command)].filter((command) => command !== step);
  const compiling = commands.filter((command) => toolKindOf(command) === kind);
  const here = servers.filter(({ command }) => command.folder === step.folder);
  if (kind === 'python package') {
    // Python imports from the working directory before it looks at installed packages.
    const isFlat = step.folder !== undefined && !localHost.kindOf(path.join(step.folder, 'src'));
    return isFlat ? here.filter(({ language }) => language?.source.test('.py')).map(({ command }) => command) : [];
  }
  const runsOutput = here.some(
    ({ command }) => /[ /](dist|build|out|lib)(\/\S*)? /.test(command.line) && !doesWorkOf(command, kind),
  );
  const hasOtherServer = here.some((server) => !picksUpChanges(server) && !doesWorkOf(server.command, kind));
  const running = runsOutput || hasOtherServer ? [] : commands.filter((command) => doesWorkOf(command, kind));
  return [...compiling, ...running];
}

function runsScript({ line }: Command): boolean {
  return /^(node|tsx|ts-node|npm|yarn|pnpm|bun) /.test(line);
}

function generatorInputsIn(source: Source, command: Command): PathPattern[] {
  const globs = generatorInputsOf(command);
  const isPresent = (glob: string): boolean => {
    const list = compile([glob]);
    return filesOf(source).some((file) => list.matches(source.isFolder ? posix.join(source.name, file) : file));
  };
  const present = globs.filter(isPresent);
  const isWhole = present.some((glob) => compile([glob]).matches(source.name));
  return isWhole ? [wholePath(source.path)] : patternsAt(source.path, present);
}

/** A JavaScript tool reads its own package, and the packages and folders that this refers to. */
function inputsOfPackage(source: Source, command: Command, view: FileView): PathPattern[] {
  const { workspaces } = view;
  const home = homeOf(command, view);
  if (home === undefined) return [wholePath(source.path)];
  const workspace = workspaces.around(home);
  const neighbours = localHost.namesIn(path.dirname(home)).map((name) => path.join(path.dirname(home), name));
  const isInner = Boolean(within(source.path, home));
  const folders = [
    home,
    ...(workspace.packages.includes(home) ? workspace.dependenciesOf([home]) : []),
    ...(isInner ? neighbours.filter((other) => other !== home && workspaces.refersTo(home, other)) : []),
  ];
  // In the folder of a Rails, Django or Laravel app, a bundler does not read the backend's code.
  const isMixed = toolchainsIn(home).some((toolchain) => toolchain !== node);
  const markup = markupReadBy(command);
  const assets = [...assetPatterns, ...importedFiles, ...markup];
  const own = [
    ...folders.flatMap((folder) => patternsAt(folder, isMixed && folder === home ? assets : ['*'])),
    // The templates of a backend lie outside the folder of its assets. Another package's templates are its own.
    ...(isInner && !workspace.packages.includes(home) ? patternsAt(source.path, markup) : []),
  ];
  if (isInner) return [...own, ...patternsAt(source.path, sharedSettingsIn(source))];
  const overlaps = folders.some((folder) => within(folder, source.path) !== undefined || within(source.path, folder));
  const isOtherPackage = workspace.packageOf(source.path) !== undefined || toolchainsIn(source.path).length > 0;
  return overlaps || isOtherPackage ? own : [wholePath(source.path)];
}

/** `turbo prune web` copies out one package, which the next stage builds. */
function homeOf({ line, words, folder }: Command, { workspaces }: FileView): string | undefined {
  if (!folder || !line.startsWith('turbo prune ')) return folder;
  const names = words.slice(2).map((word) => word.replace(/^--scope=/, ''));
  const selected = workspaces.around(folder).select(names.filter((name) => !name.startsWith('-')));
  return selected.length === 1 ? selected[0] : folder;
}

/** The compiler settings at the top of a repository, which its packages extend. */
function sharedSettingsIn(source: Source): string[] {
  return filesOf(source).filter((file) =>
    /^(tsconfig[\w.-]*\.json|turbo\.json|\.babelrc|[\w-]+\.config\.\w+|\.env[\w.]*)$/.test(file),
  );
}
