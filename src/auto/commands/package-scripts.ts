import path from 'node:path';
import { packageFileIn, Workspace } from './workspace.ts';

/** A command that a package manager runs, and the package's folder. */
export interface Script {
  text: string;
  folder: string;
}

const runners = /^(npm|yarn|pnpm|bun|turbo|lerna|nx|run-[ps]|npm-run-all)$/;
const filterFlag = /^(--filter|-F|--workspace|--scope|--include|--projects)$/;
const folderFlag = /^(--prefix|--cwd|--dir|-C)$/;
const everyPackage = /^(-r|--recursive|--workspaces|-ws|recursive|workspaces|run-many)$/;
const filler = /^(run|run-script|foreach)$/;
const installs = /^(install|i|ci)$/;

export function isRunner(word: string): boolean {
  return runners.test(word);
}

/** What a call such as `pnpm --filter api start` runs. Nothing where that is not to be found in a `package.json`. */
export function scriptsOf([runner = '', ...words]: string[], cwd: string): Script[] {
  const filters: string[] = [];
  const plain: string[] = [];
  let folder = cwd;
  let isForEach = /^(turbo|lerna|nx)$/.test(runner);
  const end = words.includes('--') ? words.indexOf('--') : words.length;
  const rest = words.slice(0, end).flatMap((word) => (/^--[\w-]+=/.test(word) ? word.split(/=(.*)/, 2) : word));
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    // To pnpm, `-w` is the workspace's root.
    const isFilter =
      filterFlag.test(word) || (runner === 'npm' && word === '-w') || (runner === 'yarn' && word === 'workspace');
    if (isFilter) filters.push(rest.shift() ?? '');
    else if (folderFlag.test(word)) folder = path.resolve(cwd, rest.shift() ?? '');
    else if (everyPackage.test(word)) isForEach = true;
    // After the script's name, only npm keeps flags for itself.
    else if (word.startsWith('-') ? plain.length > 0 && runner !== 'npm' : plain.length > 0 || !filler.test(word))
      plain.push(word);
  }
  const [first = runner === 'yarn' ? 'install' : '', ...extra] = plain;
  let name = first;
  if (runner === 'nx' && plain.length > 0) {
    const [project = '', target = ''] = extra[0] ? [extra[0], first] : first.split(':');
    filters.push(project);
    name = target;
  }
  const folders = filters.length > 0 || isForEach ? new Workspace(folder).select(filters) : [folder];
  const isList = /^(run-[ps]|npm-run-all)$/.test(runner);
  const tail = isList ? [] : [...extra, ...words.slice(end + 1)];
  return folders.flatMap((each) => {
    const { scripts } = packageFileIn(each);
    const names = isList ? plain : installs.test(name) ? ['postinstall', 'prepare'] : [name];
    const known = Object.entries(scripts ?? {}).filter(([key]) =>
      names.some(
        (wanted) =>
          key === wanted || key === `pre${wanted}` || (wanted.endsWith('*') && key.startsWith(wanted.slice(0, -1))),
      ),
    );
    const texts = known.map(([, text]) => String(text));
    if (texts.length === 0 && name === 'start' && runner === 'npm') texts.push('node server.js');
    return texts.map((text) => ({ text: [text, ...tail].join(' '), folder: each }));
  });
}
