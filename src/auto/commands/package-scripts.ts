import path, { posix } from 'node:path';
import { quoteWord } from '../../rules/shell-words.ts';
import { packageFileIn, type Workspaces } from './workspace.ts';

export interface PackageScript {
  text: string;
  /** The host folder of its package. */
  folder: string;
  /** It runs before or after the script that was asked for, as `prebuild` does. */
  isHook: boolean;
}

/** What a call of a package manager runs. */
export interface PackageCall {
  scripts: PackageScript[];
  isInstall: boolean;
  /** The installed program that it runs in place of a script, as in `yarn nodemon`. */
  program?: { words: string[]; folder: string };
}

/** A package manager's command line, with the flags that select packages taken out. */
interface Arguments {
  filters: string[];
  folder: string;
  isForEach: boolean;
  rest: string[];
}

const runners = /^(npm|yarn|pnpm|bun|turbo|lerna|nx|run-[ps]|npm-run-all)$/;
const taskRunners = /^(turbo|lerna|nx)$/;
const listRunners = /^(run-[ps]|npm-run-all)$/;
const filterFlag = /^(--filter|-F|--workspace|--scope|--include|--projects)$/;
const folderFlag = /^(--prefix|--cwd|--dir|-C)$/;
const everyPackage = /^(-r|--recursive|--workspaces|-ws|recursive|workspaces|run-many)$/;
const filler = /^(run|run-script|foreach|exec)$/;

export function isScriptRunner(program: string): boolean {
  return runners.test(program);
}

/** What a call such as `pnpm --filter api start` runs, in the host folder `cwd`. */
export function packageScriptsOf([program = '', ...words]: string[], cwd: string, workspaces: Workspaces): PackageCall {
  const runner = posix.basename(program);
  const end = words.includes('--') ? words.indexOf('--') : words.length;
  const { filters, folder, isForEach, rest } = argumentsOf(runner, words.slice(0, end), cwd);
  const [name = runner === 'yarn' ? 'install' : '', ...extra] = rest;
  const isInstall = /^(install|i|ci)$/.test(name);
  // Task runners build the packages that a package depends on first.
  const selection = taskRunners.test(runner) && name === 'build' ? filters.map((filter) => `${filter}...`) : filters;
  const folders = filters.length > 0 || isForEach ? workspaces.around(folder).select(selection) : [folder];

  if (isInstall) return { isInstall, scripts: installHooksOf(words, extra, folder, workspaces) };
  const [home] = folders;
  if (words.slice(0, end).includes('exec') && home && folders.length === 1)
    return { isInstall, scripts: [], program: { words: [...rest, ...words.slice(end + 1)], folder: home } };
  const [names, args] = listRunners.test(runner) ? [rest, []] : [[name], [...extra, ...words.slice(end + 1)]];
  const scripts = folders.flatMap((each) => scriptsIn(each, names, args));
  return { isInstall, scripts, program: scripts.length > 0 ? undefined : programOf(runner, rest, folders) };
}

/** An install of the project's own dependencies runs the hooks of all its packages. One that names a package runs none. */
function installHooksOf(words: string[], operands: string[], folder: string, workspaces: Workspaces): PackageScript[] {
  const namesPackage = operands[0] !== undefined && !operands[0].startsWith('-');
  if (namesPackage || words.some((word) => /^(--ignore-scripts|-g|--global)$/.test(word))) return [];
  return [folder, ...workspaces.membersOf(folder)]
    .flatMap((each) => scriptsIn(each, ['postinstall', 'prepare'], []))
    .map((script) => ({ ...script, isHook: true }));
}

function argumentsOf(runner: string, words: string[], cwd: string): Arguments {
  const found: Arguments = { filters: [], folder: cwd, isForEach: taskRunners.test(runner), rest: [] };
  const pending = words.flatMap((word) => {
    const [, flag = '', value = ''] = /^(--[\w-]+)=(.*)/.exec(word) ?? [];
    return filterFlag.test(flag) || folderFlag.test(flag) ? [flag, value] : [word];
  });
  for (let word = pending.shift(); word !== undefined; word = pending.shift()) {
    if (isFilterFlag(runner, word)) found.filters.push(pending.shift() ?? '');
    else if (folderFlag.test(word)) found.folder = path.resolve(cwd, pending.shift() ?? '');
    else if (everyPackage.test(word)) found.isForEach = true;
    else if (isForScript(runner, word, found.rest.length > 0)) found.rest.push(word);
  }
  return runner === 'nx' ? withNxProject(found) : found;
}

/** To pnpm, `-w` is the workspace's root. */
function isFilterFlag(runner: string, word: string): boolean {
  return filterFlag.test(word) || (runner === 'npm' && word === '-w') || (runner === 'yarn' && word === 'workspace');
}

/** After the script's name, npm and the task runners still keep flags for themselves. */
function isForScript(runner: string, word: string, followsName: boolean): boolean {
  if (word.startsWith('-')) return followsName && /^(yarn|pnpm|bun)$/.test(runner);
  return followsName || !filler.test(word);
}

/** Nx takes `build api` and `run api:build`. */
function withNxProject(found: Arguments): Arguments {
  const [first = '', second] = found.rest;
  const [project, target] = second ? [second, first] : first.split(':');
  return project && target ? { ...found, filters: [project], rest: [target] } : found;
}

function scriptsIn(folder: string, names: string[], args: string[]): PackageScript[] {
  const { scripts = {} } = packageFileIn(folder);
  const script = (key: string, isHook: boolean): PackageScript[] => {
    const text = scripts[key];
    if (typeof text !== 'string') return [];
    return [{ text: [text, ...(isHook ? [] : args.map(quoteWord))].join(' '), folder, isHook }];
  };
  const isNamed = (key: string): boolean =>
    names.some((name) => key === name || (name.endsWith('*') && key.startsWith(name.slice(0, -1))));
  return Object.keys(scripts ?? {})
    .filter(isNamed)
    .flatMap((key) => [...script(`pre${key}`, true), ...script(key, false), ...script(`post${key}`, true)]);
}

function programOf(runner: string, words: string[], [folder, ...others]: string[]): PackageCall['program'] {
  const [name = ''] = words;
  if (!folder || others.length > 0) return undefined;
  if (runner === 'npm' && name === 'start') return { words: ['node', 'server.js'], folder };
  const isOwnCommand = /^(add|remove|global|cache|config|set|store|prune|fetch|deploy|rebuild|focus|dlx|env|setup|)$/;
  const isMissingScript = /^(build|start|dev|serve|test)(:|$)/;
  const runsPrograms = /^(yarn|pnpm)$/.test(runner) && !isOwnCommand.test(name) && !isMissingScript.test(name);
  return runsPrograms ? { words, folder } : undefined;
}
